"""A text table: its layout, and a parser for each column."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from tkp_host.files.request import Request
from tkp_host.files.signal import Samples
from tkp_host.files.text.cells import ClockParser, NumberParser, decimal_mark, digits_of
from tkp_host.files.text.decoding import read_text, with_plain_characters
from tkp_host.files.text.dialect import number_parser, split
from tkp_host.files.text.interleaved import keep_one_tag
from tkp_host.files.text.layout import find_layout
from tkp_host.files.text.prefixes import apply_prefixes
from tkp_host.files.text.titles import title_rows

Parser = Callable[[str], float]

_ROWS_SAMPLED = 100
_LINE = re.compile(r"\n(.+)\n")


class Table:
    def __init__(self, request: Request, text: str | None = None) -> None:
        text = read_text(request) if text is None else text
        self.request, text, self.warnings = keep_one_tag(request, with_plain_characters(text))
        self.text = apply_prefixes(text)
        self.layout = find_layout(request, self.text)
        self.titles = next(iter(title_rows(self.layout)), [])
        self.data_offset = sum(len(line) + 1 for line in self.layout.header)
        self.first_line = len(self.layout.header) + 1
        self._samples = self.layout.rows[:_ROWS_SAMPLED], self._spread_rows()
        self._number_parsers: dict[int, NumberParser | None] = {}
        self._mark = decimal_mark([n for c in self.layout.kinds for n in digits_of(self.cells(c))])
        self._refuse_commas_in_both_roles()

    def samples_of(self, column: int) -> list[list[str]]:
        """The column's first cells, and others from all over the file."""
        return [[row[column] for row in rows if column < len(row)] for rows in self._samples]

    def numbers_of(self, columns: Sequence[int]) -> list[Samples]:
        """Those of the first rows, and of the others, that have a number in each of the columns."""
        found = []
        for rows in self._samples:
            parsers, numbers = {column: self.parser(column) for column in columns}, []
            for row in rows:
                with suppress(ValueError, IndexError):
                    numbers.append([parse(row[column]) for column, parse in parsers.items()])
            array = np.array(numbers).reshape(-1, len(columns))
            found.append(array[np.isfinite(array).all(axis=1)])
        return found

    def sparse_columns(self) -> list[int]:
        """Those with numbers in only some of the rows, as a slower channel's or an event's."""
        columns = range(min(self.layout.kinds), self.layout.width)
        others = (column for column in columns if column not in self.layout.kinds)
        return [c for c in others if len(digits_of(self.cells(c))) > 1 and "" in self.cells(c)]

    def cells(self, column: int) -> list[str]:
        return [cell for cells in self.samples_of(column) for cell in cells]

    def parser(self, column: int) -> Parser:
        """A new parser for the column's cells. It raises ValueError on a bad one."""
        kind = self.layout.kinds.get(column)
        if kind is None:
            return lambda cell: float(cell.replace(self._mark or ".", "."))
        if kind.is_clock:
            return ClockParser()
        if column not in self._number_parsers:
            cells, delimiter = self.cells(column), self.layout.delimiter
            self._number_parsers[column] = number_parser(kind, cells, self._mark, delimiter)
        if (parser := self._number_parsers[column]) is None:
            cell = next(cell for cell in self.cells(column) if re.search("[.,]", cell))
            raise self.request.error(
                f"the mark in {cell!r} could separate decimals or thousands: export the table "
                "with a decimal point and no thousands separator",
                self.text.count("\n", 0, self.text.find(cell, self.data_offset)) + 1,
            )
        return parser

    def _spread_rows(self) -> list[list[str]]:
        step = max(1, (len(self.text) - self.data_offset) // _ROWS_SAMPLED)
        found = (
            _LINE.search(self.text, at) for at in range(self.data_offset, len(self.text), step)
        )
        lines = {match.start(): match[1] for match in found if match}.values()
        return [split(line, self.layout.delimiter) for line in lines]

    def _refuse_commas_in_both_roles(self) -> None:
        """`0,001,2,5` under two titles is two numbers, but no rule can say so for every row."""
        titled = sum(map(bool, self.titles))
        if self.layout.delimiter != "," or self._mark or len(self.layout.kinds) < 3:
            return
        seconds = self.cells(1)
        padded = any(re.fullmatch(r"0\d+", cell) for cell in seconds) and "0" in self.cells(0)
        if padded or 0 < 2 * titled == len(self.layout.kinds):
            raise self.request.error(
                "commas seem to separate both the cells and the decimals: export the table "
                "with a decimal point, or with semicolons or tabs",
                self.first_line,
            )
