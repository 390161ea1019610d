"""The name and unit of each column, from the rows just above the data."""

import re
from itertools import takewhile
from typing import NamedTuple

from tkp_host.files.quantities import (
    is_index_title,
    is_time_title,
    letters,
    seconds_per,
    unit_symbol,
)
from tkp_host.files.text.cells import kind_of
from tkp_host.files.text.dialect import DELIMITERS, SPACES, is_comment, split
from tkp_host.files.text.layout import Layout

_UNIT = r"(?i:[mµμuk]?(?:v|a|pa|n|g|m|t|w|hz|m/s\^?[2²]?)|volts?|amperes?|amps|watts?|counts"
_UNIT += r"|(?:rad|deg|°)(?:/s)?)"
_NAME_AND_UNIT = [
    re.compile(pattern)
    for pattern in (
        r"(.*?)\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]",
        r"(.+?)\s+(?i:/|in)\s+(\S+)",
        r"((?i:ch)\d+)(m?[VAW])",
        r"(.+?)[_/,]\s*((?i:[mµμun]?s|secs?|seconds|millis|micros|[mµμu]?v|volts?|hz|g|pa))",
    )
]
NAME_KEY = re.compile(r"source|(?:trace|channel|ch|signal|waveform)(?:name|title)s?")
_KEYWORD = re.compile(
    r'(?i)[#%;/ "]*(?:headers?|(?:col(?:umn)?|channel|field)[ _]?(?:s|names|titles|labels)'
    r'|labels|names|titles|variables)"?\s*(?:[:=]+\s*[,;]?|[,;\t ])\s*'
)
# A circuit's node or part: V(out) and I(R1), but not V(mV) or I(A).
_PROBE = re.compile(
    r"(?i)(?:.*[^a-z ])?(?:v\((?!\w?v\)|volts?\))|i[a-z]?\((?!\w?[av]\)))[\w:,+#-]+\)"
)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ROWS_SEARCHED = 6
_LONGEST_UNIT = 12


class Title(NamedTuple):
    name: str = ""
    unit: str = ""


def split_title(cell: str) -> Title:
    """`Time (ms)`, `t / ms`, `Time in ms` and `time_ms` are all a name and a unit."""
    cell = re.sub(r'^\w+=(?=")', "", cell).replace('"', "").strip()
    if _PROBE.fullmatch(cell):
        return Title(cell)
    for pattern in _NAME_AND_UNIT:
        if (match := pattern.fullmatch(cell)) and len(match[2]) <= _LONGEST_UNIT:
            return Title(match[1], unit_symbol(match[2]))
    if (inner := re.search(r"\s[(\[]([^()\[\]]+)[)\]]\s", cell)) and is_known_unit(inner[1]):
        return Title(cell, unit_symbol(inner[1]))  # As in `Angle (rad) Run #1`.
    words = cell.split()
    if words and seconds_per(words[-1]) and (len(words) == 1 or is_time_title(cell)):
        return Title(cell, words[-1]) if cell.lower() not in ("h", "min") else Title(cell)
    if match := re.fullmatch(r"(?i:time(?:stamp)?)([A-Z]\w+)", cell):
        return Title(cell, match[1] if seconds_per(match[1]) else "")
    return Title(cell, "V" if cell.lower() in ("volt", "volts") else "")


def is_known_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text) or seconds_per(text))


def title_rows(layout: Layout) -> list[list[str]]:
    """The header's last rows that have a cell for each column of data, the lowest first."""
    lines = [line for line in layout.header if line.strip(' \t,;|"#')]
    rows = (_as_title_row(line, layout) for line in reversed(lines[-_ROWS_SEARCHED:]))
    if len(layout.kinds) == 1:  # Any line of prose would fit, so look no further than the last.
        rows = (row for row in takewhile(bool, rows))
    return [row for row in rows if row]


def find_titles(layout: Layout) -> dict[int, Title]:
    columns = list(layout.kinds)
    names, units = [""] * layout.width, [""] * layout.width
    rows = title_rows(layout)
    if rows and _is_unit_row([rows[0][c] for c in columns], has_row_above=len(rows) > 1):
        units = rows.pop(0)
    if rows and not _is_last_setting(rows[0], layout):
        names = rows[0]
    titles = {}
    for column, kind in layout.kinds.items():
        name, unit = split_title(names[column] or kind.label.strip(">:= "))
        below = units[column].strip("()[]{} ")
        if is_index_title(below) and not seconds_per(below) and column == columns[0]:
            name, below = below, ""
        beside = {row[column + 1] for row in layout.rows[:20] if column + 1 < len(row)}
        if len(beside) == 1 and is_known_unit(word := beside.pop()):
            unit = unit or word
        below = "" if below.lower() in ("value", "-") else below
        titles[column] = Title(name, unit_symbol(below or unit or kind.unit))
    return titles


def _starts_with_axis(row: list[str]) -> bool:
    name, unit = split_title(row[0])
    return bool(is_time_title(name) or is_index_title(name) or seconds_per(unit)) or name in "Xx"


def _is_last_setting(row: list[str], layout: Layout) -> bool:
    """`Mode,Full` looks like two titles, but ends a list of settings of the same shape."""
    if _starts_with_axis(row) or any(split_title(cell).unit for cell in row):
        return False
    header = [cells for line in layout.header if any(cells := split(line, layout.delimiter))]
    alike = [cells for cells in header if sum(map(bool, cells)) == sum(map(bool, row))]
    names_by_key = any(NAME_KEY.fullmatch(letters(cells[0])) for cells in alike)
    is_list = sum(any(map(kind_of, cells[1:])) for cells in alike) >= 2
    is_above_data = bool(header) and header[-1][:2] == row[:2]
    return (
        is_list and row[0] in (cells[0] for cells in alike) and (names_by_key or not is_above_data)
    )


def _without_keyword(line: str, layout: Layout) -> str:
    """`Headers, time, x` has one cell more than the data, and it is the first."""
    cells = split(line.rstrip(" \t,;"), layout.delimiter)
    width = max(layout.kinds) + 1
    if keyword := _KEYWORD.match(line):
        rest = line[keyword.end() :]
        ways = [split(rest.rstrip(" \t,;"), delimiter) for delimiter in (layout.delimiter, ",")]
        starts_with_time = bool(ways[0]) and is_time_title(ways[0][0])
        return rest if starts_with_time or any(len(way) == width for way in ways) else line
    is_shifted = len(cells) == width + 1 > 2 and layout.delimiter != SPACES and cells[1]
    if is_shifted and _starts_with_axis(cells[1:]) and not _starts_with_axis(cells):
        is_dated = not kind_of(layout.rows[0][0]) or letters(cells[0]) == "date"
        return line if is_dated else line.partition(layout.delimiter)[2]
    return line


def _as_title_row(line: str, layout: Layout) -> list[str] | None:
    line = _without_keyword(_CONTROLS.sub("", line), layout)
    if is_comment(line):
        if len(layout.kinds) == 1 and re.search(r"\s\d", line):
            return None
        line = line.lstrip().lstrip("#%/;").lstrip(" ")
    columns = list(layout.kinds)
    row = split(line, layout.delimiter)
    if layout.delimiter == SPACES or len(row) <= columns[-1]:
        # Titles may have spaces in them, or another delimiter than the data.
        ways = [re.split(r"\s{2,}", line.strip()), re.findall(r"\S+(?:\s+[(\[].*?[)\]])?", line)]
        ways += [split(line, other) for other in DELIMITERS[:3]]
        row = next((way for way in ways if len(way) == layout.width), [])
        if not row and len(columns) > 1 and len(split(line, layout.delimiter)) > 1:
            row = split(line, layout.delimiter) if layout.delimiter != SPACES else []
    row = row + [""] * (layout.width - len(row))
    cells = [row[column] for column in columns]
    names_channel = re.fullmatch(r"(?i)x.*|time.*|frame|source|", row[0])
    for cell in cells:
        is_value = re.search(r"=\s*[-+]?\d", cell) and not (row[0] and _starts_with_axis(row))
        if is_value or _DATE.fullmatch(cell):
            return None
        if kind_of(cell) and not (names_channel and re.fullmatch(r"\d\d?", cell)):
            return None
    is_setting = re.search(r"[:=]\s*($|[-+\d])", row[0]) or re.search(r"(?i)units?$", row[0])
    is_heading = len(columns) > 1 and not any(cells[1:])
    return row if any(cells) and not is_setting and not is_heading else None


def _is_unit_row(cells: list[str], *, has_row_above: bool) -> bool:
    def is_unit(cell: str) -> bool:
        return bool(re.fullmatch(r"[(\[].*[)\]]|-?", cell)) or is_known_unit(cell)

    starts_as_one = seconds_per(cells[0].strip("()[] ")) or cells[0].lower() == "sequence"
    if has_row_above:
        is_bracketed = any(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells)
        return bool(starts_as_one) or is_bracketed or all(map(is_unit, cells))
    return all(map(is_unit, cells)) and bool(starts_as_one or cells[0][:1] in ("(", "["))
