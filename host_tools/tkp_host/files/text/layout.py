"""Where a table's data are: which columns, and from which line.

Rows well into the file show the pattern of a row of data. The data begin at the first run of
such rows, which is then followed back through rows that have settings beside their values, or
a damaged cell, so that neither is taken for a header.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tkp_host.files.request import Request
from tkp_host.files.text.cells import Kind, is_placeholder, kind_of
from tkp_host.files.text.dialect import find_delimiter, is_comment, split

_HEAD_LINES = (300, 30_000)
_PROBE_ROWS = 60
_RUN_ROWS = 3
_MAX_LINE_CHARACTERS = 100_000


@dataclass(frozen=True)
class Layout:
    delimiter: str
    kinds: dict[int, Kind]  # By column, for the columns of data.
    width: int  # Cells in a row of data.
    header: list[str]  # The lines above the data.
    rows: list[list[str]]  # The first rows of data.
    warnings: tuple[str, ...] = ()


def find_layout(request: Request, text: str) -> Layout:
    for count in _HEAD_LINES:
        head = _first_lines(text, count)
        if max(map(len, head)) > _MAX_LINE_CHARACTERS:
            raise request.error("its lines are very long: put each sample on a row of its own")
        layout = _layout_of(request, head)
        is_whole = len(head) < count
        if layout and (is_whole or len(layout.rows) >= _PROBE_ROWS or count == _HEAD_LINES[-1]):
            if len(layout.rows) < len(layout.kinds) / 10:
                raise request.error("its samples run along rows: put each on a row of its own")
            return layout
    raise request.error("it has no rows of numbers: export the samples as a table, one to a row")


def _first_lines(text: str, count: int) -> list[str]:
    end = -1
    for _ in range(count):
        if (end := text.find("\n", end + 1)) < 0:
            return text.split("\n")
    return text[:end].split("\n")


def _layout_of(request: Request, head: list[str]) -> Layout | None:
    filled = [i for i, line in enumerate(head) if line.strip(' \t,;|"') and not is_comment(line)]
    probe = [head[i] for i in filled[-_PROBE_ROWS:]]
    if not probe:
        return None
    delimiter = find_delimiter(request, head, probe)
    pattern = _Pattern([split(line, delimiter) for line in probe])
    if not pattern.kinds:
        return None
    rows = [split(head[i], delimiter) for i in filled]
    first = _first_row(rows, pattern)
    warnings = [
        f"{request.name}, line {filled[i] + 1}: {head[filled[i]].strip()[:60]!r} looks like data, "
        "but was taken as part of the header: mend the rows there if it is data"
        for i in range(first)
        if pattern.is_plain(rows[i]) or (i == first - 1 and pattern.is_spoilt(rows, i))
    ]
    header = head[: filled[first]]
    return Layout(delimiter, pattern.kinds, pattern.width, header, rows[first:], (*warnings[:1],))


class _Pattern:
    """The commonest arrangement of values among some rows."""

    def __init__(self, rows: Sequence[list[str]]) -> None:
        shapes = Counter(_shape(row) for row in reversed(rows))
        shapes = Counter({shape: count for shape, count in shapes.items() if shape[0]})
        # In a short file, rows of `name, value` settings may outnumber the data.
        bare = [s for s, n in shapes.most_common() if not s[1] and n >= max(2, len(rows) / 10)]
        shape = next(iter(bare or [s for s, _ in shapes.most_common()]), ((), False))
        self.kinds: dict[int, Kind] = dict(shape[0])
        self._labelled = shape[1]
        self._first = min(self.kinds, default=0)
        widths = Counter(len(row) for row in rows if _shape(row) == shape)
        self.width = max(widths, key=widths.__getitem__, default=0)

    def _holds(self, row: list[str], column: int) -> bool:
        return column < len(row) and kind_of(row[column]) == self.kinds[column]

    def is_plain(self, row: list[str]) -> bool:
        """Every value is there, with no setting before them."""
        unlabelled = self._labelled or not any(row[: self._first])
        return unlabelled and all(self._holds(row, column) for column in self.kinds)

    def starts_as_data(self, row: list[str]) -> bool:
        is_setting = self._first == 1 and row[0] and not self._labelled
        is_missing = self._first < len(row) and is_placeholder(row[self._first])
        return (is_missing or self._holds(row, self._first)) and not is_setting

    def is_spoilt(self, rows: Sequence[list[str]], index: int) -> bool:
        """A row of data but for its first cell, below a row of titles or of data."""
        others = list(self.kinds)[1:]
        if not others:
            return index > 0 and bool(re.fullmatch(r"[^:=]*\d\.\d{2}[^:=]*", rows[index][0]))
        if not (index and all(self._holds(rows[index], c) for c in others)):
            return False
        above = rows[index - 1]
        is_titles = len(above) > others[-1] and not any(map(kind_of, above))
        return self.is_plain(above) or (is_titles and self._first == 0)


def _shape(row: list[str]) -> tuple[tuple[tuple[int, Kind], ...], bool]:
    """The row's values by column, and whether text comes before them."""
    kinds = tuple((i, kind) for i, cell in enumerate(row) if (kind := kind_of(cell)))
    return kinds, bool(kinds) and any(row[: kinds[0][0]])


def _first_row(rows: Sequence[list[str]], pattern: _Pattern) -> int:
    starts = (i for i in range(len(rows)) if all(map(pattern.is_plain, rows[i : i + _RUN_ROWS])))
    first = next(starts, None)
    if first is None:
        first = next(i for i, row in enumerate(rows) if pattern.is_plain(row))
    while first and (
        pattern.starts_as_data(rows[first - 1])
        or (pattern.is_spoilt(rows, first - 1) and pattern.is_plain(rows[first - 2]))
    ):
        first -= 1
    return first
