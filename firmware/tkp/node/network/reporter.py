"""What a node tells its broker. The log in flash is the queue: only a saved record has its number
for good, so only those are sent."""

import binascii
import json
import os

from tkp.board import memory
from tkp.clock import ticks_add, ticks_diff, ticks_ms
from tkp.errors import TkpError
from tkp.node import dates, documents, records
from tkp.node.network import borrow
from tkp.node.network.broker import calendar_time, serial_name
from tkp.node.records import ALARMS, ERROR, FAULTS, RECORD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.node.network.mqtt import Client
    from tkp.node.node import Node

# An RP2's write waits for up to 10 s once 8 kB are unacknowledged. So one state and one batch of
# about 1 kB are in flight at most.
_RECORDS_A_BATCH = 4
_REQUEST_EVERY_MS = 2000
_RESEND_EVERY_MS = 50
_NOTE_EVERY_RECORDS = 128  # So many may be sent again after a power cut.
_NONE = -1
_LINES = "tkp.node.lines.reports"
_WITH_LINES = 2  # The format of a record that its lines follow,
_LONGEST_ROW = 3  # in so many records at most.
_STARTING, _LOG_FAILS = 1 << 16, 1 << 17


class Reporter:
    """The broker has acknowledged the records before `sent`. `_again` runs behind it, on request.

    `_log_id` tells this log from one whose numbers began anew, on an erased or another board.
    """

    def __init__(self, node: "Node", name: str) -> None:
        self._node = node
        self._name = name
        self._watch_list = node.settings.watch if node.settings else []
        self.topic = "tkp/%s/" % name
        try:
            note = documents.load("sent") or {}
        except TkpError:
            note = {}
        self._log_id, self.sent = note.get("log"), note.get("next", 0)
        self._noted = self.sent
        if not self._log_id or self.sent > node.history.log.end:
            self._log_id, self.sent = binascii.hexlify(os.urandom(6)).decode(), 0
            self._note()
        self._again = self._wanted = self._state_id = self._batch_id = _NONE
        self._batch_end = self._trouble = self._raised = self._intervals = self._unannounced = 0
        self._is_resending = self._owes_date = False
        self._listen_at_ms = self._resend_at_ms = ticks_ms()

    def greet(self, client: "Client") -> None:
        """`online` comes last, so that no old state passes for a new one."""
        client.subscribe(self.topic + "resend")
        self._batch_id = _NONE
        self._listen_at_ms = self._resend_at_ms = ticks_ms()
        self._send_state(client, self._trouble_now(), False)
        unit = self._sensor(self._node.history.boot)[1]
        topic = "homeassistant/device/%s/config" % serial_name()
        client.publish(topic, borrow("discovery").message(serial_name(), self._name, unit), True)
        self._unannounced = 2 * len(self._watch_list)
        client.publish(self.topic + "status", ["online"], True)

    def step(self, client: "Client") -> None:
        """Allocates only to send."""
        if self._state_id not in client.awaited:
            self._watch(client)
        self._listen(client)
        if self._unannounced:
            # In a batch's place. States may follow each other with no pause, so it passes them.
            if len(client.awaited) == client.awaited.count(self._state_id):
                self._announce(client)
        elif self._batch_id not in client.awaited:
            self._finish_batch()
            self._grant_request()
            self._start_batch(client)

    def _announce(self, client: "Client") -> None:
        """A line's amplitude or its frequency."""
        self._unannounced -= 1
        hertz = memory.load(_LINES).hertz(self._watch_list[self._unannounced >> 1][0])
        unit = self._unannounced & 1 and self._sensor(self._node.history.boot)[1]
        topic, parts = borrow("discovery").of_a_line(serial_name(), self._name, unit, hertz)
        client.publish(topic, parts, True)

    def _trouble_now(self) -> int:
        monitor = self._node.monitor
        trouble = monitor.trouble | (_STARTING if monitor.level < 0 else 0) if monitor else ERROR
        return trouble | (_LOG_FAILS if self._node.history.failing else 0)

    def _watch(self, client: "Client") -> None:
        monitor, trouble = self._node.monitor, self._trouble_now()
        if monitor and monitor.raised.low > self._raised:
            trouble |= trouble & ALARMS or monitor.journal.last_raised  # It may be over already.
        if trouble != self._trouble:
            self._send_state(client, trouble, False)
        elif monitor and monitor.journal.intervals_ended != self._intervals:
            self._send_state(client, trouble, True)

    def _send_state(self, client: "Client", trouble: int, is_of_record: bool) -> None:
        node, level = self._node, "null"
        monitor, history = node.monitor, node.history
        picovolts, unit = self._sensor(history.boot)
        self._trouble, self._raised = trouble, monitor.raised.low if monitor else 0
        if monitor and is_of_record:
            self._intervals = monitor.journal.intervals_ended
            level = _in_units(records.unpack(monitor.journal.newest_interval())[3][1], picovolts)
        elif monitor and monitor.level >= 0:
            level = _in_units(monitor.scale.millionths(monitor.level), picovolts)
        uptime_ms = node.uptime.total_ms()
        state = '{"level":%s,"unit":%s,"alarm":%s,"fault":%s,"flags":%d,"boot":%d,"utc":%s' % (
            level,
            json.dumps(unit),
            json.dumps(bool(trouble & ALARMS)),
            json.dumps(bool(trouble & (FAULTS | _LOG_FAILS))),
            trouble & 0xFFFF,
            history.boot,
            _utc(history.began_ms, uptime_ms),
        )
        if self._watch_list:
            state += memory.load(_LINES).of_the_state(
                monitor, self._watch_list, _in_units, picovolts
            )
        self._state_id = client.publish(self.topic + "state", [state, "}"], True)

    def _sensor(self, boot: int) -> "list[Any]":
        return records.sensor_of(boot, self._node.history.sensors)

    def _listen(self, client: "Client") -> None:
        """A record's number is all that a node takes from the network."""
        request, client.message = client.message, None
        if request and len(request) <= 10 and request.isdigit():
            self._want(int(request.decode()))

    def _grant_request(self) -> None:
        if self._owes_date and self._node.history.began_ms is not None:
            self._owes_date = False
            # The last row's batch carries the date of those that were sent without one.
            self._want(max(0, self.sent - _LONGEST_ROW))
        if ticks_diff(ticks_ms(), self._listen_at_ms) >= 0:
            self._listen_at_ms = ticks_ms()  # Or it would seem ahead again once the ticks wrap.
            if self._wanted != _NONE:
                if not 0 <= self._again <= self._wanted:
                    self._again = self._wanted
                self._wanted = _NONE
                self._listen_at_ms = ticks_add(ticks_ms(), _REQUEST_EVERY_MS)

    def _want(self, number: int) -> None:
        if 0 <= number < self.sent and not 0 <= self._wanted <= number:
            self._wanted = number

    def _finish_batch(self) -> None:
        if self._batch_id == _NONE:
            return
        self._batch_id = _NONE
        if self._is_resending:
            self._again = self._batch_end if self._batch_end < self.sent else _NONE
            return
        self.sent = self._batch_end
        if self.sent - self._noted >= _NOTE_EVERY_RECORDS:
            self._note()

    def _start_batch(self, client: "Client") -> None:
        """New records and those asked for take turns, so that no request can hold up the log."""
        log = self._node.history.log
        has_new = self.sent < log.end and log.locate(self.sent, 1)[1]
        may_resend = ticks_diff(ticks_ms(), self._resend_at_ms) >= 0
        if may_resend:
            self._resend_at_ms = ticks_ms()
        if self._again != _NONE and may_resend and not (has_new and self._is_resending):
            self._resend_at_ms = ticks_add(ticks_ms(), _RESEND_EVERY_MS)
            self._is_resending = True
            self._send_batch(client, self._again)
        elif has_new:
            self._is_resending = False
            self._send_batch(client, self.sent)

    def _send_batch(self, client: "Client", start: int) -> None:
        """Of one boot. It says that from `start` up to `next` the log holds no other records."""
        log = self._node.history.log
        first, count = log.locate(start, _RECORDS_A_BATCH)
        content, marks = log.read(first, count) if count else b"", dates.stored()
        # An end that `seal` has moved may move back with a power cut, so it is never told.
        self._batch_end = first + count if count else max(start, self.sent)
        rows: "list[str]" = []
        boot = 0
        for index in range(count):
            stored = content[index * RECORD_BYTES : (index + 1) * RECORD_BYTES]
            version = records.version_of(stored)
            if version in (records.FORMAT_VERSION, _WITH_LINES):
                record = records.unpack(stored)
                if rows and record[0] != boot:
                    self._batch_end = first + index
                    break
                boot = record[0]
                rows.append(("," if rows else "") + self._row(first + index, record, marks))
                if version == _WITH_LINES:
                    scale = self._sensor(boot)[0]
                    lines = memory.load(_LINES).of_a_row(log, first + index, _in_units, scale)
                    rows += [lines[0], "}"]
                    self._batch_end = lines[1]
                    break  # Such a row is as long as a batch of others.
                rows.append("}")
        history = self._node.history
        self._owes_date |= boot == history.boot and history.began_ms is None
        head = '{"log":"%s","from":%d,"next":%d,"began":%s,"picovolts":%d,"records":[' % (
            self._log_id,
            start,
            self._batch_end,
            _utc(dates.start_ms(marks, boot, 0), 0),
            self._sensor(boot)[0],
        )
        self._batch_id = client.publish(self.topic + "log", [head] + rows + ["]}"])

    def _row(self, number: int, record: "tuple[Any, ...]", marks: bytes) -> str:
        boot, ticks, flags, levels, missed = record
        picovolts, unit = self._sensor(boot)
        shown = ["null" if flags & records.EMPTY else _in_units(at, picovolts) for at in levels]
        return (
            '{"number":%d,"boot":%d,"time_s":%d.%04d,"min":%s,"mean":%s,"max":%s,"unit":%s,'
            '"flags":%d,"missed":%d,"utc":%s'
        ) % (
            (number, boot)
            + divmod(ticks, records.TICKS_PER_S)
            + (shown[0], shown[1], shown[2], json.dumps(unit), flags, missed)
            + (_utc(dates.start_ms(marks, boot, number), ticks // 10),)
        )

    def _note(self) -> None:
        self._noted = self.sent
        try:
            documents.store("sent", {"log": self._log_id, "next": self.sent})
        except OSError:
            pass  # More is then sent again after a power cut.
        self._node.note_flash_write()


def _in_units(level_uv: int, scale: int) -> str:
    """`scale` is picovolts a unit. The decimals tell microvolts apart, as floats would not."""
    decimals = max(1, len(str(2 * scale)) - 6)
    digits = str((level_uv * 10 ** (decimals + 6) + scale // 2) // scale)
    digits = "0" * (decimals + 1 - len(digits)) + digits
    return digits[:-decimals] + "." + digits[-decimals:]


def _utc(began_ms: "int | None", time_ms: int) -> str:
    if began_ms is None:
        return "null"
    seconds, ms = divmod(began_ms + time_ms, 1000)
    return '"%04d-%02d-%02dT%02d:%02d:%02d.%03dZ"' % (calendar_time(seconds)[:6] + (ms,))
