"""A workbook's sheet as text, so that the rules of a text table apply to it."""

import re
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

from tkp_host.errors import SettingsError
from tkp_host.files.request import Request
from tkp_host.files.signal import shortened
from tkp_host.files.text.table import Table

XLS_MAGIC = b"\xd0\xcf\x11\xe0"
MAX_BYTES = 500_000_000
_MAX_CELLS = 30_000_000
_SHEETS_SHOWN = 8
_CELL_COLUMN = re.compile(rb' r=["\']([A-Z]+)\d')
_ROW_NUMBER = re.compile(rb' r=["\'][A-Z]*(\d{1,9})')


def refuse_large_xlsx(request: Request, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can make it huge."""
    size = sum(member.file_size for member in archive.infolist())
    request.refuse_larger_than(MAX_BYTES, "an unpacked workbook", size)
    for name in archive.namelist():
        content = archive.read(name)  # Fails if it is larger than it states.
        if "worksheets/" in name:
            last = max(set(_CELL_COLUMN.findall(content)), key=lambda c: (len(c), c), default=b"A")
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(last[::-1]))
            rows = max(map(int, set(_ROW_NUMBER.findall(content))), default=0)
            if rows * columns > _MAX_CELLS:
                raise request.error(
                    f"a sheet reaches to cell {last.decode()}{rows}, and the limit is "
                    f"{_MAX_CELLS:,} cells: delete stray cells, or save the table as CSV"
                )


def sheet_table(request: Request) -> Table:
    """The sheet that was asked for, else the longest. Its rows are the lines that errors name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    request.refuse_larger_than(MAX_BYTES, "a workbook")
    try:
        with request.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            sheets = map(book.get_sheet_by_name, _wanted(request, names))
            sheet = max(sheets, key=lambda sheet: sheet.height)
            rows = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise request.error(
            f"it is damaged, locked or no workbook ({error}): save the table as CSV"
        ) from None
    if others := [name for name in names if name != sheet.name]:
        also = "" if request.sheet else f" (--sheet picks {shortened(others, _SHEETS_SHOWN)})"
        request = replace(request, name=f"{request.name}, sheet {sheet.name}{also}")
    lines = ["\t".join(map(_text, row)) for row in rows]
    for at in range(1, len(rows) - 1):  # An error such as #N/A comes as an empty cell.
        if rows[at] == [""] and all(isinstance(rows[at + by][0], int | float) for by in (-1, 1)):
            lines[at] = "nan"
    return Table(request, "\n".join(lines) + "\n")


def _wanted(request: Request, names: list[str]) -> list[str]:
    if not names:
        raise request.error("it has no sheet of cells: save the table as CSV")
    if request.sheet is None:
        return names
    if found := [name for name in names if name.casefold() == request.sheet.casefold()]:
        return found
    raise SettingsError(
        f"{request.name} has no sheet {request.sheet!r}: pass --sheet with one of "
        + shortened(names, _SHEETS_SHOWN)
    )


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        return text + "0" * (text[-4:-3] == ".")  # 1.234 could be taken for a thousand.
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if hasattr(cell, "isoformat"):  # A stamp at midnight comes as a bare date.
        return f"{cell.isoformat()}T00:00:00"
    return " ".join(str(cell).split())
