"""The host's envelope beside Hilbert's, and its frame decoder."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal import hilbert

import tkp_host
from benchmarks.report import Row
from tkp_host.link.assembler import Assembler
from tkp_host.link.frames import FrameDecoder

_SAMPLES = 10_000_000
_READ_BYTES = 4096  # What one read of 10 ms gets at 400 kB/s.


def run() -> Iterator[Row]:
    yield from _envelope()
    yield from _with_no_carrier(1 << 20, 4)
    yield from _with_no_carrier(_SAMPLES, 10)
    yield _decoder()


def _best_time_s(work: Callable[[], object], tries: int) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(tries))


def _envelope() -> Iterator[Row]:
    x = np.cos(2 * np.pi * 2400 / 48_000 * np.arange(_SAMPLES))
    ours_s = _best_time_s(lambda: tkp_host.envelope(x, 48_000, 2400), 9)
    hilbert_s = _best_time_s(lambda: np.abs(hilbert(x)), 3)
    yield Row(
        "envelope of 10 million samples, against abs(hilbert(x))",
        f"{hilbert_s / ours_s:.1f} × ({ours_s * 1000:.0f} ms against {hilbert_s * 1000:.0f})",
        "at least 12 ×",
        hilbert_s >= 12 * ours_s,
    )
    tracemalloc.start()
    result = tkp_host.envelope(x, 48_000, 2400)
    extra_mb = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
    tracemalloc.stop()
    yield Row("  memory beyond input and output", f"{extra_mb:.1f} MB", "under 32", extra_mb < 32)


def _with_no_carrier(samples: int, target: int) -> Iterator[Row]:
    """The README's call. Hilbert's time does not depend on the signal."""
    t = np.arange(samples) / 48_000
    tone = np.cos(2 * np.pi * 2400 * t)
    floor = 0.005 * np.sin(2 * np.pi * 50 * t) + np.random.default_rng(0).normal(0, 0.002, samples)
    hilbert_s = _best_time_s(lambda: np.abs(hilbert(tone)), 3)
    signals = {
        "noisy AM": (1 + 0.5 * np.cos(2 * np.pi * 7 * t)) * tone + floor,
        "one burst of 20 ms in hum": (np.abs(t - 13) < 0.01) * tone + floor,
    }
    for name, x in signals.items():
        ours_s = _best_time_s(partial(tkp_host.envelope, x, fs=48_000), 9)
        found_hz = tkp_host.find_carrier(x, 48_000)
        yield Row(
            f"  with no carrier given: {samples:,} samples of {name}",
            f"{hilbert_s / ours_s:.1f} × ({ours_s * 1000:.0f} ms), finds {found_hz:.0f} Hz",
            f"at least {target} ×, 2400 Hz",
            hilbert_s >= target * ours_s and abs(found_hz - 2400) < 12,
        )


def _decoder() -> Row:
    """On the bytes of a real stream, up to blocks of volts and times."""
    heard = bytearray()

    class Tap(FrameDecoder):
        def feed(self, data: bytes) -> list[bytes]:
            heard.extend(data)
            return super().feed(data)

    with tkp_host.connect("virtual", signal="am", fast=True) as board:
        board.channel.decoder = Tap()
        stream = board.stream(100_000, 8000, decimate=1, seconds=10)
        values = sum(len(block.envelope) for block in stream)
    wire = bytes(heard)

    def decode() -> None:
        decoder, assembler = FrameDecoder(), Assembler(stream.info, stream.number)
        for at in range(0, len(wire), _READ_BYTES):
            assembler.feed(decoder.feed(wire[at : at + _READ_BYTES]))
        assert assembler.values == values

    rate = len(wire) / _best_time_s(decode, 5) / 1e6
    return Row("Frame decoder", f"{rate:.0f} MB/s", "at least 10", rate >= 10)
