"""Format 2 of the log, for both ends: a row with lines takes two or three records in a row.

The first is a record of format 1 but for its version. Each of the others has three lines.
"""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    # The watched microhertz, the millionths of amplitude or None, the place, and its alarm.
    StoredLine = tuple[int, int | None, int, bool]

FORMAT_VERSION = 2
LINES_A_RECORD = 3
FIRST_ALARM = 1 << 18  # In a node's `trouble`, each line has a bit from here on.

_PART = 16  # A first byte is the version plus this times the record's place in its row.
_LINE_BYTES = 8
_FIELDS_BYTES = 28
_MOST_MILLIONTHS = (1 << 24) - 1
_MOST_DIGITS = (1 << 20) - 1
_PLACE_MASK = (1 << 12) - 1
_HAS_READING = 1 << 14
_IN_ALARM = 1 << 15
_MIDDLE_PLACE = 6 * 256
_PLACES_IN_THE_FREQUENCY = 250 * 256


def records_a_row(lines: int) -> int:
    return 1 + (lines + LINES_A_RECORD - 1) // LINES_A_RECORD


def frequency_uhz(watch_uhz: int, place: int) -> int:
    """To five digits."""
    exact = watch_uhz + watch_uhz * (place - _MIDDLE_PLACE) // _PLACES_IN_THE_FREQUENCY
    unit = 10 ** max(0, len(str(exact)) - 5)
    return (exact + unit // 2) // unit * unit


def with_lines(record: bytes, lines: "list[StoredLine]") -> "list[bytes]":
    """The records of a row, from its record of format 1."""
    content = [_sealed(0, record[1:_FIELDS_BYTES])]
    for part in range(1, records_a_row(len(lines))):
        fields = record[1:4]
        for line in lines[(part - 1) * LINES_A_RECORD : part * LINES_A_RECORD]:
            fields += _packed(*line)
        content.append(_sealed(part, fields + bytes(_FIELDS_BYTES - 1 - len(fields))))
    return content


def part_of(version: "int | None") -> int:
    """From `records.version_of`: a record's place in its row, or 0 if it holds no lines."""
    return version // _PART if version and version % _PART == FORMAT_VERSION else 0


def lines_in(record: bytes) -> "list[StoredLine]":
    lines: "list[StoredLine]" = []
    for at in range(4, _FIELDS_BYTES, _LINE_BYTES):
        watch = int.from_bytes(record[at : at + 3], "little")
        state = record[at + 6] | record[at + 7] << 8
        amplitude = int.from_bytes(record[at + 3 : at + 6], "little")
        if watch:
            lines.append(
                (
                    (watch & _MOST_DIGITS) * 10 ** (watch >> 20),
                    amplitude if state & _HAS_READING else None,
                    state & _PLACE_MASK,
                    bool(state & _IN_ALARM),
                )
            )
    return lines


def _packed(watch_uhz: int, amplitude: "int | None", place: int, is_in_alarm: bool) -> bytes:
    zeros = 0
    while watch_uhz > _MOST_DIGITS:
        watch_uhz, zeros = watch_uhz // 10, zeros + 1
    state = (0 if amplitude is None else _HAS_READING | place) | _IN_ALARM * is_in_alarm
    numbers = (watch_uhz | zeros << 20, min(amplitude or 0, _MOST_MILLIONTHS))
    return b"".join([struct.pack("<I", each)[:3] for each in numbers]) + struct.pack("<H", state)


def _sealed(part: int, fields: bytes) -> bytes:
    fields = bytes([FORMAT_VERSION + _PART * part]) + fields
    return fields + struct.pack("<I", binascii.crc32(fields))
