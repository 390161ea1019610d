"""A node's log on the host: its records, and their CSV."""

import math
import os
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from tkp.node import dates, records
from tkp.node.lines import records as line_records
from tkp_host.block import flag_words
from tkp_host.errors import BoardError, TkpError
from tkp_host.files import replacing
from tkp_host.files.outputs import is_device
from tkp_host.node.lines import LineReading, hertz_text
from tkp_host.sensor import Sensor

CSV_HEADER = "boot,time_s,min,mean,max,flags"
_WORDS = (
    ("alarm", records.ALARMS),
    ("above", records.ABOVE),
    ("below", records.BELOW),
    ("line", records.LINE),
    ("fault", records.FAULTS),
    ("rail", records.RAIL),
    ("error", records.ERROR),
    ("untracked", records.UNTRACKED),
    ("blind", records.BLIND),
    ("raised", records.RAISED),
    ("cleared", records.CLEARED),
    ("crowded", records.CROWDED),
)


class Record(NamedTuple):
    """An interval that ends at `time_s`, or an event. `levels` is minimum, mean and maximum, in
    the unit of the `sensor` that the node had then. `utc_ms` is that moment in ms since 1970, if
    the boot ever learnt the time of day. `lines` are those that the node watched."""

    boot: int
    time_s: float
    levels: tuple[float, ...] | None
    flags: int
    missed: int
    sensor: Sensor = Sensor()
    utc_ms: int | None = None
    lines: tuple[LineReading, ...] = ()

    @classmethod
    def unpack(cls, stored: bytes, sensors: list[Any]) -> "Record":
        boot, ticks, flags, levels, missed = records.unpack(stored)
        sensor = Sensor.of(records.sensor_of(boot, sensors))
        in_units = None if flags & records.EMPTY else tuple(map(sensor.level, levels))
        return cls(boot, ticks / records.TICKS_PER_S, in_units, flags, missed, sensor)

    @property
    def unit(self) -> str:
        return self.sensor.unit

    @property
    def numbers(self) -> int:
        """How many of the log's numbers it takes."""
        return line_records.records_a_row(len(self.lines))

    @property
    def is_event(self) -> bool:
        return bool(self.flags & (records.RAISED | records.CLEARED | records.ERROR))

    @property
    def words(self) -> list[str]:
        words = [word for word, bits in _WORDS if self.flags & bits]
        words += filter(None, flag_words(self.flags).split("|"))
        words += [f"watch={hertz_text(line.watch_hz)}" for line in self.lines if line.alarm]
        return [*words, f"missed={self.missed}"] if self.missed else words

    def dated(self, marks: bytes, number: int) -> "Record":
        began_ms = dates.start_ms(marks, self.boot, number)
        return self if began_ms is None else self._replace(utc_ms=utc_ms_at(began_ms, self.time_s))

    def csv_row(
        self, *, with_unit: bool = False, utc: bool = False, watched_hz: Sequence[float] = ()
    ) -> str:
        decimals = 6 + max(0, math.ceil(math.log10(self.sensor.volts_per_unit)))  # A microvolt.
        levels = [f"{level:.{decimals}f}" for level in self.levels] if self.levels else [""] * 3
        cells = [str(self.boot), f"{self.time_s:.4f}", *levels, "|".join(self.words)]
        cells += [text_cell(self.unit)] if with_unit else []
        read = {
            line.watch_hz: [f"{line.amplitude:.{decimals}f}", hertz_text(line.frequency_hz)]
            for line in self.lines
            if line.amplitude is not None and line.frequency_hz is not None
        }
        cells += [cell for hz in watched_hz for cell in read.get(hz, ("", ""))]
        return ",".join([*cells, utc_text(self.utc_ms)] if utc else cells)


def csv_header(*, with_unit: bool, utc: bool, watched_hz: Sequence[float] = ()) -> str:
    lines = "".join(f",line_{hz},line_{hz}_hz" for hz in map(hertz_text, watched_hz))
    return CSV_HEADER + ",unit" * with_unit + lines + ",utc" * utc


def watched_in(log: Iterable[Record]) -> list[float]:
    """The frequencies that have columns, in the order of those."""
    return sorted({line.watch_hz for record in log for line in record.lines})


def needs_unit(units: Set[str]) -> bool:
    """A log has a column `unit` unless all its rows are in the input's own."""
    return not (units <= {"V"} or units == {"FS"})


def utc_ms_at(began_ms: int, time_s: float) -> int:
    """Rounded down, as the node does it."""
    return began_ms + round(time_s * records.TICKS_PER_S) * 1000 // records.TICKS_PER_S


def utc_text(utc_ms: int | None) -> str:
    if utc_ms is None:
        return ""
    return f"{datetime.fromtimestamp(utc_ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{utc_ms % 1000:03d}Z"


def text_cell(text: str) -> str:
    """Text as a CSV cell that no spreadsheet takes for a formula."""
    text = "'" * text.startswith(("=", "+", "-", "@")) + text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text


@dataclass
class Download:
    """`end` is the number after the last record. `damaged` counts those that could not be read, and
    `overtaken` those that the node dropped, as its oldest, before their turn came."""

    end: int = 0
    records: list[Record] = field(default_factory=list)
    damaged: int = 0
    overtaken: int = 0
    sensors: list[Any] = field(default_factory=list)
    marks: bytes = b""
    _lines_at: int | None = None  # The number of the last row's next record of lines.

    def add(self, content: bytes, first_number: int = 0) -> None:
        for at in range(0, len(content), records.RECORD_BYTES):
            stored = content[at : at + records.RECORD_BYTES]
            version = records.version_of(stored)
            if version is None:
                self.damaged += 1
                continue
            number = first_number + at // records.RECORD_BYTES
            if part := line_records.part_of(version):
                self._add_lines(stored, number, part)
                continue
            if version not in (records.FORMAT_VERSION, line_records.FORMAT_VERSION):
                raise BoardError(
                    f"the log has records of format {version}, and these tools read formats 1 to "
                    f"{line_records.FORMAT_VERSION}: fetch it with the release that wrote it"
                )
            self.records.append(Record.unpack(stored, self.sensors).dated(self.marks, number))
            self._lines_at = number + 1 if version == line_records.FORMAT_VERSION else None

    def _add_lines(self, stored: bytes, number: int, part: int) -> None:
        """Lines whose row is damaged, or went with the oldest file, are passed over."""
        if number == self._lines_at and part == (row := self.records[-1]).numbers:
            lines = [
                LineReading.from_stored(each, row.sensor) for each in line_records.lines_in(stored)
            ]
            self.records[-1] = row._replace(lines=(*row.lines, *lines))
            self._lines_at = number + 1

    def csv(self, *, utc: bool = False) -> str:
        with_unit = needs_unit({record.unit for record in self.records})
        columns: dict[str, Any] = {"with_unit": with_unit, "watched_hz": watched_in(self.records)}
        rows = (record.csv_row(utc=utc, **columns) for record in self.records)
        return "\n".join([csv_header(utc=utc, **columns), *rows, ""])

    def write_csv(self, path: Path, *, utc: bool = False) -> None:
        """When it returns, a file is on the disk and has been read back."""
        content = self.csv(utc=utc).encode()
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(content)
            file.flush()
            if is_device(path):
                return
            os.fsync(file.fileno())
        if path.read_bytes() != content:
            raise TkpError(f"{path} reads back wrong: fetch the log again, to another disk")
