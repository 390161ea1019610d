"""Runs each command once, and answers it as often as it is sent."""

import json
import struct

from tkp.board.memory import shortage
from tkp.errors import SettingsError, TkpError
from tkp.link import protocol
from tkp.link.framer import Framer
from tkp.link.inbox import Inbox

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.link.loop import Loop
    from tkp.settings import Message

    Handler = Callable[..., Message]

_LONGEST_ERROR = 400


class Responder:
    """`handler` gives, for a command's name, a function of its arguments that returns the reply."""

    def __init__(self, loop: "Loop", framer: Framer, handler: "Callable[[str], Handler]") -> None:
        self._handler = handler
        # A handler may set these. The first runs once the reply is made, and may still fail.
        self.last_act: "Callable[[], None] | None" = None
        self.after_reply: "Callable[[], None] | None" = None
        self._console = loop.console
        self.between_bytes = loop.pace
        self._inbox = Inbox(loop.console)
        self._framer = framer
        self._sequence = 0
        self._command: "tuple[int, str, Message] | None" = None
        self._waiting: "tuple[int, str, Message] | None" = None  # It came during other work.
        self._reply = bytearray()
        self._reply_due = self._is_obeying = False

    def step(self) -> None:
        """Allocates only when a command has come."""
        line = self._inbox.read_line(self.between_bytes)
        command = protocol.parse_command(line) if line else self._waiting
        if command:
            self._waiting = None
            self._obey(command)
        if self._reply_due and self._send(self._reply):
            self._reply_due = False
            action, self.after_reply = self.after_reply, None
            if action:
                action()

    def report_progress(self) -> None:
        """Tells the host that its command is still being worked on, or is waiting its turn."""
        line = self._inbox.read_line(self.between_bytes)  # Beside another, it is sent again.
        command = protocol.parse_command(line) if line and not self._is_obeying else None
        if command:
            self._waiting, self._sequence = command, command[0]
        if self._is_obeying or self._waiting:
            self._send(self._payload({"working": True}))

    def _obey(self, command: "tuple[int, str, Message]") -> None:
        self._console.heard_host()
        self._reply_due = True
        if command == self._command:
            return
        self._command = command
        self._sequence, name, arguments = command
        self.last_act = self.after_reply = None
        self._is_obeying = True
        try:
            self._reply = self._payload(self._handler(name)(**arguments))
            if self.last_act:
                self.last_act()
        except Exception as error:  # noqa: BLE001 - no command may stop the firmware
            self._reply = self._payload(_refusal(name, error))
        self._is_obeying = False
        self._console.heard_host()  # Its heartbeats went unread meanwhile.

    def _payload(self, reply: "Message") -> bytearray:
        header = struct.pack(
            protocol.REPLY_HEADER, protocol.PROTOCOL_VERSION, protocol.REPLY, self._sequence
        )
        return bytearray(header + json.dumps(reply).encode() + bytes(protocol.CRC_BYTES))

    def _send(self, payload: bytearray) -> bool:
        return self._framer.send(payload, len(payload) - protocol.CRC_BYTES)


def _refusal(name: str, error: Exception) -> "Message":
    if isinstance(error, (SettingsError, TkpError)):
        return {"error": str(error)[:_LONGEST_ERROR], "usage": isinstance(error, SettingsError)}
    if isinstance(error, MemoryError):
        return {"error": shortage("the command `%s`" % name, error)}
    return {"error": ("%s failed on the board: %r" % (name, error))[:_LONGEST_ERROR]}
