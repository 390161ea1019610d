"""What a node keeps through a power cut besides its settings: the log and a little state."""

import os

from tkp.errors import TkpError
from tkp.node import documents, records
from tkp.node.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.node.journal import Journal
    from tkp.settings import Message

_LONGEST_ERROR = 200


class History:
    """Nothing here raises for a full or damaged flash: alarms must go on without it.

    `unsaved` counts the records that could not be written, and `failing` is about the last try.
    """

    def __init__(self) -> None:
        self.log = Log()
        self.problem: "str | None" = None
        self.unsaved = 0
        self.failing = False
        self.boot = self.latched = 0
        self.last_error: "Message | None" = None
        try:
            state = documents.load("state") or {}
            self.boot = int(state.get("boot", 0))
            self.latched = int(state.get("latched", 0)) & records.ALARMS
            self.last_error = state.get("last_error")
        except TkpError as error:
            self.problem = "%s, so a latched alarm and the last error are forgotten" % error

    def count_boot(self) -> None:
        self.boot = max(self.boot, self.log.last_boot()) + 1
        self._store_state()

    def keep_latched(self, alarms: int) -> None:
        if alarms != self.latched:
            self.latched = alarms
            self._store_state()

    def keep_error(self, text: str, uptime_ms: int, most_files: int) -> None:
        self.last_error = {"text": text[:_LONGEST_ERROR], "boot": self.boot, "time_ms": uptime_ms}
        self._store_state()
        ticks = uptime_ms * records.TICKS_PER_S // 1000
        record = records.pack(self.boot, ticks, records.ERROR | records.EMPTY, [0, 0, 0], 0)
        self.log.end = self._append(record, most_files)

    def save(self, journal: "Journal", most_files: int) -> None:
        end = self._append(journal.as_records(self.boot), most_files)
        # No branch between these two, where alone MicroPython raises KeyboardInterrupt.
        self.log.end = end
        journal.clear()

    def free_bytes(self) -> int:
        """What the log could take, with what it has already."""
        stats = os.statvfs("/")
        return stats[1] * stats[4] + self.log.files() * records.FILE_BYTES

    def _append(self, content: bytes, most_files: int) -> int:
        try:
            end = self.log.append(content, most_files)
        except OSError as error:
            self.log.problem = "the log cannot be written: " + documents.explain(error)
            self.unsaved += len(content) // records.RECORD_BYTES
            self.failing = True
            return self.log.stored_end()
        self.failing = self.failing and not content
        return end

    def _store_state(self) -> None:
        state = {"boot": self.boot, "latched": self.latched, "last_error": self.last_error}
        try:
            documents.store("state", state)
        except OSError as error:
            self.problem = "the node's state cannot be written: " + documents.explain(error)
