"""A stream's past in bounded memory: the newest values whole, and older ones as extremes.

Level 0 holds the values. Each further level holds the lowest and highest value in bins of time 16
times as wide as the level below, so it reaches further back, and no peak is ever averaged away.
"""

import math
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from tkp.plan.geometry import Plan
from tkp_host.gui.data.rows import Pages, Rows, Shelf
from tkp_host.gui.data.sums import Marks, Sums

_KEPT_VALUES = 1 << 22  # 42 s at 100,000 values a second.
_KEPT_BINS = 1 << 19  # 2 minutes of the finest bins, then 34 minutes, 9 hours and 6 days.
_FINEST_BIN_S = 2.0**-12  # Powers of two, so that the bins of all levels share exact edges.
_LEVELS = 4
_LEVEL_RATIO = 16
_BATCH_BINS = 256  # Binning waits for this many of the finest, to spread numpy's overhead.
_KEPT_SEGMENTS = 1000
_MOST_SCANNED_ROWS = 1 << 17


@dataclass(frozen=True)
class Segment:
    """The settings that hold from `start_s` until the next segment."""

    start_s: float
    values_per_s: float
    carrier_hz: float | None
    label: str = ""
    plan: Plan | None = None


@dataclass(frozen=True)
class Past:
    """A history as it stood at one moment. `widths_s` are the levels' bins; 0 for the values."""

    levels: Sequence[Pages]
    widths_s: Sequence[float]
    segments: Sequence[Segment]
    marks: Marks

    @property
    def is_empty(self) -> bool:
        return not self.levels[0].size

    @property
    def first_s(self) -> float:
        return 0.0 if self.is_empty else self.levels[self._finest_at(-math.inf)].time_of(0)

    @property
    def last_s(self) -> float:
        return 0.0 if self.is_empty else self.levels[0].time_of(self.levels[0].size - 1)

    def segment_at(self, time_s: float) -> Segment:
        after = bisect_right(self.segments, time_s, key=lambda segment: segment.start_s)
        return self.segments[max(after - 1, 0)]

    def trace(self, start_s: float, stop_s: float, columns: int) -> Rows:
        """A row to a column at most, and one beyond each end so that lines reach it."""
        column_s = (stop_s - start_s) / columns
        fine_enough = bisect_right(self.widths_s, column_s / 2) - 1
        rows = self._rows(max(fine_enough, self._finest_at(start_s)), start_s, stop_s)
        return rows.binned(column_s)

    def finest(self, start_s: float, stop_s: float, most: int) -> Rows:
        """The most detailed rows in this time of which there are no more than about `most`."""
        level = self._finest_at(start_s)
        for pages in self.levels[level:-1]:
            if pages.rows_before(stop_s) - pages.rows_before(start_s) <= most:
                break
            level += 1
        rows = self._rows(level, start_s, stop_s)
        return rows.cut(rows.rows_before(start_s), rows.rows_before(stop_s))

    def values(self, start_s: float, stop_s: float, most: int) -> Rows:
        """The last `most` single values in this time, of those that are still kept."""
        pages = self.levels[0]
        stop = pages.rows_before(stop_s)
        return pages.cut(max(pages.rows_before(start_s), stop - most), stop)

    def extremes(self, start_s: float, stop_s: float) -> tuple[float, float]:
        """The lowest and highest value in this time; NaN if there is none."""
        rows = self.finest(start_s, math.nextafter(stop_s, math.inf), _MOST_SCANNED_ROWS)
        return (float(rows.low.min()), float(rows.high.max())) if rows.size else (math.nan,) * 2

    def mean(self, start_s: float, stop_s: float) -> float:
        """Of the values in this time, less its ends where only extremes are left; else NaN."""
        first, end = (bisect_right(self.marks[:, 0], time_s) for time_s in (start_s, stop_s))
        total = count = 0.0
        ends = [(math.nextafter(start_s, -math.inf), stop_s)]
        if first < end:
            _, total, count = self.marks[end - 1] - self.marks[first]
            ends = [(ends[0][0], self.marks[first, 0]), (self.marks[end - 1, 0], stop_s)]
        for after_s, until_s in ends:
            if self.levels[0].reaches_back_to(after_s):
                times_s = (math.nextafter(time_s, math.inf) for time_s in (after_s, until_s))
                values = self.levels[0].cut(*map(self.levels[0].rows_before, times_s)).high
                total, count = total + values.sum(dtype=float), count + len(values)
        return float(total / count) if count else math.nan

    def around(self, time_s: float) -> Rows:
        """The rows on either side of this time."""
        return self._rows(self._finest_at(time_s), time_s, time_s)

    def _finest_at(self, time_s: float) -> int:
        reach = (n for n, pages in enumerate(self.levels) if pages.reaches_back_to(time_s))
        return next(reach, len(self.levels) - 1)

    def _rows(self, level: int, start_s: float, stop_s: float) -> Rows:
        """That level's rows, and finer ones for the newest values, which it has not binned yet."""
        parts = []
        binned_until_s = -math.inf
        for pages, width_s in zip(self.levels[level::-1], self.widths_s[level::-1], strict=True):
            start = max(pages.rows_before(start_s) - 1, pages.rows_before(binned_until_s))
            stop = max(pages.rows_before(stop_s), start) + 1
            parts.append(pages.cut(start, stop))
            if stop <= pages.size:
                break
            if pages.size and width_s:
                binned_until_s = (pages.time_of(pages.size - 1) // width_s + 1) * width_s
        return Rows.joined(parts)


class History:
    """One thread appends while others take `past()`.

    Given `values`, such as a mapped file, it keeps no copy of what is appended: only the bins.
    """

    def __init__(
        self,
        *,
        kept_values: int = _KEPT_VALUES,
        kept_bins: int = _KEPT_BINS,
        finest_bin_s: float = _FINEST_BIN_S,
        values: Rows | None = None,
    ) -> None:
        self._values = Shelf(kept_values, single_values=True) if values is None else Pages([values])
        self._widths_s = [finest_bin_s * _LEVEL_RATIO**level for level in range(_LEVELS)]
        self._bins = [Shelf(kept_bins) for _ in self._widths_s]
        self._unbinned: list[list[Rows]] = [[] for _ in self._widths_s]
        self._segments: deque[Segment] = deque(maxlen=_KEPT_SEGMENTS)
        self._sums = Sums()
        self._lock = threading.Lock()

    def begin(self, segment: Segment) -> None:
        with self._lock:
            self._segments.append(segment)

    def append(self, rows: Rows) -> None:
        if not rows.size:
            return
        with self._lock:
            if isinstance(self._values, Shelf):
                self._values.append(rows)
            self._sums.add(rows)
            waiting = self._unbinned[0]
            waiting.append(rows)
            if rows.time_s[-1] - waiting[0].time_s[0] >= _BATCH_BINS * self._widths_s[0]:
                self._bin(float(rows.time_s[-1]))

    def past(self) -> Past:
        with self._lock:
            values = self._values.pages() if isinstance(self._values, Shelf) else self._values
            levels = [values, *(shelf.pages() for shelf in self._bins)]
            return Past(levels, [0.0, *self._widths_s], tuple(self._segments), self._sums.marks)

    def _bin(self, now_s: float) -> None:
        """Stores every bin that has ended."""
        ended = Rows.blank()
        for shelf, waiting, width_s in zip(self._bins, self._unbinned, self._widths_s, strict=True):
            rows = Rows.joined([*waiting, ended])
            count = rows.rows_before(now_s // width_s * width_s)
            waiting[:] = [rows.cut(count, rows.size)]
            ended = rows.cut(0, count).binned(width_s)
            shelf.append(ended)
