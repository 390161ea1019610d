"""A journal whose intervals have lines, as have the events of those lines' alarms."""

from array import array

from tkp import kernels
from tkp.node.journal import Journal
from tkp.node.lines.records import FIRST_ALARM, records_a_row, with_lines
from tkp.node.records import LINE, RECORD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.link.counter import Counter
    from tkp.node.lines.line import Line
    from tkp.node.lines.records import StoredLine
    from tkp.node.scale import Scale

_FLAGS = kernels.load().get("watch", "FLAGS")
_SPARE_NOTES = 16
_MOST_EVENT_NOTES = 16  # Later events of a save only say that it was a line.
# A note is the number of its entry and the lines' alarms, then a level plus 1 and a place for each.
_HEAD = 2


class LineJournal(Journal):
    def __init__(self, scale: "Scale", intervals_a_save: int, lines: "list[Line]") -> None:
        super().__init__(scale, intervals_a_save)
        self._watched = lines
        self._to_millionths = scale.millionths
        self._note_words = _HEAD + 2 * len(lines)
        notes = intervals_a_save + _SPARE_NOTES + _MOST_EVENT_NOTES
        self._notes = array("i", range(notes * self._note_words))
        self._held_alarms = 0

    def clear(self) -> None:
        Journal.clear(self)
        self._entry_count = self._notes_end = self._event_notes = 0

    def end_interval(self, state: "array[int]", place: "Counter") -> None:
        before = self.intervals_ended
        self._held_alarms |= state[_FLAGS] // FIRST_ALARM
        state[_FLAGS] %= FIRST_ALARM
        Journal.end_interval(self, state, place)
        if self.intervals_ended != before:
            self._add_note(self._held_alarms, True)
            self._held_alarms = 0
            self._entry_count += 1

    def add_event(self, flags: int, level: int, place: "Counter", before: int) -> bool:
        if not Journal.add_event(self, _of_a_record(flags), level, place, before):
            return False
        self._count_event(flags // FIRST_ALARM)
        return True

    def as_records(self, boot: int) -> bytes:
        plain, starts = Journal.as_records(self, boot), range(0, self._notes_end, self._note_words)
        extra_bytes = (records_a_row(len(self._watched)) - 1) * RECORD_BYTES
        content, done, added = bytearray(len(plain) + len(starts) * extra_bytes), 0, 0
        for start in starts:
            at = self._notes[start] * RECORD_BYTES
            rows = plain[done:at] + with_lines(plain[at : at + RECORD_BYTES], self._noted(start))
            content[done + added : done + added + len(rows)] = rows
            done, added = at + RECORD_BYTES, added + extra_bytes
        content[done + added :] = plain[done:]
        return content  # type: ignore[return-value]  # A copy would need as much memory again.

    def _count_event(self, alarms: int) -> None:
        if alarms and self._event_notes < _MOST_EVENT_NOTES:
            self._event_notes += 1
            self._add_note(alarms, False)
        self._entry_count += 1

    def _add_note(self, alarms: int, is_interval: bool) -> None:
        at = self._notes_end
        if at < len(self._notes):
            self._notes[at] = self._entry_count
            self._notes[at + 1] = alarms
            self._notes_end += _HEAD
            for number in range(len(self._watched)):
                self._note_line(self._watched[number], is_interval)

    def _note_line(self, line: "Line", is_interval: bool) -> None:
        self._notes[self._notes_end] = (line.mean if is_interval else line.level) + 1
        self._notes[self._notes_end + 1] = line.peak_place if is_interval else line.place
        self._notes_end += 2
        if is_interval:
            line.start_interval()

    def _noted(self, start: int) -> "list[StoredLine]":
        lines: "list[StoredLine]" = []
        for number, line in enumerate(self._watched):
            at = start + _HEAD + 2 * number
            amplitude = self._to_millionths(self._notes[at] - 1) if self._notes[at] else None
            is_in_alarm = bool(self._notes[start + 1] >> number & 1)
            lines.append((line.watch_uhz, amplitude, self._notes[at + 1], is_in_alarm))
        return lines


def _of_a_record(flags: int) -> int:
    return flags % FIRST_ALARM | (LINE if flags >= FIRST_ALARM else 0)
