"""What one cell holds: a number as some country writes it, or a clock time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

_DIGITS = r"[1-9]\d{0,2}(?:[,.'’ ]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+"
_NUMBER = re.compile(
    rf"(?P<label>>?[^\W\d][\w ]*[:=] *)?(?P<number>[-+]?(?:{_DIGITS})(?<!,)(?:[eE][-+]?\d+)?)"
    r" ?(?P<unit>(?![eE]$)[A-Za-zµμ°%Ω][A-Za-z/²]{0,4})?"
)
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
    r"|\d\d?\.? [^\W\d]{3,9}\.? \d{4}|[^\W\d]{3,9}\.? \d\d?,? \d{4})[Tt_, ]+)?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?:[Zz]|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’ ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’ ]\d{3})+(?:,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLACEHOLDER = re.compile(r"(?i)[-+]?(?:nan|inf(?:inity)?|∞)|#?n/a|#[a-z/0]+[!?]|ovf")
_DAY_S = 86400


class Kind(NamedTuple):
    """How a column writes its values: `ax:1.5V` has the label `ax:` and the unit `V`."""

    is_clock: bool = False
    label: str = ""
    unit: str = ""


@lru_cache(maxsize=4096)  # Finding the layout asks about each cell several times.
def kind_of(cell: str) -> Kind | None:
    """None for text and for an empty cell."""
    if match := _NUMBER.fullmatch(cell):
        return Kind(False, (match["label"] or "").strip(), match["unit"] or "")
    return Kind(is_clock=True) if _CLOCK.fullmatch(cell) else None


def is_placeholder(cell: str) -> bool:
    """What programs write where they have no number."""
    return bool(_PLACEHOLDER.fullmatch(cell))


def digits_of(cells: Sequence[str]) -> list[str]:
    """The numbers among the cells, without label and unit."""
    return [match["number"] for cell in cells if (match := _NUMBER.fullmatch(cell))]


def decimal_mark(numbers: Sequence[str]) -> str | None:
    """The mark that these numbers prove to be the decimal one. `1,234` alone proves nothing."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        marks = [c for c in number if c in votes]
        if len(marks) > 1 and len(set(marks)) == 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks and not _EITHER_WAY.fullmatch(number):
            votes[marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


@dataclass(frozen=True)
class NumberParser:
    kind: Kind
    decimal: str
    grouped: bool  # Whether `1,234` is known to mean a thousand and more.

    def __call__(self, cell: str) -> float:
        if self.decimal == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:  # It may have a label, a unit or thousands.
                pass
        cell = cell.strip().removeprefix(self.kind.label).removesuffix(self.kind.unit).strip()
        if _GROUPED[self.decimal].fullmatch(cell):
            if not self.grouped and _EITHER_WAY.fullmatch(cell):
                raise ValueError(cell)
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        if "_" in cell:  # Python alone reads 1_000.
            raise ValueError(cell)
        return float(cell.replace(self.decimal, "."))


class ClockParser:
    """Seconds since the midnight before the first stamp. Give it the stamps in order.

    Only dates that start with the year are counted. Of the others, which could be day or month
    first, all that matters is that they change.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._carried_s = 0
        self._last_s = 0.0

    def __call__(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell.strip())
        if not match:
            raise ValueError(cell)
        hours = int(match["hours"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].lower() == "pm")
        seconds = float(match["seconds"].replace(",", ".").replace(":", "."))
        seconds += 3600 * hours + 60 * int(match["minutes"])
        if zone := match["zone"]:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (match["zone_minutes"] or "0"))
        period_s = _DAY_S if match["hours"] else 3600
        if match["date"] and self._date and match["date"] != self._date:
            self._carried_s += _DAY_S * _days_between(self._date, match["date"])
        elif not match["date"] and seconds < self._last_s - period_s / 2:
            self._carried_s += period_s
        self._date, self._last_s = match["date"], seconds
        return self._carried_s + seconds


def _days_between(earlier: str, later: str) -> int:
    try:
        first, second = (date.fromisoformat(re.sub("[/.]", "-", day)) for day in (earlier, later))
    except ValueError:
        return 1
    return (second - first).days
