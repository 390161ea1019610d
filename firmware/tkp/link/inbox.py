"""Gathers command lines from the console without blocking."""

import select
import sys

from tkp.link.console import Console, poller
from tkp.link.protocol import HEARTBEAT, MAX_COMMAND_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LINE_ENDS = (ord("\r"), ord("\n"))
_HURRY_AFTER_BYTES = 200  # The rest of a long line could overflow an ESP32's ring of 260.


class Inbox:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._poll_input = poller(sys.stdin, select.POLLIN).ipoll
        self._read_into = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._byte = bytearray(1)
        self._line = bytearray(MAX_COMMAND_BYTES)
        self._length = 0

    def read_line(self, between_bytes: "Callable[[], None]") -> "bytes | None":
        """A line once it is whole; only then does this allocate."""
        while True:
            for _ in self._poll_input(0):
                break
            else:
                return None
            self._read_into(self._byte)
            byte = self._byte[0]
            if byte in _LINE_ENDS:
                if self._length:
                    return self._take_line()
            elif byte == HEARTBEAT[0] and not self._length:
                self._console.heard_heartbeat()
            else:
                self._line[self._length] = byte
                self._length = (self._length + 1) % MAX_COMMAND_BYTES  # Too long: its CRC fails.
            if self._length < _HURRY_AFTER_BYTES:
                between_bytes()

    def _take_line(self) -> bytes:
        line = bytes(memoryview(self._line)[: self._length])
        self._length = 0
        return line
