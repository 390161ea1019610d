"""Envelope values in time order, each row one value or the extremes of several."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block, Flag
from tkp_host.files import Recording

_PAGE_ROWS = 1 << 16


class Rows(NamedTuple):
    """The frequencies are NaN where none was streamed."""

    time_s: NDArray[np.float64]
    low: NDArray[Any]
    high: NDArray[Any]
    low_hz: NDArray[Any]
    high_hz: NDArray[Any]
    flags: NDArray[np.uint8]

    @classmethod
    def of(cls, values: Block | Recording) -> "Rows":
        """One row to a value, sharing its memory."""
        time_s, envelope = np.asarray(values.time_s), np.asarray(values.envelope)
        unknown = np.broadcast_to(np.float32("nan"), len(time_s))
        hertz = unknown if values.frequency_hz is None else np.asarray(values.frequency_hz)
        return cls(time_s, envelope, envelope, hertz, hertz, np.asarray(values.flags))

    @classmethod
    def blank(cls, size: int = 0, *, single_values: bool = False) -> "Rows":
        low, high, low_hz, high_hz = (np.empty(size, np.float32) for _ in range(4))
        if single_values:
            high, high_hz = low, low_hz
        return cls(np.empty(size), low, high, low_hz, high_hz, np.empty(size, np.uint8))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        parts = [part for part in parts if part.size] or [cls.blank()]
        columns = zip(*(part.columns for part in parts), strict=True)
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, columns))

    @property
    def columns(self) -> Sequence[NDArray[Any]]:
        return self

    @property
    def size(self) -> int:
        return len(self.time_s)

    @property
    def middle(self) -> NDArray[np.float64]:
        return (self.low.astype(np.float64) + self.high) / 2

    def cut(self, start: int, stop: int) -> "Rows":
        return Rows._make(column[start:stop] for column in self.columns)

    def flagged(self, flag: Flag) -> NDArray[np.bool_]:
        return (self.flags & np.uint8(flag)) > 0

    def rows_before(self, time_s: float) -> int:
        return bisect_left(self.time_s, time_s)  # np.searchsorted would copy a mapped column.

    def binned(self, width_s: float) -> "Rows":
        """One row for each multiple of `width_s` that has any, so that scrolling moves no bin."""
        if not self.size:
            return self
        bins = np.floor(self.time_s / width_s)
        starts = np.flatnonzero(np.concatenate(([True], bins[1:] != bins[:-1])))
        lasts = np.append(starts[1:], self.size) - 1

        def extremes(low: NDArray[Any], high: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
            if low.strides == (0,):  # One value throughout.
                return low[starts], high[starts]
            low, high = np.ascontiguousarray(low), np.ascontiguousarray(high)
            return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

        return Rows(
            (self.time_s[starts] + self.time_s[lasts]) / 2,
            *extremes(self.low, self.high),
            *extremes(self.low_hz, self.high_hz),
            np.bitwise_or.reduceat(self.flags, starts),
        )


class Pages:
    """Rows that never change. `is_whole` is false once the oldest have been dropped."""

    def __init__(self, pages: Sequence[Rows] = (), *, is_whole: bool = True) -> None:
        self.is_whole = is_whole
        self._pages = [page for page in pages if page.size]
        self._firsts = np.cumsum([0, *(page.size for page in self._pages)]).tolist()
        self.size: int = self._firsts[-1]

    def rows_before(self, time_s: float) -> int:
        page = bisect_left(self._pages, time_s, key=lambda rows: rows.time_s[-1])
        inside = self._pages[page].rows_before(time_s) if page < len(self._pages) else 0
        return self._firsts[page] + inside

    def time_of(self, row: int) -> float:
        return float(self.cut(row, row + 1).time_s[0])

    def reaches_back_to(self, time_s: float) -> bool:
        return self.is_whole or self.time_of(0) <= time_s

    def cut(self, start: int, stop: int) -> Rows:
        return Rows.joined(
            [
                page.cut(max(start - first, 0), stop - first)
                for page, first in zip(self._pages, self._firsts, strict=False)
                if first < stop and start < first + page.size
            ]
        )


class Shelf:
    """The newest `capacity` rows or a few more. No row is overwritten, so a `Pages` taken from it
    costs no copy and stays true however long it is kept."""

    def __init__(self, capacity: int, *, single_values: bool = False) -> None:
        self._page_rows = min(capacity, _PAGE_ROWS)
        self._most_full_pages = -(-capacity // self._page_rows)
        self._single_values = single_values
        self._full: list[Rows] = []
        self._open = Rows.blank(self._page_rows, single_values=single_values)
        self._filled = 0
        self._is_whole = True

    def append(self, rows: Rows) -> None:
        while rows.size:
            count = min(rows.size, self._page_rows - self._filled)
            for stored, new in zip(self._open.columns, rows.columns, strict=True):
                stored[self._filled : self._filled + count] = new[:count]
            self._filled += count
            rows = rows.cut(count, rows.size)
            if self._filled == self._page_rows:
                self._turn_page()

    def pages(self) -> Pages:
        return Pages([*self._full, self._open.cut(0, self._filled)], is_whole=self._is_whole)

    def _turn_page(self) -> None:
        self._full.append(self._open)
        self._open = Rows.blank(self._page_rows, single_values=self._single_values)
        self._filled = 0
        if len(self._full) > self._most_full_pages:
            del self._full[0]
            self._is_whole = False


def zigzag(trace: Rows, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
    """The points of a line through each row's extremes, with NaN before each gap."""
    is_falling = np.gradient(high) < 0 if trace.size > 1 else False
    pairs = (np.where(is_falling, high, low), np.where(is_falling, low, high))
    time_s, points = np.repeat(trace.time_s, 2), np.column_stack(pairs).ravel().astype(np.float64)
    gaps = 2 * np.flatnonzero(trace.flagged(Flag.GAP))
    return np.insert(time_s, gaps, time_s[gaps]), np.insert(points, gaps, np.nan)


def gap_spans(trace: Rows) -> NDArray[np.float64]:
    """The start and stop of each gap."""
    after = 1 + np.flatnonzero(trace.flagged(Flag.GAP)[1:])
    return np.column_stack((trace.time_s[after - 1], trace.time_s[after]))
