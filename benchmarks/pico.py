"""The whole firmware on an emulated Pico: cycles with USB, losses and heap.

The emulator counts the cycles for which the CPU is awake. It has no flash-cache misses.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tkp_host
from benchmarks.raw_repl import RawRepl
from benchmarks.report import Row
from benchmarks.viper import FLOAT_LOOP
from tkp.words import TURN
from tkp_host.emulator import CPU_HZ, Counters, EmulatedPico
from tkp_host.link import Board

MOST_CYCLES = 100
MOST_HEAP_BYTES = 96_000
FULL_RATE: dict[str, Any] = {"fs": 500_000, "carrier": 40_000, "decimate": 50}
NO_DECIMATION: dict[str, Any] = {"fs": 100_000, "carrier": 8_000, "decimate": 1}
OPTIONS: dict[str, dict[str, Any]] = {
    "band": {"fs": 250_000, "carrier": 20_000, "decimate": 25, "band": (15_000, 25_000)},
    "frequency": {"fs": 250_000, "carrier": 20_000, "decimate": 25, "frequency": True},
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

    def __str__(self) -> str:
        exactness = "bit-exact" if self.exact else "WRONG VALUES"
        return f"{self.steady.cycles_per_sample:.0f} cycles a sample, {self.lost} lost, {exactness}"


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


def bare_heap_bytes() -> int:
    """What a Pico has in use before anything is imported."""
    with EmulatedPico(files={"main.py": b""}) as pico, RawRepl(pico.port) as repl:
        return int(repl.run("import gc; gc.collect(); print(gc.mem_alloc())"))


def run() -> Iterator[Row]:
    if not os.environ.get("TKP_PICO_UF2"):
        yield Row("The firmware on an emulated Pico", "not measured: set TKP_PICO_UF2")
        return
    with tkp_host.connect("emulator") as board:
        full = measure(board, 0.4, **FULL_RATE)
        cycles = full.steady.cycles_per_sample
        met = full.holds and cycles <= MOST_CYCLES
        yield Row("500 kS/s decimated by 50", str(full), f"at most {MOST_CYCLES}", met)
        loads = f"{full.steady.cpu_load:.1%} awake; the board reports {full.board_load:.1%}"
        yield Row("  share of one core", loads)
        bare = bare_heap_bytes()
        taken = board.memory()["used"] - bare
        measured = f"{taken / 1000:.1f} kB, beside MicroPython's own {bare / 1000:.1f}"
        met = taken <= MOST_HEAP_BYTES
        yield Row("  the firmware's heap", measured, f"at most {MOST_HEAP_BYTES // 1000} kB", met)

        outcome = measure(board, 0.3, **NO_DECIMATION)
        yield Row("100 kS/s with no decimation", str(outcome), "none lost", outcome.holds)
        for name, settings in OPTIONS.items():
            outcome = measure(board, 0.2, **settings)
            what = f"250 kS/s with --{name}, decimated by 25"
            yield Row(what, str(outcome), "none lost", outcome.holds)

        board.channel.close()
        board.model.count_every_cycle()
        with RawRepl(board.model.port) as repl:
            plain = int(repl.run(_TIME_FLOAT_LOOP)) * CPU_HZ / 1e6 / _FLOAT_SAMPLES
    measured = f"{plain:.0f} cycles a sample, {plain / cycles:.0f} × the first row"
    yield Row("A plain float loop: no sampler, no link", measured)
