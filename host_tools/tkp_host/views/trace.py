"""A live level trace in the terminal, with the stream's rate, CPU load and losses."""

import math

import numpy as np
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from tkp_host.block import Flag
from tkp_host.capture.capture import Capture, Watcher
from tkp_host.capture.feed import Feed
from tkp_host.capture.levels import Columns, Levels
from tkp_host.link import StreamInfo
from tkp_host.printable import printable
from tkp_host.units import quantity, with_prefix
from tkp_host.views.stream_text import describe_losses, describe_stream

_COLUMN_S = 0.04
_MOST_COLUMNS = 400
_RECENT_COLUMNS = 25
_MOST_ROWS = 10
_OTHER_LINES = 5
_LABEL_WIDTH = 9
_BARS, _ASCII_BARS = " ▁▂▃▄▅▆▇█", " ...:::##"


class Trace:
    """A rich renderable. Make it before the capture starts; `shares` traces fill the terminal."""

    def __init__(self, capture: Capture, label: str = "", shares: int = 1) -> None:
        self._capture = capture
        self._label = f"{label}: " if label else ""
        self._shares = shares
        self._levels = Levels(_COLUMN_S, _MOST_COLUMNS)
        capture.watchers.append(self._watch)

    def _watch(self, info: StreamInfo) -> Watcher:
        values = math.ceil(max(_COLUMN_S, 0.25 / info.carrier_hz) * info.values_per_s - 1e-6)
        self._levels = Levels(values / info.values_per_s, _MOST_COLUMNS, scrolls=True)
        return self._levels.add

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        capture = self._capture
        if not (capture.feed and capture.board):
            if capture.is_alive():
                starting = "Starting" if capture.job.settings.carrier else "Measuring the carrier"
                yield _line(f"{self._label}{starting if capture.board else 'Connecting'}...", "dim")
            return
        info = capture.feed.info
        yield _line(self._label + describe_stream(capture.board.spec.title, info), "bold")
        columns = self._levels.columns()
        rows = min(_MOST_ROWS, (options.size.height - 1) // self._shares - _OTHER_LINES)
        width = min(options.max_width - _LABEL_WIDTH - 2, _MOST_COLUMNS)
        if rows > 0 and width > 0:
            yield from chart(columns, rows, width, info.unit, ascii_only=options.ascii_only)
        yield self._status(capture.feed, columns)

    def _status(self, feed: Feed, columns: Columns) -> Text:
        capture, info = self._capture, feed.info
        level = f"{columns.high[-1]:.4f} {info.unit}" if len(columns.high) else "no value yet"
        status = _line("")
        status.append(level, "bold")
        status.append(f"  {with_prefix(info.values_per_s, 'values/s').replace(' k', 'k ')}")
        status.append(f"  CPU {feed.stream.recent_cpu_load:.0%}  ")
        lost = feed.lost_by_cause
        status.append(describe_losses(lost), "bold yellow" if lost else "green")
        if (columns.flags[-_RECENT_COLUMNS:] & np.uint8(Flag.CLIPPED)).any():
            status.append("  clipping", "bold red")
        if feed.warnings:
            status.append("  doubtful carrier", "bold red")
        if capture.is_alive() and not feed.connected:
            status.append("  waiting for the board", "bold yellow")
        elif capture.is_alive() and capture.job.output:
            status.append(printable(f"  recording to {capture.job.output}"), "dim")
        return status


def chart(
    columns: Columns, rows: int, width: int, unit: str, *, ascii_only: bool = False
) -> list[Text]:
    """The latest columns as bars up to their peaks, dim above their lowest value, and an axis."""
    low, high, flags = columns.low[-width:], columns.high[-width:], columns.flags[-width:]
    top = _round_up(float(np.nan_to_num(high).max(initial=0)))
    bars = _ASCII_BARS if ascii_only else _BARS
    side, corner, rule = "|+-" if ascii_only else "│└─"
    eighths = np.maximum(np.rint(np.nan_to_num(high) / top * rows * 8), ~np.isnan(high)).astype(int)
    lines = []
    for row in reversed(range(rows)):
        label = quantity(top, unit) if row == rows - 1 else ""
        line = _line("")
        line.append(f"{label:>{_LABEL_WIDTH}} {side}", "dim")
        for height, lowest, flag in zip(np.clip(eighths - 8 * row, 0, 8), low, flags, strict=True):
            steady = lowest / top * rows >= row + height / 16
            colour = "red" if flag & Flag.CLIPPED else "cyan" if steady else "blue"
            line.append(bars[height], colour if height else None)
        lines.append(line)
    axis = _line("")
    axis.append(f"{'0':>{_LABEL_WIDTH}} {corner}", "dim")
    for lost in np.isnan(high) | (flags & np.uint8(Flag.GAP) > 0):
        axis.append(*(("x", "bold yellow") if lost else (rule, "dim")))
    axis.append(rule * (width - len(high)), "dim")
    left_s = max(0.0, columns.start_s + (len(columns.high) - len(high)) * columns.width_s)
    left, right = _clock(left_s), _clock(left_s + width * columns.width_s)
    times = " " * (_LABEL_WIDTH + 2) + left + right.rjust(width - len(left))
    return [*lines, axis, _line(times, "dim")]


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="crop")


def _round_up(value: float) -> float:
    """The next of a few round numbers, so that the scale seldom moves."""
    value = max(value * 1.02, 1e-3)
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1.2, 1.5, 2, 3, 5, 8, 12) if step * decade >= value)


def _clock(time_s: float) -> str:
    if time_s < 600:
        return f"{time_s:.1f} s"
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
