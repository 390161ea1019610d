"""Records on their way to flash. Only making records of them allocates."""

from array import array

from tkp import kernels
from tkp.link.protocol import COUNTER_BITS, COUNTER_MASK
from tkp.node import records
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from tkp.link.counter import Counter
    from tkp.node.scale import Scale

MOST_EVENTS = 128
# An entry is a summary of kernels/watch.py, then its place: an interval's number or a value's.
_FLAGS, _MISSED, _COUNT, _LOWEST, _HIGHEST, _SUM_LOW, _SUM_HIGH = range(7)
_PLACE_LOW, _PLACE_HIGH, _ENTRY = range(7, 10)
_SPARE_INTERVALS = 16
AT_A_VALUE = 1 << 16  # Among an entry's flags, it says which of the two its place is.


class Journal:
    """`due` turns true once `intervals_a_save` intervals have a record. Those that a slow save
    swallows whole do not count, or one save could lead straight to the next.

    `intervals_ended` and `last_raised`, which is an alarm's flag, outlast a save.
    """

    def __init__(self, scale: "Scale", intervals_a_save: int) -> None:
        self._scale = scale
        self._intervals_a_save = intervals_a_save
        # Made from zeros, it would need a second piece of the heap as large as itself.
        self._entries = array(
            "i", range(_ENTRY * (intervals_a_save + _SPARE_INTERVALS + MOST_EVENTS))
        )
        self._move_summary = kernels.load().get("watch", "move_summary")
        self.intervals_ended = self.last_raised = self._newest_at = 0
        self.clear()

    def clear(self) -> None:
        self._at = self.events = self._intervals = 0
        self.due = False

    def end_interval(self, state: "array[int]", place: "Counter") -> None:
        """Takes the summary out of `state`. With no room, it stays and joins the next interval."""
        if state[_COUNT] and self._at < len(self._entries):
            self._move_summary(state, self._entries, self._at)
            self._newest_at = self._at
            self._finish_entry(place, 0)
            self.intervals_ended = self.intervals_ended + 1 & COUNTER_MASK
            self._intervals += 1
        self.due = self._intervals >= self._intervals_a_save or self._at == len(self._entries)

    def add_event(self, flags: int, level: int, place: "Counter", before: int) -> bool:
        """Notes what happened at the value `before` values ahead of `place`, if there is room."""
        if flags & records.RAISED and flags & records.ALARMS:
            self.last_raised = flags & records.ALARMS
        if self.events == MOST_EVENTS or self._at == len(self._entries):
            return False
        self.events += 1
        self._write_event(flags | AT_A_VALUE, level)
        self._finish_entry(place, before)
        return True

    def count(self) -> int:
        """Of the records that it would make."""
        return self._at // _ENTRY

    def as_records(self, boot: int) -> "Iterator[bytes]":
        for at in range(0, self._at, _ENTRY):
            yield self._record(boot, at)

    def newest_interval(self) -> bytes:
        """As a record. After a save, an event may have taken its place."""
        return self._record(0, self._newest_at)

    def _write_event(self, flags: int, level: int) -> None:
        entries, at = self._entries, self._at
        entries[at + _FLAGS] = flags
        entries[at + _MISSED] = entries[at + _SUM_HIGH] = 0
        entries[at + _COUNT] = 1
        entries[at + _LOWEST] = entries[at + _HIGHEST] = entries[at + _SUM_LOW] = level

    def _finish_entry(self, place: "Counter", before: int) -> None:
        low = place.low - before
        self._entries[self._at + _PLACE_LOW] = low & COUNTER_MASK
        self._entries[self._at + _PLACE_HIGH] = place.high + (low >> COUNTER_BITS)
        self._at += _ENTRY

    def _record(self, boot: int, at: int) -> bytes:
        entry, scale = self._entries[at : at + _ENTRY], self._scale
        place = (entry[_PLACE_HIGH] << COUNTER_BITS) + entry[_PLACE_LOW]
        time_us = scale.time_us(place) if entry[_FLAGS] & AT_A_VALUE else place * scale.interval_us
        total = entry[_SUM_HIGH] << COUNTER_BITS | entry[_SUM_LOW]
        levels = [
            scale.millionths(entry[_LOWEST]),
            scale.millionths(total, entry[_COUNT]),
            scale.millionths(entry[_HIGHEST]),
        ]
        ticks = time_us * records.TICKS_PER_S // MICRO
        return records.pack(boot, ticks, entry[_FLAGS] & ~AT_A_VALUE, levels, entry[_MISSED])
