"""Long streams through random stalls, corruption and resets: from a virtual Pico, and from the
second core of an emulated one."""

import gc
import os
import sys
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.ma  # Or numpy would load it in mid-stream, which would look like growth.
from numpy.typing import NDArray

import tkp_host
from benchmarks.report import Row
from tkp_host.block import Block
from tkp_host.capture.feed import Feed
from tkp_host.capture.reconnect import Reconnector
from tkp_host.capture.stopping import Stop
from tkp_host.link import StreamSettings
from tkp_host.link.frames import FrameDecoder
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.signals import Source

_SETTINGS = StreamSettings(fs=500_000, carrier=40_000, decimate=25)
_SAMPLES = {"virtual": 100_000_000, "emulator": 20_000_000}
_FAULT_EVERY_VALUES = 8000
_HOST_GROWTH_BYTES = 1_000_000
_BOARD_GROWTH_BYTES = 4096


class _Scramble(Source):
    """Never repeats, so that a value in the wrong place cannot pass for right."""

    def volts(self, first: int, count: int, rate_hz: float) -> NDArray[np.float64]:
        mixed = np.arange(first, first + count, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
        return (mixed >> np.uint64(52)) * (3.3 / 4096)


class _BadCable(FrameDecoder):
    """Once armed, it overwrites, drops or adds some bytes of the next read."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self.armed = False
        self._rng = rng

    def feed(self, data: bytes) -> list[bytes]:
        if self.armed and data:
            self.armed = False
            at = self._rng.integers(len(data))
            added, dropped = self._rng.choice([0, 1, 1, 7, 2000], 2)
            data = data[:at] + self._rng.bytes(added) + data[at + dropped :]
        return super().feed(data)


@dataclass
class Outcome:
    """`board_heap_bytes` has the heap in use at each fault, a list for each boot."""

    produced: int
    cores: int
    delivered: int = 0
    wrong: int = 0
    lost_by_cause: Counter[str] = field(default_factory=Counter)
    host_heap_bytes: list[int] = field(default_factory=list)
    board_heap_bytes: list[list[int]] = field(default_factory=list)

    def host_growth_bytes(self) -> int:
        return _growth(self.host_heap_bytes)

    def board_growth_bytes(self) -> int:
        return max(map(_growth, self.board_heap_bytes))


def _growth(readings: list[int]) -> int:
    """From the low point of the first half to that of the second, as buffers come and go."""
    half = len(readings) // 2
    return min(readings[half:]) - min(readings[:half]) if half else 0


def soak(samples: int, seed: int, resets: int, port: str = "virtual") -> Outcome:
    rng = np.random.default_rng(seed)
    signal = _Scramble() if port == "virtual" else "sine+noise"  # It knows only built-in ones.
    with tkp_host.connect(port, signal=signal, fast=True, on_text=str) as board:
        stream = board.stream(**vars(_SETTINGS), seconds=samples / 500_000)
        outcome = Outcome(stream.info.plan.values_in(samples), stream.info.cores)
        source, cuts = board.model.source, 0
        reconnector = Reconnector(board, _SETTINGS, stream.info, None)
        feed = Feed(board, stream, Stop(), limit=outcome.produced, reconnector=reconnector, say=str)  # type: ignore[arg-type]
        resets_at = sorted(rng.uniform(0.1, 0.8, resets) * outcome.produced)
        next_fault = 0
        tracemalloc.start()
        for number in range(200_000):  # Python's table of names is now and then made anew at the
            sys.intern(str(number))  # same size, which would look like growth the first time.
        for block in feed.blocks():
            outcome.delivered += len(block.envelope)
            outcome.wrong += _wrong_values(block, feed, source)
            if not next_fault <= block.first_index < 0.95 * outcome.produced:
                continue
            next_fault = block.first_index + int(rng.exponential(_FAULT_EVERY_VALUES))
            if len(outcome.board_heap_bytes) <= feed.reconnects:
                outcome.board_heap_bytes.append([])
                feed.board.channel.decoder = cable = _BadCable(rng)
            elif cuts > feed.reconnects:
                continue  # What is still arriving was sent before the reset.
            if resets_at and block.first_index > resets_at[0]:
                resets_at.pop(0)
                board.model.power_cycle()
                cuts += 1
                continue
            _weigh_heaps(outcome, feed)
            fault = rng.integers(3)
            cable.armed = bool(fault == 0)
            if fault:
                _stall(board.model, fault == 1, rng.uniform(0, 150))
        tracemalloc.stop()
        outcome.lost_by_cause = feed.lost_by_cause
        feed.close()
    return outcome


def _stall(model: Any, is_cpu: bool, duration_ms: float) -> None:
    if isinstance(model, VirtualBoard):
        (model.stall if is_cpu else model.stall_host)(duration_ms)
    else:  # Its first core then waits in a write, and it has just collected its garbage too.
        model.stall_host(duration_ms / (500 if is_cpu else 1000))


def _wrong_values(block: Block, feed: Feed, source: Source) -> int:
    info = feed.info
    first_sample = (block.first_index - feed.first_index) * info.decimate
    samples = len(block.envelope) * info.decimate + info.plan.span
    codes = source.codes(first_sample, samples, info.fs_hz)
    expected = info.reference().feed(codes).counts * info.volts_per_count
    return int(np.count_nonzero(block.envelope != expected))


def _weigh_heaps(outcome: Outcome, feed: Feed) -> None:
    gc.collect(1)
    outcome.host_heap_bytes.append(tracemalloc.get_traced_memory()[0])
    outcome.board_heap_bytes[-1].append(feed.board.memory()["used"])


def run() -> Iterator[Row]:
    yield from _rows("virtual")
    if os.environ.get("TKP_PICO_UF2"):
        yield from _rows("emulator")
    else:
        yield Row("The soak on the second core", "not measured: set TKP_PICO_UF2")


def _rows(port: str) -> Iterator[Row]:
    outcome = soak(_SAMPLES[port], seed=1, resets=5, port=port)
    lost = outcome.lost_by_cause
    yield Row(
        f"{port}, {outcome.cores} core(s), {_SAMPLES[port]:,} samples: delivered + lost",
        f"{outcome.delivered} + {lost.total()}",
        f"{outcome.produced}",
        outcome.delivered + lost.total() == outcome.produced,
    )
    for cause, count in lost.most_common():
        yield Row(f"  {cause}", str(count))
    yield Row("Wrong values", str(outcome.wrong), "0", outcome.wrong == 0)
    for end, growth, limit in (
        ("host", outcome.host_growth_bytes(), _HOST_GROWTH_BYTES),
        ("board", outcome.board_growth_bytes(), _BOARD_GROWTH_BYTES),
    ):
        yield Row(f"Growth of the {end}'s heap", f"{growth} B", f"under {limit}", growth < limit)
