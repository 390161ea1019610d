"""A node's saved log as a source."""

import csv
import math
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tkp_host.block import Flag
from tkp_host.errors import InputError
from tkp_host.files.signal import sensor_scale
from tkp_host.gui.data.file_source import history_of
from tkp_host.gui.data.history import Segment
from tkp_host.gui.data.messages import Notice
from tkp_host.gui.data.rows import Rows
from tkp_host.gui.data.source import Source
from tkp_host.gui.data.wording import duration
from tkp_host.node.log import CSV_HEADER
from tkp_host.sensor import Sensor

_EVENTS = {"raised", "cleared", "error"}
_BREAK_AFTER_INTERVALS = 1.5


class _Interval(NamedTuple):
    boot: int
    time_s: float
    levels: tuple[float, ...]
    words: set[str]
    unit: str


def is_log(first_line: str) -> bool:
    return bool(_delimiter_of(first_line))


def _delimiter_of(first_line: str) -> str:
    """A spreadsheet may have saved it with another."""
    titles = first_line.replace('"', "").replace(" ", "")
    return next((mark for mark in ",;\t" if titles.startswith(CSV_HEADER.replace(",", mark))), "")


class LogSource(Source):
    """The boots stand end to end. A plot has one unit, so only the rows in the last one show."""

    can_snapshot = False

    def __init__(self, path: Path, sensor: str | None = None) -> None:
        super().__init__()
        self.title = path.name
        every = _read(path)
        self.unit = every[-1].unit
        intervals = [row for row in every if row.unit == self.unit]
        if left_out := len(every) - len(intervals):
            text = (
                f"Only the records in {self.unit} are shown: {left_out:,} more are in another "
                "unit, and `tkp node log --plot` draws those too"
            )
            self.notices.append(Notice(text, is_problem=True))
        levels = np.array([row.levels for row in intervals]).T
        if sensor is not None:
            levels *= sensor_scale(Sensor.parse(sensor), self.unit, str(path))
            self.unit = Sensor.parse(sensor).unit
        self._show(path, intervals, *levels)

    def _show(self, path: Path, intervals: list[_Interval], *levels: np.ndarray) -> None:
        lowest, mean, highest = levels
        boots = [np.array([r.time_s for r in rows]) for _, rows in groupby(intervals, _boot_of)]
        starts_s = np.cumsum([0, *(times_s[-1] for times_s in boots)])
        time_s = np.concatenate(
            [start + times for start, times in zip(starts_s, boots, strict=False)]
        )
        lengths_s = np.concatenate([_lengths_s(times_s) for times_s in boots])

        flags = np.array([_flags(row.words) for row in intervals], np.uint8)
        is_broken = np.diff(time_s, prepend=0) > _BREAK_AFTER_INTERVALS * lengths_s
        is_broken[np.cumsum([len(times_s) for times_s in boots[:-1]], dtype=int)] = True
        flags[is_broken] |= np.uint8(Flag.GAP)
        unknown = np.full(len(time_s), np.nan)
        self.history = history_of(Rows(time_s, mean, mean, unknown, unknown, flags), path, time_s)
        self.history.begin(Segment(-math.inf, 1 / float(np.median(lengths_s)), None))
        extremes = Rows(time_s, lowest, highest, unknown, unknown, flags)
        self.spread = history_of(extremes, path, time_s).past()

        in_alarm = np.array(["alarm" in row.words for row in intervals], int)
        first, end = (np.flatnonzero(np.diff(in_alarm, prepend=0, append=0) == n) for n in (1, -1))
        self.alarms_s = list(zip((time_s - lengths_s)[first], time_s[end - 1], strict=True))
        boot_count = f"{len(boots):,} boots, end to end" if len(boots) > 1 else "one boot"
        self.facts = [f"{len(time_s):,} records in {duration(time_s[-1])}", boot_count]
        faults = sum("fault" in row.words for row in intervals)
        self.ending = [f"{in_alarm.sum():,} with an alarm", f"{faults:,} with a fault"]
        self.has_losses = bool(faults)


def _boot_of(row: _Interval) -> int:
    return row.boot


def _lengths_s(ends_s: np.ndarray) -> np.ndarray:
    """Within a boot all intervals are set alike."""
    return np.full(len(ends_s), np.median(np.diff(ends_s)) if len(ends_s) > 1 else ends_s[0])


def _flags(words: set[str]) -> int:
    return sum(flag for flag in Flag if str(flag.name).lower() in words)


def _read(path: Path) -> list[_Interval]:
    intervals: list[_Interval] = []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        delimiter = _delimiter_of(file.readline()) or ","
        file.seek(0)
        table = csv.DictReader(file, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in table:
                if not (row["boot"].strip() or row["time_s"]):
                    continue
                words = set(row["flags"].strip().split("|"))
                if not words & _EVENTS and row["mean"]:
                    levels = tuple(_number(row[name], delimiter) for name in ("min", "mean", "max"))
                    place = int(row["boot"]), _number(row["time_s"], delimiter)
                    if not all(0 <= number < math.inf for number in (*levels, place[1])):
                        raise ValueError
                    # A node that stops just after an interval's end adds one of no length.
                    if place[1] and place != (intervals[-1][:2] if intervals else None):
                        intervals.append(_Interval(*place, levels, words, _unit(row.get("unit"))))
        except (ValueError, TypeError, AttributeError, csv.Error):
            raise InputError(
                f"{path}, line {table.line_num}: that is no row of a node's log: mend or remove it"
            ) from None
    if not intervals:
        raise InputError(f"{path} holds no levels: let the node log for longer")
    return intervals


def _number(cell: str, delimiter: str) -> float:
    """Where commas part the cells, one within a number may well mark thousands."""
    return float(cell if delimiter == "," else cell.replace(",", "."))


def _unit(cell: str | None) -> str:
    """A log without the column is in volts or in an I2S input's full scale, and does not say."""
    return (cell or "").removeprefix("'")
