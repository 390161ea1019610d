"""The log's format, for both ends. Record n lies in file n // 128, at 32 * (n % 128)."""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1
RECORD_BYTES = 32
FILE_BYTES = 4096  # One flash block: littlefs then spends none of it on pointers.
RECORDS_A_FILE = FILE_BYTES // RECORD_BYTES
TICKS_PER_S = 10_000

# The four lowest flags are those of tkp.words.
GAP = 1 << 4
ABOVE = 1 << 5
BELOW = 1 << 6
RAIL = 1 << 7
ERROR = 1 << 8
RAISED = 1 << 9
CLEARED = 1 << 10
CROWDED = 1 << 11  # Alarms came and went too often for each to get a record.
EMPTY = 1 << 12  # The record has no levels.
UNTRACKED = 1 << 13  # The input swings beyond the alarm limit, and the envelope does not.
LINE = 1 << 14  # A watched line is above its limit.
BLIND = 1 << 15  # Gaps leave a line that has a limit without readings.
ALARMS = ABOVE | BELOW | LINE | 63 << 18  # Beyond a record's 16 bits, each line has one.
FAULTS = RAIL | ERROR | UNTRACKED | BLIND

# Levels are stored as the input gave them. A sensor is [picovolts for one unit, the unit].
VOLTS: "list[Any]" = [1_000_000_000_000, "V"]

# version | boot << 8, flags, ticks, seconds, min, mean, max, missed samples; then the CRC-32
_FIELDS = "<IHHIIIII"
_FIELDS_BYTES = 28


def pack(boot: int, ticks: int, flags: int, levels: "list[int]", missed: int) -> bytes:
    """`levels` is the minimum, mean and maximum, in millionths of the input's unit."""
    seconds, ticks = divmod(ticks, TICKS_PER_S)
    head = FORMAT_VERSION | (boot & 0xFFFFFF) << 8
    fields = struct.pack(_FIELDS, head, flags, ticks, seconds, *(levels + [missed]))
    return fields + struct.pack("<I", binascii.crc32(fields))


def version_of(record: bytes) -> "int | None":
    """None if the record is damaged. Every version will keep its number and its CRC in place."""
    checksum = struct.pack("<I", binascii.crc32(record[:_FIELDS_BYTES]))
    return record[0] if record[_FIELDS_BYTES:] == checksum else None


def unpack(record: bytes) -> "tuple[int, int, int, list[int], int]":
    """The arguments that `pack` was given."""
    head, flags, ticks, seconds, lowest, mean, highest, missed = struct.unpack_from(_FIELDS, record)
    return head >> 8, seconds * TICKS_PER_S + ticks, flags, [lowest, mean, highest], missed


def sensor_of(boot: int, sensors: "list[Any]") -> "list[Any]":
    """`sensors` has a [first boot, sensor] for each change, the oldest first."""
    return ([VOLTS] + [sensor for first, sensor in sensors if first <= boot])[-1]
