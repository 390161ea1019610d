"""Reading tables, recording a stream, and the memory of `tkp envelope` on long files."""

import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.report import Row
from tkp_host.block import Block
from tkp_host.files import RecordingWriter, read

_TABLE_ROWS = 500_000
_VALUES_PER_S = 100_000
_BLOCK_VALUES = 100
_WAV_FS_HZ = 48_000


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _tables(folder)
        yield from _recordings(folder)
        yield from _long_files(folder)


def _cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _tables(folder: Path) -> Iterator[Row]:
    time_s = np.arange(_TABLE_ROWS) / 1e5
    for columns in (2, 5):
        table = np.column_stack([time_s, *(np.sin(k * 999 * time_s) for k in range(1, columns))])
        header = ",".join(["Time (s)", *(f"CH{k} (V)" for k in range(1, columns))])
        np.savetxt(path := folder / "table.csv", table, "%.6f", ",", header=header, comments="")
        plain = partial(np.loadtxt, path, delimiter=",", skiprows=1)
        numpy_s, ours_s = np.min([(_cpu_s(plain), _cpu_s(partial(read, path))) for _ in "12345"], 0)
        what = f"Reading a clean table of {columns} columns, against numpy.loadtxt"
        ratio = float(numpy_s / ours_s)
        yield Row(what, f"{ratio:.2f} × its speed", "at least 0.5 ×", ratio >= 0.5)


def _recordings(folder: Path) -> Iterator[Row]:
    seconds = 5
    time_s = 86_400 + np.arange(seconds * _VALUES_PER_S).reshape(-1, _BLOCK_VALUES) / _VALUES_PER_S
    flags = np.zeros(_BLOCK_VALUES, np.uint8)
    blocks = [Block(0, times, 1 + np.sin(times) / 2, flags) for times in time_s]

    def record(path: Path) -> None:
        writer = RecordingWriter(path, {"fs_hz": 500_000}, overwrite=True)
        for block in blocks:
            writer.write(block)
        writer.close("done")

    for kind, suffix, most in (("CSV", "csv", 0.5), ("the compact format", "npy", 0.25)):
        share = min(_cpu_s(partial(record, folder / f"run.{suffix}")) for _ in "123") / seconds
        what = f"Writing 100,000 values a second as {kind}, {_BLOCK_VALUES} to a block"
        yield Row(what, f"{share:.1%} of a core", f"under {most:.0%}", share < most)


def _long_files(folder: Path) -> Iterator[Row]:
    if not hasattr(os, "wait4"):
        yield Row("Peak memory of tkp envelope", "not measured on this system")
        return
    one, ten = (_peak_mb(folder, hours) for hours in (1, 10))
    what = "Peak memory of tkp envelope -o, automatic carrier, 48 kS/s WAV"
    yield Row(f"{what} of 1 hour", f"{one:.0f} MB", "under 300 MB", one < 300)
    yield Row(f"{what} of 10 hours", f"{ten:.0f} MB", "no more, within 5 %", ten <= 1.05 * one)


def _peak_mb(folder: Path, hours: int) -> float:
    _write_bursts(wav := folder / "long.wav", hours)
    arguments = ["envelope", str(wav), "--decimate", "4800", "-o", str(folder / "long.csv")]
    # A child's peak counts its parent's memory at the fork, so a small process starts it.
    launcher = (
        "import os, subprocess, sys; child = subprocess.Popen(sys.argv[1:], stdout=2); "
        "_, status, usage = os.wait4(child.pid, 0); print(usage.ru_maxrss); sys.exit(status != 0)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-m", "tkp_host", *arguments]
    peak = int(subprocess.run(command, capture_output=True, check=True).stdout)
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def _write_bursts(path: Path, hours: int) -> None:
    """A second of tone in every minute. The silence is a hole in the file, to spare the disk."""
    size = 2 * _WAV_FS_HZ * 3600 * hours
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, _WAV_FS_HZ, 2 * _WAV_FS_HZ, 2, 16)
    header = struct.pack("<4sI4s24s4sI", b"RIFF", 36 + size, b"WAVE", layout, b"data", size)
    tone = (16_000 * np.sin(0.3 * np.arange(_WAV_FS_HZ))).astype("<i2").tobytes()
    with path.open("wb") as file:
        file.write(header)
        for start in range(0, size, 60 * len(tone)):
            file.seek(len(header) + start)
            file.write(tone)
        file.truncate(len(header) + size)
