"""Notices a file that was cut off in the middle of its last line."""

import re

from tkp_host.files.text.cells import kind_of
from tkp_host.files.text.dialect import split
from tkp_host.files.text.table import Table


def end_of_data(table: Table, drop_unfinished_line: bool) -> tuple[int, list[str]]:
    """Where the data end, and any warning. A last line with no line end must look like those
    before it, or it is left out."""
    text = table.text
    start = text.rfind("\n") + 1
    if start <= table.data_offset or not text[start:].strip(" \t,;"):
        return len(text), []
    if drop_unfinished_line:
        return start, []
    lines = text[max(table.data_offset, start - 4000) :].split("\n")[1:]
    *before, last = [split(line, table.layout.delimiter) for line in lines if line] or [[]]
    if len(before) >= 5 and _is_cut(last, before[-20:], list(table.layout.kinds)):
        problem = f"the file is cut off in the middle of {text[start:].strip()[:60]!r}"
        warning = table.request.error(f"{problem}, which was left out", text.count("\n") + 1)
        return start, [str(warning)]
    return len(text), []


def _is_cut(last: list[str], before: list[list[str]], columns: list[int]) -> bool:
    """Whether a row lacks cells or final digits that all the rows before it have."""
    if not all(len(row) > columns[-1] and row[columns[-1]] for row in before):
        return False
    if len(last) <= columns[0] or not re.match(r"[-+.\d]", last[columns[0]]):
        return False
    if len(last) <= columns[-1] or not kind_of(last[columns[-1]]):
        return len(last) <= columns[-1] + 1
    if len(last) > columns[-1] + 1:
        return False

    def ending(row: list[str]) -> tuple[int, bool]:
        cell = row[columns[-1]].lower()
        return len(re.sub(r"^[^.,]*|e.*", "", cell)), "e" in cell

    usual = {ending(row) for row in before}
    return len(usual) == 1 and len(before) >= 15 and ending(last) < usual.pop()
