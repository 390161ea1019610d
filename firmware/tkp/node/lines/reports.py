"""Lines as JSON for the broker. `in_units(millionths, scale)` writes an amplitude."""

from tkp.node import records
from tkp.node.lines.records import frequency_uhz, lines_in, part_of, records_a_row
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.node.lines.records import StoredLine
    from tkp.node.log import Log

    InUnits = Callable[[int, int], str]

_LINE = '{"watch_hz":%s,"frequency_hz":%s,"amplitude":%s,"alarm":%s}'
_MOST_PARTS = 2


def of_the_state(monitor: "Any", watch: "list[Any]", in_units: "InUnits", scale: int) -> str:
    lines = monitor.lines() if monitor else [(line[0], None, 0, False) for line in watch]
    return _member(lines, in_units, scale)


def of_a_row(log: "Log", number: int, in_units: "InUnits", scale: int) -> "tuple[str, int]":
    """The lines that follow this record of format 2, and the number after their records."""
    lines: "list[StoredLine]" = []
    for part in range(1, _MOST_PARTS + 1):
        is_there = log.locate(number + part, 1) == (number + part, 1)
        record = log.read(number + part, 1) if is_there else b""
        if not record or part_of(records.version_of(record)) != part:
            break
        lines += lines_in(record)
    return _member(lines, in_units, scale), number + records_a_row(len(lines))


def _member(lines: "list[StoredLine]", in_units: "InUnits", scale: int) -> str:
    texts = [
        _LINE
        % (
            hertz(watch_uhz),
            "null" if amplitude is None else hertz(frequency_uhz(watch_uhz, place)),
            "null" if amplitude is None else in_units(amplitude, scale),
            "true" if is_in_alarm else "false",
        )
        for watch_uhz, amplitude, place, is_in_alarm in lines
    ]
    return ',"lines":[%s]' % ",".join(texts)


def hertz(microhertz: int) -> str:
    return ("%d.%06d" % divmod(microhertz, MICRO)).rstrip("0").rstrip(".")
