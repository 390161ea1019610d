"""Made-up blocks and metadata for the recording formats."""

import numpy as np

from tkp_host.block import Block, Flag

METADATA = {
    "fs_hz": 500_000.0,
    "carrier_hz": 25_000.0,
    "decimate": 5,
    "first_time_s": 2.4e-5,
    "unit": "V",
    "volts_per_count": 3.3 / 4096,
    "zero_code": 0,
}


def block(first, count, *, lost=0, shift_s=0.0, raw=()):
    """Values that tell their own index: value n is (n % 1000 + 1) / 1024 V."""
    index = np.arange(first, first + count)
    flags = np.where(index % 7 == 3, Flag.CLIPPED | Flag.LATE, 0).astype(np.uint8)
    flags[:1] |= np.uint8(Flag.GAP if lost else 0)
    time_s = 2.4e-5 + index * 1e-5 + shift_s
    frequency_hz = np.where(index % 5 == 2, np.nan, 25_000.5)
    return Block(first, time_s, (index % 1000 + 1) / 1024, flags, frequency_hz, lost, raw=raw)
