"""A text table: its layout, and a parser for each column."""

import re
from collections.abc import Callable

from tkp_host.files.request import Request
from tkp_host.files.text.cells import ClockParser, decimal_mark, digits_of
from tkp_host.files.text.decoding import read_text
from tkp_host.files.text.dialect import number_parser, split
from tkp_host.files.text.layout import find_layout
from tkp_host.files.text.titles import title_rows

Parser = Callable[[str], float]

_ROWS_SAMPLED = 100


class Table:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.text = read_text(request)
        self.layout = find_layout(request, self.text)
        self.titles = next(iter(title_rows(self.layout)), [])
        self.data_offset = sum(len(line) + 1 for line in self.layout.header)
        self.first_line = len(self.layout.header) + 1
        self._samples = self.layout.rows[:_ROWS_SAMPLED], self._spread_rows()
        self._mark = decimal_mark([n for c in self.layout.kinds for n in digits_of(self.cells(c))])
        self._refuse_commas_in_both_roles()

    def samples_of(self, column: int) -> list[list[str]]:
        """The column's first cells, and others from all over the file."""
        return [[row[column] for row in rows if column < len(row)] for rows in self._samples]

    def cells(self, column: int) -> list[str]:
        return [cell for cells in self.samples_of(column) for cell in cells]

    def parser(self, column: int) -> Parser:
        """A new parser for the column's cells. It raises ValueError on a bad one."""
        kind = self.layout.kinds.get(column)
        if kind is None:
            return lambda cell: float(cell.replace(self._mark or ".", "."))
        if kind.is_clock:
            return ClockParser()
        parser = number_parser(kind, self.cells(column), self._mark, self.layout.delimiter)
        if parser is None:
            cell = next(cell for cell in self.cells(column) if re.search("[.,]", cell))
            raise self.request.error(
                f"the mark in {cell!r} could separate decimals or thousands: export the table "
                "with a decimal point and no thousands separator",
                self.text.count("\n", 0, self.text.find(cell, self.data_offset)) + 1,
            )
        return parser

    def _spread_rows(self) -> list[list[str]]:
        step = max(1, (len(self.text) - self.data_offset) // _ROWS_SAMPLED)
        starts = {
            self.text.find("\n", at) + 1 for at in range(self.data_offset, len(self.text), step)
        }
        ends = {start: self.text.find("\n", start) for start in sorted(starts - {0})}
        lines = [self.text[start:end] for start, end in ends.items() if end > start]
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
