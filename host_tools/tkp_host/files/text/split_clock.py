"""A clock that is spread over columns: hour, minute, second, and perhaps a fraction of it."""

import re
from typing import NamedTuple

import numpy as np

from tkp_host.files.signal import Samples
from tkp_host.files.text.table import Table

_DATE_COLUMNS = 3
_DAY_S = 86400


class SplitClock(NamedTuple):
    columns: list[int]
    fraction_s: float = 0.0  # The unit of the fourth column.

    def seconds(self, parts: Samples) -> Samples:
        """`parts` has a row for each column. The time runs on past midnight."""
        whole = 3600 * parts[0] + 60 * parts[1] + parts[2]
        whole = whole - whole[0] + _DAY_S * np.cumsum(np.diff(whole, prepend=0) < -_DAY_S / 2)
        return whole + self.fraction_s * parts[-1]


def find_split_clock(table: Table) -> SplitClock | None:
    """It comes first, or after a date, and it is known by the way that it counts."""
    numeric = [column for column, kind in table.layout.kinds.items() if not kind.is_clock]
    for start in (_DATE_COLUMNS, 1, 0):
        for count in (4, 3):
            columns = numeric[start : start + count]
            if len(numeric) > start + count and (clock := _clock_in(table, columns)):
                return clock
    return None


def _clock_in(table: Table, columns: list[int]) -> SplitClock | None:
    cells = (cell for column in columns[:2] for cell in table.samples_of(column)[0][:3])
    if not all(re.fullmatch(r"\d\d?(?:[.,]0*)?|\d\.\d0+e\+0[01]", cell) for cell in cells):
        return None
    first, spread = (rows.T for rows in table.numbers_of(columns))
    parts = np.hstack([first, spread])
    if min(first.shape[1], spread.shape[1]) < 5 or parts.min() < 0:
        return None
    if (parts[:3].max(axis=1) >= (24, 60, 61)).any() or (parts[: len(columns) - 1] % 1).any():
        return None
    clock = SplitClock(columns)
    if len(columns) == 4:
        units_s = (unit_s for unit_s in (1e-3, 1e-6, 1e-9) if parts[3].max() * unit_s <= 1)
        clock = SplitClock(columns, next(units_s, 0.0))
        if not clock.fraction_s or not np.ptp(parts[3]):
            return None
    steps = np.concatenate([np.diff(clock.seconds(rows)) for rows in (first, spread)])
    advances = np.count_nonzero(steps > 0) > (len(steps) / 2 if clock.fraction_s else 4)
    return clock if advances and np.count_nonzero(steps < 0) <= len(steps) // 100 else None
