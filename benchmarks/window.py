"""The window's frame rate and memory, with 100,000 values a second coming in.

It runs offscreen at 1280 x 800, so every pixel is drawn by the CPU. A virtual board supplies the
live values, which are also recorded. The minutes before them go into the history at full speed,
with noise and spikes, since a ragged line costs the most to draw.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import Row
from tkp_host.block import Block
from tkp_host.capture import Job
from tkp_host.files import RecordingWriter, read_recording
from tkp_host.gui.application import start_qt
from tkp_host.gui.data.board_source import BoardSource
from tkp_host.gui.data.file_source import FileSource
from tkp_host.gui.data.history import History, Segment
from tkp_host.gui.data.rows import Rows
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.view import View
from tkp_host.link import StreamSettings

RATE = 100_000
WATCH_S = 5.0
SETTINGS = StreamSettings(fs=RATE, carrier=10_000, decimate=1)


def run() -> Iterator[Row]:
    if sys.platform != "linux":
        yield Row("window", "not measured: it reads its memory from /proc")
        return
    for job in (_live, _file):  # Each in a process of its own, whose peak memory is then its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield from pool.submit(job).result()


def _live() -> list[Row]:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    start_qt()
    from tkp_host.gui.widgets.window import Window

    history = History()
    history.begin(Segment(-3600, RATE, SETTINGS.carrier))
    for block in _seconds(-3600, 0):
        history.append(Rows.of(block))
        if block.first_index == -600 * RATE:
            paused = history.past()  # A long pause keeps a second history alive.
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "run.npy")
        job = Job(port="virtual", settings=SETTINGS, connection={"signal": "am"}, output=output)
        with BoardSource(job, history) as source:
            window = Window(View(source), Scale())
            window.resize(1280, 800)
            window.show()
            for what, span_s in (("10 minutes", 600), ("an hour", 3600), ("10 ms", 0.01)):
                window.view.set_span(span_s)
                rows.append(_watch(window, f"{what} in view"))
            window.view.set_span(600)
            for action in (window.tools.spectrum, window.tools.raw, window.tools.cursors):
                action.trigger()
            rows.append(_watch(window, "10 minutes, with spectrum, snapshot and cursors"))
            feed_mb = sum(_peak_mb(child.pid) for child in multiprocessing.active_children())
            _freeze(3)
        status, recorded = source.status, len(read_recording(output).time_s)
    del paused
    total_mb = _peak_mb("self") + feed_mb
    return [
        *rows,
        Row(
            "peak memory after an hour of values and a long pause",
            f"{total_mb:.0f} MB, of which the feed {feed_mb:.0f} MB",
            "< 500 MB",
            total_mb < 500,
        ),
        Row(
            "values missing from the recording, with the window frozen for 3 s",
            f"{status.lost + status.values - recorded:,} of {status.values + status.lost:,}",
            "0",
            status.lost == 0 and recorded == status.values,
        ),
    ]


def _watch(window: Any, what: str) -> Row:
    """Counts the paints of the envelope that the window's own timer brings about."""
    from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer

    shown = set()

    class Counter(QObject):
        def eventFilter(self, watched: QObject, event: QEvent) -> bool:
            if event.type() == QEvent.Type.Paint:
                shown.add(window.view.past.last_s)  # A frame counts only if it has new values.
            return False

    counter, loop = Counter(), QEventLoop()
    window.plots.envelope.viewport().installEventFilter(counter)
    QTimer.singleShot(round(1000 * WATCH_S), loop.quit)
    began_s, cpu_s, from_s = (
        time.perf_counter(),
        time.process_time(),
        window.source.history.past().last_s,
    )
    loop.exec()
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - cpu_s
    rate, values_per_s = len(shown) / wall_s, (max(shown) - max(from_s, 0)) * RATE / wall_s
    return Row(
        f"frames a second, {what}",
        f"{rate:.1f} on {cpu_s / wall_s:.0%} of a core, {values_per_s / 1000:.0f}k values/s in",
        "≥ 30",
        rate >= 30 and values_per_s > 0.95 * RATE,
    )


def _freeze(seconds: int) -> None:
    """Holds Python's lock, as a hang inside Qt would."""
    import ctypes

    ctypes.PyDLL(None).sleep(seconds)


def _file() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.npy")
        writer = RecordingWriter(path, {"fs_hz": RATE, "carrier_hz": 10_000, "decimate": 1})
        for block in _seconds(0, 600):
            writer.write(block)
        writer.close("time was up")
        began_s = time.process_time()
        view = View(FileSource(path))
        view.past.trace(view.start_s, view.stop_s, 1000)
        cpu_s = time.process_time() - began_s
        what = f"opening 10 minutes of them ({path.stat().st_size / 1e6:.0f} MB, in the disk cache)"
        return [Row(what, f"{cpu_s:.2f} CPU-s, {_peak_mb('self'):.0f} MB without Qt")]


def _seconds(start_s: int, stop_s: int) -> Iterator[Block]:
    random = np.random.default_rng(1)
    time_s, noise = np.arange(RATE, dtype=np.float64) / RATE, random.normal(0, 0.05, RATE)
    flags = np.zeros(RATE, np.uint8)
    for second in range(start_s, stop_s):
        envelope = 0.6 + 0.2 * np.sin(second / 40) + noise
        envelope[random.integers(RATE)] += random.uniform(0, 0.5)
        yield Block(second * RATE, second + time_s, envelope, flags)


def _peak_mb(process: object) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
