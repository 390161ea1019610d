"""Streams from an emulated Pico: each core's cycles, losses and heap."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tkp_host
from benchmarks.footprint import bare_heap_bytes
from benchmarks.machine_code.c_chain import COMPILER, has_compiler, run_c
from benchmarks.raw_repl import RawRepl
from benchmarks.report import Row
from benchmarks.viper import FLOAT_LOOP
from tkp.words import TURN
from tkp_host.emulator import CPU_HZ, Counters
from tkp_host.link import Board
from tkp_host.reference import IntegerChain
from tkp_host.virtual.signals import open_signal

MOST_LOAD = 0.25
MOST_ENGINE_CYCLES = 200
MOST_HEAP_BYTES = 95_700
FULL_RATE: dict[str, Any] = {"fs": 500_000, "carrier": 40_000, "decimate": 50}
WITH_BAND = FULL_RATE | {"band": (30_000, 50_000)}
NO_DECIMATION: dict[str, Any] = {"fs": 100_000, "carrier": 8_000, "decimate": 1}
ON_ONE_CORE: dict[str, dict[str, Any]] = {
    "500 kS/s decimated by 50": FULL_RATE,
    "500 kS/s with --band, decimated by 100": WITH_BAND | {"decimate": 100},
    "200 kS/s with --frequency, decimated by 50": {
        "fs": 200_000,
        "carrier": 16_000,
        "decimate": 50,
        "frequency": True,
    },
    "100 kS/s with --cull, decimated by 50": NO_DECIMATION | {"decimate": 50, "cull": True},
    "50 kS/s with no decimation": NO_DECIMATION | {"fs": 50_000},
}

_FLOAT_SAMPLES = 200
_TIME_FLOAT_LOOP = f"""{FLOAT_LOOP}
import time
from array import array
codes = array("H", (2048 + int(1000 * math.sin(n / 2)) for n in range({_FLOAT_SAMPLES})))
began = time.ticks_us()
track(codes, 1 / math.sin(0.5))
print(time.ticks_diff(time.ticks_us(), began))
"""


@dataclass(frozen=True)
class Outcome:
    """`steady` runs from the first block's arrival to the last look while the ADC still ran."""

    values: int
    lost: int
    exact: bool
    steady: Counters
    board_load: float

    @property
    def holds(self) -> bool:
        return self.exact and not self.lost

    @property
    def engine_cycles(self) -> float:
        return self.steady.core1_awake_cycles / self.steady.conversions

    def __str__(self) -> str:
        exactness = "bit-exact" if self.exact else "WRONG VALUES"
        core_0 = f"core 0 {self.steady.cycles_per_sample:.0f} ({self.steady.cpu_load:.0%})"
        core_1 = f", core 1 {self.engine_cycles:.0f}" if self.engine_cycles >= 1 else ""
        return f"{core_0}{core_1} cycles a sample, {self.lost} lost, {exactness}"


def measure(board: Board, seconds: float, **settings: Any) -> Outcome:
    blocks, looks = [], []
    with board.stream(seconds=seconds, **settings) as stream:
        for block in stream:
            blocks.append(block)
            looks.append(board.model.counters())
    info = stream.info
    codes = board.model.source.codes(0, round(seconds * info.fs_hz), info.fs_hz)
    expected = info.reference().feed(codes)
    index = np.concatenate([block.first_index + np.arange(len(block.envelope)) for block in blocks])
    envelope = np.concatenate([block.envelope for block in blocks])
    exact = len(index) + stream.lost == len(expected.words) and np.array_equal(
        envelope, expected.counts[index] * info.volts_per_count
    )
    if expected.steps is not None:
        frequency_hz = np.concatenate(
            [b.frequency_hz for b in blocks if b.frequency_hz is not None]
        )
        exact &= np.array_equal(np.rint(frequency_hz / info.fs_hz * TURN), expected.steps[index])
    running = [look for look in looks if look.conversions < looks[-1].conversions]
    return Outcome(len(index), stream.lost, exact, running[-1] - running[0], stream.cpu_load)


def highest_undecimated_hz() -> int:
    """In steps of 5 kS/s. It must hold for 3 s, in which a growing backlog would overflow."""
    fs_hz = NO_DECIMATION["fs"]
    noise_v = np.random.default_rng(0).uniform(0.5, 2.8, 600_000)
    with tkp_host.connect("emulator", signal=noise_v) as board:
        while measure(board, 3, **NO_DECIMATION | {"fs": fs_hz + 5000}).holds:
            fs_hz += 5000
    return fs_hz


def _against_c(engine_cycles: float) -> Row:
    what = "  the chain alone in C, in blocks of one value"
    if not has_compiler():
        return Row(what, f"not measured: needs {COMPILER}")
    reference = IntegerChain(500_000, 40_000, decimate=50, band=WITH_BAND["band"], linearise=True)
    codes = open_signal("sine", tone=40_000).codes(0, 5000, 500_000)
    words, cycles, root_cycles = run_c("sums_after_band", reference.plan, codes, 50)
    np.testing.assert_array_equal(words, reference.feed(codes).words)
    in_c = (cycles + root_cycles) / len(codes)
    return Row(what, f"{in_c:.0f} cycles a sample", "no fewer than core 1", engine_cycles <= in_c)


def run() -> Iterator[Row]:
    if not os.environ.get("TKP_PICO_UF2"):
        yield Row("The firmware on an emulated Pico", "not measured: set TKP_PICO_UF2")
        return
    with tkp_host.connect("emulator") as board:
        full = measure(board, 2, **FULL_RATE)
        met = full.holds and full.steady.cpu_load <= MOST_LOAD
        yield Row("500 kS/s decimated by 50", str(full), "25 % of core 0", met)
        bare = bare_heap_bytes()
        taken = board.memory()["used"] - bare
        measured = f"{taken / 1000:.1f} kB, beside MicroPython's own {bare / 1000:.1f}"
        met = taken <= MOST_HEAP_BYTES
        yield Row("  the firmware's heap", measured, f"at most {MOST_HEAP_BYTES / 1000} kB", met)

        band = measure(board, 2, **WITH_BAND)
        met = band.holds and band.engine_cycles <= MOST_ENGINE_CYCLES
        yield Row("The same with --band", str(band), f"{MOST_ENGINE_CYCLES} on core 1", met)
        yield _against_c(band.engine_cycles)

        outcome = measure(board, 3, **NO_DECIMATION)
        yield Row("100 kS/s with no decimation", str(outcome), "none lost", outcome.holds)
        yield Row("  the highest rate that holds", f"{highest_undecimated_hz() // 1000} kS/s")
        for name, settings in ON_ONE_CORE.items():
            outcome = measure(board, 2, cores=1, **settings)
            yield Row(f"One core: {name}", str(outcome), "none lost", outcome.holds)

        board.channel.close()
        with RawRepl(board.model.port) as repl:
            plain = int(repl.run(_TIME_FLOAT_LOOP)) * CPU_HZ / 1e6 / _FLOAT_SAMPLES
    cycles = full.steady.cycles_per_sample + full.engine_cycles
    measured = f"{plain:.0f} cycles a sample, {plain / cycles:.0f} × the first row's two cores"
    yield Row("A plain float loop: no sampler, no link", measured)
