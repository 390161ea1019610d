"""One node's CSV file. At whatever moment its writer is killed, the next goes on where it ended."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple, Self

from tkp_host.collect.batch import Batch
from tkp_host.collect.ledger import Ledger, Place
from tkp_host.node import Record
from tkp_host.node.log import csv_header, needs_unit, text_cell, utc_ms_at, utc_text, watched_in

_LONGEST_HEADER_BYTES = 1 << 20
_LINE_COLUMN = re.compile(rb",line_(\d{1,10}(?:\.\d{1,6})?)(?=,)")
_NOTE_EVERY_ROWS = 4096  # So many are read again at a start.
_ENDING_BYTES = 40
_MOST_UNDATED_BOOTS = 8


class _Columns(NamedTuple):
    """Those that not every log has."""

    with_unit: bool = False
    watched_hz: tuple[float, ...] = ()

    @classmethod
    def of_header(cls, header: bytes) -> Self | None:
        columns = cls(b",unit," in header, tuple(map(float, _LINE_COLUMN.findall(header))))
        return columns if columns.header() == header else None

    def header(self) -> bytes:
        return f"{csv_header(utc=True, **self._asdict())}\n".encode()

    def row(self, record: Record) -> bytes:
        return f"{record.csv_row(utc=True, **self._asdict())}\n".encode()


class NodeFile:
    """`place` is always up to date here. The ledger's is noted only where rows cannot tell it.

    A file that is not as it was left is never written to. It gets another name, and a new begins.
    """

    def __init__(self, folder: Path, name: str, ledger: Ledger, say: Callable[[str], None]) -> None:
        self.name = name
        self.path = folder / f"{name}.csv"
        self._ledger, self._say = ledger, say
        self._columns = _Columns()
        self._noted_rows = 0
        self.place = ledger.place(name)
        if self.place:
            self._open(self.place)

    def add(self, batch: Batch) -> int | None:
        """How many rows were new, or None if records before these are still missing."""
        place = self._place_in(batch.log)
        if batch.records and batch.began_ms is not None:
            self._date(place, batch.records[0][1].boot, batch.began_ms)
        if batch.start > place.next:
            return None
        new = [(number, record) for number, record in batch.records if number >= place.next]
        rows: list[bytes] = []
        for number, record in new:
            is_next = number == place.next + len(rows) * place.stride
            if not (is_next and self._is_foreseen(place, record)):
                self._append(place, rows)
                rows = []
                self._make_way(place, number, record)
            rows.append(self._columns.row(record))
        self._append(place, rows)
        if batch.next > place.next:
            self._make_way(place, batch.next, None)
        elif place.rows - self._noted_rows >= _NOTE_EVERY_ROWS:
            self._note(place)
        return len(new)

    def _place_in(self, log: str) -> Place:
        if self.place and self.place.log == log:
            if _size(self.path) != self.place.size:
                self._open(self._ledger.place(self.name, log) or Place(log))
            return self.place
        if self.place and self.path.exists():
            aside = self.path.rename(self._shelf(self.place.log))
            self._say(
                f"{self.name} sends another log: its flash was erased, or two boards have this "
                f"name. The earlier rows are in {aside}"
            )
        elif self.path.exists():
            self._set_aside("was not written by a collector")
        place = self._ledger.place(self.name, log) or Place(log)
        self._ledger.note(self.name, place)
        return self._open(place)

    def _open(self, place: Place) -> Place:
        if not self.path.exists() and self._shelf(place.log).exists():
            self._shelf(place.log).rename(self.path)
        if _size(self.path) and not self._read_on(place):
            self._set_aside("was changed by another program")
        if not _size(self.path):
            if place != Place(place.log):
                place = Place(place.log)
                self._ledger.note(self.name, place)
            self._columns = _Columns()
            place.size = self.path.write_bytes(self._columns.header())
        self.place, self._noted_rows = place, 0
        return place

    def _read_on(self, place: Place) -> bool:
        """Moves `place` to the file's end, and cuts off half a row. False for another file."""
        with self.path.open("r+b") as file:
            if not (columns := _Columns.of_header(file.readline(_LONGEST_HEADER_BYTES))):
                return False
            self._columns = columns
            if place.size is None:
                if sum(row.endswith(b"\n") for row in islice(file, place.rows)) < place.rows:
                    return False
            else:
                file.seek(place.size - len(place.ending))
                if file.read(len(place.ending)) != place.ending.encode("latin-1"):
                    return False
            place.size = file.tell()
            for row in file:
                if not row.endswith(b"\n"):
                    file.truncate(place.size)
                    break
                place.size += len(row)
                place.rows += 1
                place.next += place.stride
        return True

    def _make_way(self, place: Place, number: int, record: Record | None) -> None:
        """Notes what the rows cannot tell, before the row that it is about is written."""
        if number > place.next and place.rows:
            self._say(
                f"{self.name} has no records {place.next} to {number - 1}: they were overwritten, "
                "erased or damaged, or an erase skipped their numbers"
            )
        place.next = number
        if record:
            if record.utc_ms is None and record.boot not in place.undated:
                place.undated = [*place.undated[1 - _MOST_UNDATED_BOOTS :], record.boot]
            if (columns := self._columns_with(place, record)) != self._columns:
                self._widen(place, columns)
            if record.unit not in place.units:
                place.units = [*place.units[-1:], record.unit]
            place.stride = record.numbers
        self._note(place)

    def _is_foreseen(self, place: Place, record: Record) -> bool:
        is_dated = record.utc_ms is not None or record.boot in place.undated
        has_columns = all(line.watch_hz in self._columns.watched_hz for line in record.lines)
        return (
            is_dated
            and has_columns
            and record.unit in place.units
            and record.numbers == place.stride
        )

    def _columns_with(self, place: Place, record: Record) -> _Columns:
        return _Columns(
            self._columns.with_unit or needs_unit({*place.units, record.unit}),
            tuple(sorted({*self._columns.watched_hz, *watched_in([record])})),
        )

    def _widen(self, place: Place, new: _Columns) -> None:
        old, unit = self._columns, text_cell(place.units[0] if place.units else "").encode()

        def widened(row: bytes) -> bytes:
            start, *cells, utc = row.rsplit(b",", 2 * len(old.watched_hz) + 1)
            pairs = {hz: cells[2 * at : 2 * at + 2] for at, hz in enumerate(old.watched_hz)}
            lines = [cell for hz in new.watched_hz for cell in pairs.get(hz, (b"", b""))]
            return b",".join([start, *[unit] * (new.with_unit != old.with_unit), *lines, utc])

        self._rewrite(place, new, widened)

    def _date(self, place: Place, boot: int, began_ms: int) -> None:
        """A node that learns the time late has sent this boot's first rows without it."""
        if boot not in place.undated:
            return

        def dated(row: bytes) -> bytes:
            if not (row.startswith(b"%d," % boot) and row.endswith(b",\n")):
                return row
            utc_ms = utc_ms_at(began_ms, float(row.split(b",", 2)[1]))
            return row[:-1] + f"{utc_text(utc_ms)}\n".encode()

        self._rewrite(place, self._columns, dated)
        place.undated.remove(boot)
        self._note(place)

    def _rewrite(self, place: Place, columns: _Columns, change: Callable[[bytes], bytes]) -> None:
        draft = self.path.with_name(f".{self.name}.new")
        with self.path.open("rb") as old, draft.open("wb") as new:
            new.write(columns.header())
            new.writelines(map(change, islice(old, 1, None)))
            new.flush()
            os.fsync(new.fileno())
        self._ledger.note(self.name, replace(place, size=None))  # It holds for both files.
        draft.replace(self.path)
        self._columns, place.size = columns, _size(self.path)

    def _append(self, place: Place, rows: list[bytes]) -> None:
        if rows:
            with self.path.open("ab") as file:
                file.write(b"".join(rows))
                place.size = file.tell()
            place.rows += len(rows)
            place.next += len(rows) * place.stride

    def _note(self, place: Place) -> None:
        with self.path.open("r+b") as file:
            if place.rows:  # The ledger must not be ahead of the file after a power cut.
                os.fsync(file.fileno())
            file.seek(max(0, _size(self.path) - _ENDING_BYTES))
            place.ending = file.read().decode("latin-1")
        self._ledger.note(self.name, place if place.rows else replace(place, size=None))
        self._noted_rows = place.rows

    def _shelf(self, log: str) -> Path:
        return self.path.with_name(f"{self.name}.{log}.csv")

    def _set_aside(self, why: str) -> None:
        names = (self.path.with_name(f"{self.name}.old-{number}.csv") for number in count(1))
        aside = self.path.rename(next(path for path in names if not path.exists()))
        self._say(f"{self.path} {why}, so it is now {aside}")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
