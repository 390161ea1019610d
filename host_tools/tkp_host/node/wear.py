"""How much log fits, and how long the flash lasts, from the way littlefs writes.

A save cannot add to a block in place: littlefs erases a fresh one and copies the file into it,
unless the file is so small that it lives in its folder's entry. The folder is a block that grows
with each change, and is erased when full. Fresh blocks are taken in turn from all that are free,
and the log's own come free in their turn, so the wear spreads over both.
"""

from dataclasses import dataclass

from tkp.node.records import FILE_BYTES, RECORD_BYTES, RECORDS_A_FILE

ERASE_CYCLES = 100_000  # What the serial flash on these boards is rated for.
_DAY_S = 86_400
_YEAR_DAYS = 365.25
_ENTRY_BYTES = 40  # A folder's note of a file: name, time, block and checksum.
_FOLDER_ROOM_BYTES = 2560  # littlefs splits a folder's block when half of it is in use.


@dataclass(frozen=True)
class Geometry:
    """How a MicroPython port sets littlefs up."""

    write_bytes: int
    inline_bytes: int


RP2 = Geometry(write_bytes=256, inline_bytes=512)
ESP32 = Geometry(write_bytes=32, inline_bytes=128)


def days_that_fit(log_bytes: int, log_every_s: float, records_a_row: int = 1) -> float:
    """Without alarms, and at the worst moment: just after the oldest file has gone."""
    return (log_bytes - FILE_BYTES) // (RECORD_BYTES * records_a_row) * log_every_s / _DAY_S


def erases_a_save(records_a_save: int, geometry: Geometry) -> float:
    """The mean over the saves after which they start at the same place in a file again."""

    def commit(content_bytes: int) -> float:
        writes = -(-(_ENTRY_BYTES + content_bytes) // geometry.write_bytes)
        return writes * geometry.write_bytes / _FOLDER_ROOM_BYTES

    erases = 0.0
    offset = 0
    for _ in range(RECORDS_A_FILE):
        left = records_a_save
        while left:
            count = min(left, RECORDS_A_FILE - offset)
            if not offset:
                erases += 2 * commit(0)  # One file goes, and one is made.
            size = (offset + count) * RECORD_BYTES
            erases += commit(size) if size <= geometry.inline_bytes else 1 + commit(0)
            offset, left = (offset + count) % RECORDS_A_FILE, left - count
    return erases / RECORDS_A_FILE


def flash_life_years(
    records_a_save: int, log_every_s: float, free_bytes: int, geometry: Geometry
) -> float:
    """`free_bytes` includes the log's own. Alarms are taken to be rare."""
    saves_a_day = _DAY_S / (records_a_save * log_every_s)
    erases_a_day = saves_a_day * erases_a_save(records_a_save, geometry)
    return ERASE_CYCLES * (free_bytes // FILE_BYTES) / erases_a_day / _YEAR_DAYS
