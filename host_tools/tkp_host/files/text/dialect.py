"""How a table separates its cells and writes its numbers, judged from its rows of data."""

import csv
import re
from collections.abc import Sequence

from tkp_host.files.request import Request
from tkp_host.files.text.cells import Kind, NumberParser, decimal_mark, digits_of, kind_of

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)  # On a tie the earlier one wins.
_NEAR_TIE = 0.85  # Header rows add a few digits to any score.

_COMMENT = re.compile(
    r"\s*(?:#(?!N/?[AV]|[A-Z/0]+[!?]|#+(?:$|[,;\t]))|%|//|; *[A-Za-z][^;]*(?::| \d)[^;]*$)"
)
_WITH_COMMA = re.compile(r"\s*[-+]?\d+,\d+\s*")


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #VALUE! is a bad cell, not a comment."""
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> list[str]:
    if "->" in line:  # The Arduino monitor puts this after its time stamp.
        line = line.replace(" -> ", delimiter, 1)
    if delimiter == SPACES:
        return [cell.strip('"') for cell in re.sub(r"([:=]) +(?=[-+\d])", r"\1", line).split()]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_delimiter(request: Request, head: Sequence[str], probe: Sequence[str]) -> str:
    """The one that leaves the most digits of `probe` in cells that are numbers."""

    def digits_read(delimiter: str) -> int:
        cells = [cell for line in probe for cell in split(line, delimiter) if kind_of(cell)]
        return sum(map(str.isdigit, "".join(cells)))

    present = [d for d in DELIMITERS if d == "\t" or any(d in line for line in probe)]
    scores = {delimiter: digits_read(delimiter) for delimiter in present}
    best = next(d for d in present if scores[d] >= _NEAR_TIE * max(scores.values()))
    if any(best in line for line in probe[len(probe) // 2 :]):
        return best
    # No delimiter is needed, so there is one column, unless `1,5` is two or `1 500` is.
    if sum(bool(re.fullmatch(r"\d+( \d+)+", line.strip())) for line in probe) > len(probe) / 2:
        return SPACES
    pairs = [line.strip().split(",") for line in head if _WITH_COMMA.fullmatch(line)]
    if not any("," in line for line in probe[len(probe) // 2 :]):
        return "\t" if pairs else ","
    if not pairs:
        return "," if digits_read(",") == digits_read("\t") and "." in probe[-1] else "\t"
    return "," if _commas_separate(request, head, pairs) else "\t"


def _commas_separate(request: Request, head: Sequence[str], pairs: list[list[str]]) -> bool:
    if any(whole == "-0" or re.match(r"0\d", part) for whole, part in pairs):
        return False
    first = next(i for i, line in enumerate(head) if _WITH_COMMA.fullmatch(line))
    if titles := [line for line in head[:first] if re.search(r"[^\W\d]", line)]:
        return "," in titles[-1]
    wholes = [int(whole) for whole, _ in pairs]
    if wholes == sorted(set(wholes)):
        return True
    raise request.error(
        f"{head[first].strip()!r} could be two numbers, or one with a decimal comma: "
        "add a first row with a title for each column",
        first + 1,
    )


def number_parser(
    kind: Kind, cells: Sequence[str], table_mark: str | None, delimiter: str
) -> NumberParser | None:
    """The parser for a column with these cells; None if they could be read in two ways."""
    numbers = digits_of(cells)
    if own_mark := decimal_mark(numbers):
        return NumberParser(kind, own_mark, any("," in n and "." in n for n in numbers))
    marks = {mark for mark in ".," if any(mark in number for number in numbers)}
    if not marks:
        return NumberParser(kind, table_mark or ".", grouped=False)
    # All are like 1,234. Beside 980 that is a thousand; beside 0,5 in another column it is not.
    mark = marks.pop()
    beside_hundreds = any(re.fullmatch(r"[-+]?\d{3}", number) for number in numbers)
    if table_mark and table_mark != mark:
        return NumberParser(kind, table_mark, grouped=True) if beside_hundreds else None
    usual = table_mark or ("," if delimiter == ";" else ".")
    if mark == usual or (mark == "." and not beside_hundreds):
        return NumberParser(kind, mark, grouped=False)
    return None
