"""Running sums of the values, from which any stretch's mean follows after the values are gone."""

import numpy as np
from numpy.typing import NDArray

from tkp_host.gui.data.rows import Rows

Marks = NDArray[np.float64]

_MOST_MARKS = 1 << 16
_FINEST_STEP_S = 0.1


class Sums:
    """Each of `marks` is a value's time, and the sum and count of all values up to that one.
    When there are too many, every second one goes. A `marks` that was taken never changes."""

    def __init__(self) -> None:
        self._marks = np.empty((_MOST_MARKS, 3))
        self._used = self._count = 0
        self._total = 0.0
        self._step_s = _FINEST_STEP_S

    @property
    def marks(self) -> Marks:
        return self._marks[: self._used]

    def add(self, rows: Rows) -> None:
        self._total += float(rows.high.sum(dtype=np.float64))
        self._count += rows.size
        if self._used and rows.time_s[-1] < self._marks[self._used - 1, 0] + self._step_s:
            return
        if self._used == _MOST_MARKS:
            self._marks = np.concatenate([self._marks[::2]] * 2)
            self._used //= 2
            self._step_s *= 2
        self._marks[self._used] = rows.time_s[-1], self._total, self._count
        self._used += 1
