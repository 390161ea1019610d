"""The demonstration's signal, and how closely a board tracked it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block
from tkp_host.link import StreamInfo
from tkp_host.reference import FloatChain
from tkp_host.virtual.signals import RAIL_V, to_codes

Floats = NDArray[np.float64]

FS_HZ = 8000
CARRIER_HZ = 125
DECIMATE = 16
SECONDS = 3
PARTS = ("modulation", "ring-down", "keying")  # A second each.
_NOISE_V = 0.0012  # 1.5 counts
_EDGE_S = 0.012


def true_envelope(time_s: Floats) -> Floats:
    def rise(at_s: float) -> Floats:
        return 0.5 + 0.5 * np.tanh((time_s - at_s) / _EDGE_S)

    modulated = (0.6 + 0.3 * np.sin(2 * np.pi * 3 * time_s)) * (1 - rise(1))
    ringing = 1.4 * np.exp(-np.maximum(time_s - 1, 0) / 0.25) * rise(1)
    keys = ((2.1, 2.2), (2.3, 2.6), (2.7, 2.8))
    return modulated + ringing + sum(rise(on) - rise(off) for on, off in keys) + 0.1 * rise(1)


def signal_volts() -> Floats:
    """The carrier under that envelope, at mid-rail, with the same noise in every run."""
    time_s = np.arange(SECONDS * FS_HZ) / FS_HZ
    noise = np.random.default_rng(0).normal(0, _NOISE_V, len(time_s))
    return RAIL_V / 2 + true_envelope(time_s) * np.sin(2 * np.pi * CARRIER_HZ * time_s) + noise


@dataclass(frozen=True)
class Match:
    """A board's values beside what they should be. Differences are in volts."""

    time_s: Floats
    envelope: Floats
    expected: int
    identical: int  # In amplitude and flags, to the integer reference.
    from_integer: Floats
    from_float: Floats
    from_truth: Floats

    @property
    def is_exact(self) -> bool:
        return self.identical == self.expected == len(self.envelope)


def match(blocks: Sequence[Block], info: StreamInfo, volts: Floats) -> Match:
    """Runs both references on the codes that the virtual Pico's ADC makes of `volts`."""
    codes = to_codes(volts, has_wide_codes=True)
    index = np.concatenate([block.first_index + np.arange(len(block.time_s)) for block in blocks])
    time_s, envelope, flags = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("time_s", "envelope", "flags")
    )
    integer = info.reference().feed(codes)
    chain = FloatChain(info.fs_hz, info.carrier_hz, lag=info.lag, decimate=info.decimate)
    from_integer = envelope - integer.counts[index] * info.volts_per_count
    return Match(
        time_s,
        envelope,
        expected=len(integer.words),
        identical=int(np.count_nonzero((from_integer == 0) & (flags == integer.flags[index]))),
        from_integer=from_integer,
        from_float=envelope - chain.feed(info.samples(codes)).envelope[index],
        from_truth=envelope - true_envelope(time_s),
    )
