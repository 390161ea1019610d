"""Settings above or beside the data: `key, value`, `key: value`, or a key over its value."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tkp_host.files.quantities import letters, stated_rate_hz
from tkp_host.files.text.cells import Kind, NumberParser, decimal_mark
from tkp_host.files.text.dialect import SPACES, split
from tkp_host.files.text.layout import Layout
from tkp_host.files.text.titles import NAME_KEY, split_title

_ROWS_BESIDE = 40
_VALUE = re.compile(
    r"(?:[A-Za-z]\w*: *)?([-+]?[.,]?\d(?:[\d.,]*\d)?(?:[eE][-+]?\d+)?) *([^\s.,;]*)"
)
_IN_TEXT = re.compile(r"([^\W\d][\w ()\[\]/]*?) *(?:[:=]+| (?=[\d.]+ ?\w*(?:Hz|/s))) *(?=(\S.*))")
_UNIT_KEY = re.compile(r"(?:vertical|vert|v|y|signal)?units?(?:label)?")
_TIME_UNIT_KEY = re.compile(r"(?:horizontal|horiz|h|x|time)units?(?:label)?")
_COUNT_KEY = re.compile(
    r"recordlength|segmentsize|(?:number|no|num)?(?:of)?(?:data)?(?:samples|points)"
)


class _Setting(NamedTuple):
    key: str
    value: str
    column: int  # Of the key.
    row: tuple[str, ...] = ()  # A header row, which may have a value over each column.
    next_cell: str = ""
    is_prose: bool = False


class Settings:
    """The settings that apply to one column. Blocks side by side each have their own."""

    def __init__(self, layout: Layout) -> None:
        self._settings = list(_settings_of(layout))

    def unit(self, column: int) -> str:
        return self._word(_UNIT_KEY, column)

    def time_unit(self, column: int) -> str:
        return self._word(_TIME_UNIT_KEY, column)

    def source(self, column: int) -> str:
        """`Source: CH2` names the channel, but `Source: the lab` does not."""
        for setting in self._for(column):
            is_name = not setting.is_prose or re.fullmatch(
                r"[A-Za-z]+ ?\d\w?", setting.value.strip()
            )
            if NAME_KEY.fullmatch(letters(setting.key)) and is_name:
                return setting.value.strip()
        return ""

    def count(self, column: int) -> float | None:
        for setting in self._for(column):
            if _COUNT_KEY.fullmatch(letters(setting.key)) and (number := _number(setting.value)):
                return number[0]
        return None

    def rates_hz(self, column: int) -> dict[str, float]:
        """Each stated rate or step as a rate, by the setting's name."""
        rates: dict[str, float] = {}
        for setting in self._for(column):
            key, key_unit = split_title(setting.key.strip("#%;:= "))
            if not (number := _number(setting.value)):
                continue
            # The next cell may be the unit, or something else altogether.
            for unit in dict.fromkeys([number[1] or key_unit or setting.next_cell, number[1]]):
                if (unit or not key_unit) and (rate_hz := stated_rate_hz(key, number[0], unit)):
                    rates.setdefault(key, rate_hz)
        return rates

    def _word(self, key: re.Pattern[str], column: int) -> str:
        values = (s.value for s in self._for(column) if key.fullmatch(letters(s.key)))
        return re.sub(r"^\w+: *(\S+).*", r"\1", next(values, ""))

    def _for(self, column: int) -> Iterator[_Setting]:
        for setting in sorted(self._settings, key=lambda s: (s.column > column, -s.column)):
            if setting.column < column < len(setting.row) and setting.row[column]:
                is_unit = setting.row[column] == setting.next_cell and _number(setting.value)
                if not is_unit or _number(setting.next_cell):
                    yield setting._replace(value=setting.row[column], next_cell="")
            yield setting


def _settings_of(layout: Layout) -> Iterator[_Setting]:
    header = [split(line, layout.delimiter) for line in layout.header if line.strip()]
    beside = [
        ["" if column in layout.kinds else cell for column, cell in enumerate(row)]
        for row in layout.rows[:_ROWS_BESIDE]
    ]
    for line in layout.header:
        for part in re.split(r'[;\t"]|,(?!\d)|(?<=[:=]),|\. ', line):
            for match in _IN_TEXT.finditer(part):
                yield from (_Setting(key, match[2], 0, is_prose=True) for key in _endings(match[1]))
        if layout.delimiter != "," and len(cells := split(line, ",")) > 1:
            yield _Setting(cells[0], ",".join(cells[1:]), 0)
        if layout.delimiter == SPACES and (pair := re.fullmatch(r"(\D+) ([-+\d].*)", line)):
            yield _Setting(pair[1], pair[2], 0)
    rows = header + beside
    for index, row in enumerate(rows):
        below = rows[index + 1] if index + 1 < len(rows) else []
        pairs = zip(row, below, strict=False)
        is_over_values = sum(not _number(a) and bool(a and _number(b)) for a, b in pairs) >= 3
        if is_over_values and index + 1 < len(header) and not any(map(_number, row)):
            yield from (_Setting(key, value, 0) for key, value in zip(row, below, strict=False))
            continue
        for column, key in enumerate(row):
            if not re.search(r"[^\W\d]{2}", key):
                continue
            if index + 1 == len(header) and _titles_a_column_of_units(key, column, layout):
                continue
            value, next_cell = (*row[column + 1 : column + 3], "", "")[:2]
            if value:
                aligned = tuple(row) if index < len(header) else ()
                yield _Setting(key, value, column, aligned, next_cell)
            if column < len(below) and _number(below[column]) and not _number(value):
                yield _Setting(key, below[column], column)


def _titles_a_column_of_units(key: str, column: int, layout: Layout) -> bool:
    """In `time,value,unit,sensor`, the title after `unit` is no unit."""
    if not _UNIT_KEY.fullmatch(letters(key)):
        return False
    cells = [row[column] if column < len(row) else "" for row in layout.rows[:_ROWS_BESIDE]]
    return column > min(layout.kinds) and all(cells) and not any(map(_number, cells))


def _endings(phrase: str) -> list[str]:
    """`Logged at sample rate` may be a setting by its last words."""
    words = phrase.split()
    return [" ".join(words[start:]) for start in range(len(words))][:6]


def _number(value: str) -> tuple[float, str] | None:
    match = _VALUE.match(value.strip('" '))
    if not match:
        return None
    mark = decimal_mark([match[1]]) or ("." if "," not in match[1] else None)
    try:
        return NumberParser(Kind(), mark or ".", grouped=False)(match[1]), match[2]
    except ValueError:  # 48,000 could be read in two ways, so it states nothing.
        return None
