"""A journal whose intervals have lines, as have the events of those lines' alarms."""

from array import array

from tkp import kernels
from tkp.node.journal import Journal
from tkp.node.lines.records import FIRST_ALARM, records_a_row, with_lines
from tkp.node.records import LINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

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
    """It takes its buffers before the chain is set up, and needs `start` afterwards."""

    def __init__(self, intervals_a_save: int, lines: int) -> None:
        super().__init__(None, intervals_a_save)  # type: ignore[arg-type]
        self._note_words = _HEAD + 2 * lines
        notes = intervals_a_save + _SPARE_NOTES + _MOST_EVENT_NOTES
        self._notes = array("i", range(notes * self._note_words))
        self._held_alarms = 0

    def start(self, scale: "Scale", lines: "list[Line]") -> None:
        self._scale, self._watched = scale, lines

    def clear(self) -> None:
        Journal.clear(self)
        self._notes_end = self._event_notes = 0

    def end_interval(self, state: "array[int]", place: "Counter") -> None:
        before = self.intervals_ended
        self._held_alarms |= state[_FLAGS] // FIRST_ALARM
        state[_FLAGS] %= FIRST_ALARM
        Journal.end_interval(self, state, place)
        if self.intervals_ended != before:
            self._add_note(self._held_alarms, True)
            self._held_alarms = 0

    def add_event(self, flags: int, level: int, place: "Counter", before: int) -> bool:
        if not Journal.add_event(self, _of_a_record(flags), level, place, before):
            return False
        self._count_event(flags // FIRST_ALARM)
        return True

    def count(self) -> int:
        extra = records_a_row(len(self._watched)) - 1
        return Journal.count(self) + self._notes_end // self._note_words * extra

    def as_records(self, boot: int) -> "Iterator[bytes]":
        start = 0
        for index, record in enumerate(Journal.as_records(self, boot)):
            if start < self._notes_end and self._notes[start] == index:
                yield from with_lines(record, self._noted(start))
                start += self._note_words
            else:
                yield record

    def _count_event(self, alarms: int) -> None:
        if alarms and self._event_notes < _MOST_EVENT_NOTES:
            self._event_notes += 1
            self._add_note(alarms, False)

    def _add_note(self, alarms: int, is_interval: bool) -> None:
        """It counts only once it is whole, as Ctrl-C may come in between."""
        at = self._notes_end
        if at < len(self._notes):
            self._notes[at] = Journal.count(self) - 1
            self._notes[at + 1] = alarms
            for number in range(len(self._watched)):
                self._note_line(at + _HEAD + 2 * number, self._watched[number], is_interval)
            self._notes_end += self._note_words

    def _note_line(self, at: int, line: "Line", is_interval: bool) -> None:
        self._notes[at] = (line.mean if is_interval else line.level) + 1
        self._notes[at + 1] = line.peak_place if is_interval else line.place
        if is_interval:
            line.start_interval()

    def _noted(self, start: int) -> "list[StoredLine]":
        lines: "list[StoredLine]" = []
        for number, line in enumerate(self._watched):
            at = start + _HEAD + 2 * number
            amplitude = self._scale.millionths(self._notes[at] - 1) if self._notes[at] else None
            is_in_alarm = bool(self._notes[start + 1] >> number & 1)
            lines.append((line.watch_uhz, amplitude, self._notes[at + 1], is_in_alarm))
        return lines


def _of_a_record(flags: int) -> int:
    return flags % FIRST_ALARM | (LINE if flags >= FIRST_ALARM else 0)
