"""Reads columns of a table: numpy takes each clean chunk, and a careful loop any other."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from copy import copy

import numpy as np
from numpy.typing import NDArray

from tkp_host.errors import InputError
from tkp_host.files.signal import Samples
from tkp_host.files.text.cells import Kind, NumberParser, is_placeholder, kind_of
from tkp_host.files.text.dialect import SPACES, is_comment, split
from tkp_host.files.text.ending import end_of_data
from tkp_host.files.text.table import Parser, Table

_CHUNK_CHARACTERS = 1 << 18
_OVERRANGE = 9e37  # Instruments write 9.9e37 for a reading that is off their scale.
_STARTS_WITH_WORD = re.compile(r'\n"?[A-Za-z*]')


class Rows:
    """The wanted `columns` of a table, each finite from its first row to its last.

    `parsers` maps each wanted column to its parser. Those in `optional` may hold NaN.
    If they include times (`is_timed`), a row without a value can be left out: its time shows
    whether a sample is missing.
    """

    def __init__(
        self,
        table: Table,
        parsers: Mapping[int, Parser],
        *,
        optional: Collection[int] = (),
        is_timed: bool = False,
        drop_unfinished_line: bool = False,
    ) -> None:
        self._table = table
        self._layout = table.layout
        self._parsers = dict(parsers)
        self._optional = optional
        self._header_keys = {
            self._key(split(line, self._layout.delimiter)) for line in self._layout.header
        }
        self._is_timed = is_timed
        self._lines: list[range | NDArray[np.intp]] = []
        self._kept: slice | NDArray[np.bool_] = slice(None)
        self._text: list[tuple[int, str]] = []  # Lines that are no data, since the last that was.
        self._skipped_text: list[tuple[int, str]] = []
        self._if_full_row: InputError | None = None
        self._seen_full_row = False
        self.repeated_header_line: int | None = None

        end, warnings = end_of_data(table, drop_unfinished_line)
        self.warnings = [*self._layout.warnings, *warnings]
        parts = [self._parse(*chunk) for chunk in self._chunks(end)]
        values = np.concatenate([np.empty((len(parsers), 0)), *(part.T for part in parts)], axis=1)
        self.count = values.shape[1]
        if skipped := self._skipped_text:
            more = f", like {len(skipped) - 1:,} more of text" * (len(skipped) > 1)
            self.warnings.append(str(self._not_data(skipped[0], f"and was skipped{more}")))
        if self._text:
            consequence = "so the table was read up to there"
            self.warnings.append(str(self._not_data(self._text[0], consequence)))
        self.columns: list[Samples] = list(self._finite_part(values))

    def line_of(self, row: int) -> int:
        lines = [np.arange(n.start, n.stop) if isinstance(n, range) else n for n in self._lines]
        return int(np.concatenate(lines)[self._kept][row])

    def _chunks(self, end: int) -> Iterator[tuple[str, int]]:
        text, start, line = self._table.text, self._table.data_offset, self._table.first_line
        while start < end:
            stop = text.find("\n", start + _CHUNK_CHARACTERS, end) + 1 or end
            chunk = text[start:stop]
            yield chunk.rstrip("\n"), line
            start, line = stop, line + chunk.count("\n")

    def _parse(self, chunk: str, first_line: int) -> NDArray[np.float64]:
        fresh = {column: copy(parser) for column, parser in self._parsers.items()}
        lines: range | NDArray[np.intp]
        try:
            values, lines = self._parse_clean(chunk, first_line)
        except ValueError:
            self._parsers = fresh  # A clock's parser has moved on.
            values, lines = self._parse_carefully(chunk, first_line)
        else:
            self._note_data(is_full=True)
        self._lines.append(lines)
        return values

    def _parse_clean(self, chunk: str, first_line: int) -> tuple[NDArray, range | NDArray]:
        delimiter = self._layout.delimiter
        may_hold_settings = 0 not in self._layout.kinds and _STARTS_WITH_WORD.search("\n" + chunk)
        if may_hold_settings or not chunk.strip():
            raise ValueError("not clean")
        marks = {p.decimal for p in self._parsers.values() if isinstance(p, NumberParser)}
        native = "."
        if marks == {","} and delimiter != "," and "." not in chunk:
            native = ","
        converters = {
            column: parser
            for column, parser in self._parsers.items()
            if not (isinstance(parser, NumberParser) and parser.kind == Kind())
            or parser.decimal != native
        }
        if native == "," and converters:
            converters = self._parsers
        elif native == ",":
            chunk = chunk.replace(",", ".")
        lines = chunk.split("\n")
        wanted = list(self._parsers)
        options: dict = {"comments": None, "quotechar": '"', "converters": converters, "ndmin": 2}
        if delimiter == SPACES:
            values = np.loadtxt(lines, **options)
            is_even = values.shape[1] == self._layout.width
            values = values[:, wanted] if is_even else values
        else:
            values = np.loadtxt(lines, delimiter=delimiter, usecols=wanted, **options)
            is_even = chunk.count(delimiter) == len(values) * (self._layout.width - 1)
        if is_even and len(values) == len(lines):
            return values, range(first_line, first_line + len(lines))
        numbers = first_line + np.flatnonzero([bool(line.strip()) for line in lines])
        if not is_even or len(numbers) != len(values):
            raise ValueError("not clean")
        return values, numbers

    def _parse_carefully(self, chunk: str, first_line: int) -> tuple[NDArray, NDArray]:
        values, numbers = [], []
        for number, line in enumerate(chunk.split("\n"), first_line):
            cells = split(line, self._layout.delimiter)
            if not any(cells) or is_comment(line):
                continue
            if self._is_repeated_header(cells):
                self.repeated_header_line = self.repeated_header_line or number
            elif (row := self._parse_row(cells, line, number)) is not None:
                values.append(row)
                numbers.append(number)
        return np.array(values).reshape(-1, len(self._parsers)), np.array(numbers, dtype=np.intp)

    def _parse_row(self, cells: list[str], line: str, number: int) -> list[float] | None:
        """None for a row of text, which may be a footer or a message in a log."""
        error, first = self._table.request.error, min(self._layout.kinds)
        starts_as_data = first < len(cells) and kind_of(cells[first])
        row = []
        for column, parser in self._parsers.items():
            cell = cells[column] if column < len(cells) else ""
            try:
                row.append(parser(cell) if cell or column in self._optional else math.nan)
            except ValueError:
                if cell == "":
                    row.append(math.nan)
                    continue
                problem = f"{cell[:40]!r} in column {column + 1} is not a valid value"
                is_message = (" -> " in line or re.search("[ :=]", cell)) and _is_words(cell)
                if starts_as_data and not is_message and not self._text:
                    raise error(f"{problem}: mend it, or cut the file there", number) from None
                self._text.append((number, line))
                return None
        if self._text and not starts_as_data:
            self._text.append((number, line))
            return None
        self._check_width(cells, line, number)
        return row

    def _check_width(self, cells: list[str], line: str, number: int) -> None:
        """Rows may start or end short, and have settings beside them. Nothing else may vary."""
        extra = [cell for cell in cells[self._layout.width :] if cell]
        is_short = len(cells) <= max(self._layout.kinds)
        is_long = bool(extra) and all(map(kind_of, extra))
        if (is_short or is_long) and self._seen_full_row:
            uneven = self._table.request.error(
                f"{line.strip()[:60]!r} has {len(cells)} cells where the other rows have "
                f"{self._layout.width}: mend it, or cut the file there",
                number,
            )
            if is_long:
                raise uneven
            self._if_full_row = self._if_full_row or uneven
        self._note_data(is_full=not is_short and not is_long)

    def _note_data(self, *, is_full: bool) -> None:
        for text in self._text:
            if not _is_words(text[1]):  # It may be a spoilt sample.
                raise self._not_data(text, "yet more rows follow: mend it, or split the file there")
        self._skipped_text += self._text
        self._text = []
        if is_full and self._if_full_row:
            raise self._if_full_row
        self._seen_full_row |= is_full

    def _not_data(self, text: tuple[int, str], consequence: str) -> InputError:
        number, line = text
        return self._table.request.error(
            f"{line.strip()[:60]!r} is not data, {consequence}", number
        )

    def _is_repeated_header(self, cells: list[str]) -> bool:
        key = self._key(cells)
        return bool(key) and key in self._header_keys and min(self._layout.kinds) < 2

    @staticmethod
    def _key(cells: list[str]) -> str:
        return cells[0] if cells and not cells[0][:1].isdigit() and not kind_of(cells[0]) else ""

    def _finite_part(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Empty cells at either end only shorten the channel. Elsewhere they need times."""
        needed = {
            c: v for c, v in zip(self._parsers, values, strict=True) if c not in self._optional
        }
        if all(len(v) and -_OVERRANGE < v.min() <= v.max() < _OVERRANGE for v in needed.values()):
            return values
        filled = np.flatnonzero(~np.isnan(list(needed.values())).any(axis=0))
        if not len(filled):
            raise self._table.request.error("the channel has no values: pick another --channel")
        start, stop = int(filled[0]), int(filled[-1]) + 1
        is_empty = np.zeros(self.count, dtype=bool)
        if self._is_timed:
            is_empty[start:stop] = np.isnan(values[0, start:stop])
        kept = ~is_empty
        kept[:start] = kept[stop:] = False
        for column, column_values in needed.items():
            if len(bad := np.flatnonzero(kept & ~(np.abs(column_values) < _OVERRANGE))):
                value = column_values[bad[0]]
                problem = "has no value" if np.isnan(value) else f"is off the scale ({value:g})"
                raise self._table.request.error(
                    f"column {column + 1} {problem}: mend it, or cut the file there",
                    self.line_of(int(bad[0])),
                )
        if stop - start < self.count and not is_empty.any():
            self.warnings.append(
                f"{self._table.request.name}: the channel has values only from line "
                f"{self.line_of(start)} to line {self.line_of(stop - 1)}, so those were read"
            )
        if is_empty.any():
            count = int((~kept).sum())
            more = f", like {count - 1:,} more" * (count > 1)
            problem = f"the row has no value for this channel, and was skipped{more}"
            line = self.line_of(int(kept.argmin()))
            self.warnings.append(str(self._table.request.error(problem, line)))
        self._kept = kept
        return values[:, kept]


def _is_words(text: str) -> bool:
    """A message, a label or a ruled line, as no damaged number is."""
    words = re.findall(r"#?[^\W\d]{2,}[!?]?|[^\W\d]\w*:|[-=*.]{3}", text)
    return not all(map(is_placeholder, words))
