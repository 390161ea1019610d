"""What a node keeps through a power cut besides its settings: the log and a little state."""

import os

from tkp.errors import TkpError
from tkp.node import documents, records
from tkp.node.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.node.journal import Journal
    from tkp.node.log import Maker
    from tkp.settings import Message

_FOLDER = 0x4000
_LONGEST_ERROR = 200
_MOST_SENSORS = 24  # So many fit a reply. Rows from before those are shown in volts.


class History:
    """Nothing here raises for a full or damaged flash: alarms must go on without it.

    `unsaved` counts the records that could not be written, and `failing` is about the last try.
    `began_ms` is when this boot began, in ms since 1970, once that is known.
    `sensors` tells `records.sensor_of` in which unit each boot's records are to be shown.
    """

    def __init__(self) -> None:
        self.log = Log()
        self.problem: "str | None" = None
        self.unsaved = 0
        self.failing = False
        self.boot = self.latched = 0
        self.last_error: "Message | None" = None
        self.sensors: "list[Any]" = []
        self.began_ms: "int | None" = None
        self.before_save: "Callable[[], None] | None" = None  # It writes that down.
        self._erased_to = 0
        self._is_of_0_1_0 = False  # That noted no units: its log is taken to be its last input's.
        try:
            state = documents.load("state") or {}
            self.boot = int(state.get("boot", 0))
            self.latched = int(state.get("latched", 0)) & records.ALARMS
            self.last_error = state.get("last_error")
            self.sensors = state.get("sensors", [])
            self._erased_to = int(state.get("erased_to", 0))
            self.log.end = max(self.log.end, self._erased_to)
            self._is_of_0_1_0 = "sensors" not in state
        except TkpError as error:
            self.problem = "%s, so latch, last error and the log's units are forgotten" % error

    def count_boot(self) -> None:
        """Also notes the stored settings' sensor, in the same write, if that is a change."""
        self.boot = max(self.boot, self.log.last_boot()) + 1
        self.began_ms = None
        try:
            source = (documents.load("settings") or {}).get("acquisition", {})
        except TkpError:  # The records are in volts, and are then shown so.
            source = {}
        unit = "FS" if source.get("source") == "i2s" else "V"
        sensor = source.get("sensor") or [records.VOLTS[0], unit]
        if sensor != records.sensor_of(self.boot, self.sensors):
            first_boot = 0 if self._is_of_0_1_0 and unit == "FS" else self.boot
            self.sensors = self.sensors[1 - _MOST_SENSORS :] + [[first_boot, sensor]]
        self._is_of_0_1_0 = False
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
        self.log.end = self._append(lambda: [record], 1, most_files)

    def save(self, journal: "Journal", most_files: int) -> None:
        write, self.before_save = self.before_save, None
        try:
            if write:
                write()
        except OSError:
            self.began_ms = None  # So the next tool tells it again.
        end = self._append(lambda: journal.as_records(self.boot), journal.count(), most_files)
        # No branch between these two, where alone MicroPython raises KeyboardInterrupt.
        self.log.end = end
        journal.clear()

    def erase(self, before: int, between_files: "Callable[[], None]") -> None:
        """The numbers go on even if no file is left to tell the last of them."""
        before = min(before, self.log.end)
        self._erased_to = max(self._erased_to, before - before % records.RECORDS_A_FILE)
        self._store_state()
        self.log.erase(before, between_files)

    def free_bytes(self) -> int:
        """What the log could take, with what it has already. `statvfs` counts each folder's two
        blocks twice. The folders are walked without recursion, as an RP2's stack is small."""
        stats, paths = os.statvfs("/"), [""]
        for path in paths:
            for entry in os.ilistdir(path or "/"):  # type: ignore[attr-defined]
                if entry[1] == _FOLDER:
                    paths.append(path + "/" + entry[0])
        return stats[1] * (stats[4] + 2 * (len(paths) - 1)) + self.log.files() * records.FILE_BYTES

    def _append(self, make: "Maker", count: int, most_files: int) -> int:
        try:
            end = self.log.append(make, count, most_files)
        except OSError as error:
            self.log.problem = "the log cannot be written: " + documents.explain(error)
            self.unsaved += count
            self.failing = True
            return self.log.stored_end()
        self.failing = self.failing and not count
        return end

    def _store_state(self) -> None:
        state: "Message" = {
            "boot": self.boot,
            "latched": self.latched,
            "last_error": self.last_error,
            "sensors": self.sensors,
            "erased_to": self._erased_to,
        }
        try:
            documents.store("state", state)
        except OSError as error:
            self.problem = "the node's state cannot be written: " + documents.explain(error)
