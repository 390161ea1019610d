"""Keeps both cores and the ADC's samples in the order of their times."""

import math
import sys
import threading
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

from tkp_host.emulator.cpu.native import OPTIONS, inlined, peek16, poke16
from tkp_host.emulator.cpu.state import (
    NEVER,
    NO_CHANNEL,
    NS_A_CYCLE,
    SRAM_BASE,
    TRANS_COUNT,
    WRITE_ADDR,
    Bus,
    Core,
)
from tkp_host.emulator.cpu.thumb import take_turn

_LOADING_S = 4  # If it takes longer, nothing was on disk.
_NOTE = "emulator: preparing the processor for this PC, which takes half a minute and is done once"


def runner(bus: Bus, cores: list[Core]) -> Callable[[], object]:
    """A function that runs the chip to `bus.until`, or until a core needs Python."""
    records = (np.frombuffer(memoryview(part).cast("B"), type(part))[0] for part in (bus, *cores))
    return partial(_machine_code(), *records)


@cache
def _machine_code() -> Any:
    # numba renews what it keeps on disk when a closure changes, but not when a callee does.
    version = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))

    def run(bus: Bus, first: Core, second: Core) -> int:
        _run(bus, first, second)
        return version

    bus, core = (numba.from_dtype(np.dtype(kind)) for kind in (Bus, Core))
    note = threading.Timer(_LOADING_S, print, [_NOTE], {"file": sys.stderr})
    if sys.stderr.isatty():
        note.start()
    try:
        return numba.njit(cache=True, **OPTIONS)(run).compile((bus, core, core))
    finally:
        note.cancel()


@inlined
def _run(bus: Bus, first: Core, second: Core) -> None:
    while True:
        first_at = NEVER if first.sleep else first.time
        second_at = NEVER if second.sleep else second.time
        bus.now = max(bus.now, min(first_at, second_at, bus.until))
        sample_at = _deliver_samples(bus)
        if bus.now >= bus.until:
            return
        core, other = (first, second) if first_at <= second_at else (second, first)
        bus.turn_ends = min(bus.until, sample_at, max(first_at, second_at) + 1)
        take_turn(bus, core, other)


@inlined
def _deliver_samples(bus: Bus) -> int:
    """Writes those that are due to RAM, and returns the time of the next."""
    while bus.samples_left:
        if bus.sample_due_ns > bus.now * NS_A_CYCLE:
            return math.ceil(bus.sample_due_ns / NS_A_CYCLE)
        if bus.sample_channel != NO_CHANNEL:
            channel, ring = 4 * bus.sample_channel, bus.sample_ring_mask
            address = bus.dma[channel + WRITE_ADDR]
            poke16(bus.sram + address - SRAM_BASE, peek16(bus.sample_code))
            bus.dma[channel + WRITE_ADDR] = address & ~ring | address + 2 & ring
            bus.dma[channel + TRANS_COUNT] -= 1
        bus.sample_code += 2
        bus.sample_due_ns += bus.sample_period_ns
        bus.samples_left -= 1
    return NEVER
