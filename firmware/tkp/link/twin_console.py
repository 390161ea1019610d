"""The console of an S3 or C3, for text that nobody acknowledges.

A write goes to both USB and UART0, and blocks for up to a second when the USB port is not being
read. So this looks at the port's hardware first. While that still holds the last piece, it sends
to the UART alone.
"""

import machine
from micropython import const

from tkp.board import chip
from tkp.clock import ticks_diff, ticks_ms
from tkp.link.uart_console import UartConsole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UART0_FIFO = 0x60000000
_C3_EP1_CONF = 0x60043004
_IN_EP_DATA_FREE = const(1 << 1)
_S3_DIEPTSIZ2 = 0x60080950  # Of the console's IN endpoint
_PACKETS_LEFT = const(0x3FF << 19)
_PATIENCE_MS = const(100)  # A PC that reads takes a piece within a few milliseconds.
_STALL_MS = const(150)
_BYTES_BY_HAND = const(16)
_LINE_FEED = const(10)
_MOST_LINES = const((1 << 28) - 1)


class TwinConsole(UartConsole):
    def __init__(self) -> None:
        super().__init__()
        self._write_both, self._write = self._write, self._write_what_can_go
        self._free_at_ms = ticks_ms()
        self._is_passing = False
        self._passed_lines = 0

    def is_back(self) -> bool:
        """Whether USB takes text again, after some went past it."""
        return self._is_passing and _is_usb_free()

    def take_passed_lines(self) -> int:
        """How many lines USB has missed. Those still waiting are dropped, and count too."""
        outbox = self.outbox
        while count := outbox.waiting():
            for index in range(outbox.head, outbox.head + count):
                self._passed_lines += outbox.bytes[index] == _LINE_FEED
            outbox.sent(count)
        lines, self._passed_lines, self._is_passing = self._passed_lines, 0, False
        return lines

    def _write_what_can_go(self, text: "Any", at: int, count: int) -> int:
        now_ms = ticks_ms()
        if not self._is_passing:
            if _is_usb_free():
                self._write_both(text, at, count)
                self._free_at_ms = ticks_ms()
                # Should a write hang all the same, it has dropped its text.
                self._is_passing = ticks_diff(self._free_at_ms, now_ms) > _STALL_MS
                return count
            if 0 <= ticks_diff(now_ms, self._free_at_ms) < _PATIENCE_MS:
                return 0
            self._is_passing = True
        count = min(count, _BYTES_BY_HAND)
        for index in range(at, at + count):
            machine.mem32[_UART0_FIFO] = text[index]
            if text[index] == _LINE_FEED:
                self._passed_lines = self._passed_lines + 1 & _MOST_LINES
        return count


def _is_usb_free() -> bool:
    if chip.NAME == "esp32c3":
        return bool(machine.mem32[_C3_EP1_CONF] & _IN_EP_DATA_FREE)
    return not machine.mem32[_S3_DIEPTSIZ2] & _PACKETS_LEFT
