"""The lowest and highest value in each column of a picture, for a stream of any length."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block


class Columns(NamedTuple):
    """`low` and `high` are NaN where no value fell. `flags` joins those of a column's values."""

    start_s: float
    width_s: float
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    flags: NDArray[np.uint8]


class Levels:
    """Holds an even number of `columns`. When they are full it drops the oldest if it `scrolls`,
    and otherwise doubles their width. One thread may add while another reads."""

    def __init__(
        self, width_s: float, columns: int, *, scrolls: bool = False, quantity: str = "envelope"
    ) -> None:
        self._width_s = width_s
        self._scrolls = scrolls
        self._quantity = quantity
        self._start_s: float | None = None
        self._used = 0
        self._low, self._high = np.full((2, columns), np.nan)
        self._flags = np.zeros(columns, np.uint8)
        self._lock = threading.Lock()

    def add(self, block: Block) -> None:
        if not len(block.time_s):
            return
        with self._lock:
            if self._start_s is None:  # Clear of rounding, if values fall on the columns' edges.
                self._start_s = float(block.time_s[0]) - 1e-3 * self._width_s
            while (excess := self._column(block.time_s[-1:])[0] + 1 - len(self._low)) > 0:
                self._scroll(int(excess)) if self._scrolls else self._widen()
            columns = self._column(block.time_s)
            starts = np.flatnonzero(np.diff(np.maximum(columns, -1), prepend=-1))
            at = columns[starts]
            values = getattr(block, self._quantity)
            self._low[at] = np.fmin(self._low[at], np.fmin.reduceat(values, starts))
            self._high[at] = np.fmax(self._high[at], np.fmax.reduceat(values, starts))
            self._flags[at] |= np.bitwise_or.reduceat(block.flags, starts)
            self._used = int(at[-1]) + 1

    def columns(self) -> Columns:
        with self._lock:
            used = slice(self._used)
            low, high, flags = (
                self._low[used].copy(),
                self._high[used].copy(),
                self._flags[used].copy(),
            )
            return Columns(self._start_s or 0.0, self._width_s, low, high, flags)

    def _column(self, time_s: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.floor((time_s - (self._start_s or 0.0)) / self._width_s).astype(np.int64)

    def _scroll(self, count: int) -> None:
        self._start_s = (self._start_s or 0.0) + count * self._width_s
        self._keep(self._low[count:], self._high[count:], self._flags[count:])

    def _widen(self) -> None:
        self._width_s *= 2
        self._keep(
            np.fmin(self._low[::2], self._low[1::2]),
            np.fmax(self._high[::2], self._high[1::2]),
            self._flags[::2] | self._flags[1::2],
        )

    def _keep(self, low: NDArray, high: NDArray, flags: NDArray) -> None:
        count = len(low)
        self._low[:count], self._high[:count], self._flags[:count] = low, high, flags
        self._low[count:] = self._high[count:] = np.nan
        self._flags[count:] = 0
