"""The console as an output that never blocks and never allocates."""

import select
import sys

from tkp import chip
from tkp.clock import ticks_add, ticks_diff, ticks_us
from tkp.link.outbox import Outbox
from tkp.protocol import COUNTER_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_OUTBOX_BYTES = 8192


class Console:
    """Sends what is in `outbox`. Every message must be padded to a multiple of `packet_bytes`."""

    packet_bytes = 1
    bytes_per_s = 0
    wants_heartbeat = False

    def __init__(self) -> None:
        self.outbox = Outbox(_OUTBOX_BYTES)
        self.idle_us = 0  # Wraps at COUNTER_MASK.
        self._write: "Any" = sys.stdout.buffer.write

    def pump(self) -> None:
        """Sends what can go at once."""
        raise NotImplementedError

    def rest(self, duration_us: int) -> None:
        """Lets about this long pass, or less, sending meanwhile."""
        raise NotImplementedError

    def time_a_piece(self) -> int:
        """The microseconds that `pump` takes, where a paced sampler has to allow for them."""
        return 0

    def heard_host(self) -> None:
        """The host has shown that it is there."""

    def heard_heartbeat(self) -> None:
        self.heard_host()

    def close(self) -> None:
        pass

    def count_idle(self, duration_us: int) -> None:
        self.idle_us = self.idle_us + duration_us & COUNTER_MASK


def poller(stream: "Any", event: int) -> "Any":
    watcher = select.poll()
    watcher.register(stream, event)
    return watcher


def is_ready(watcher: "Any", timeout_ms: int) -> bool:
    for _ in watcher.ipoll(timeout_ms):  # Unlike poll(), ipoll() allocates no list.
        return True
    return False


class UsbConsole(Console):
    """The RP2's USB port. POLLOUT promises one free byte, and a longer write may block for a
    second. But the FIFO empties in whole packets, so if it is only ever filled in whole packets,
    one free byte means a free packet."""

    packet_bytes = 64
    bytes_per_s = 500_000

    def __init__(self) -> None:
        super().__init__()
        self._output = poller(sys.stdout, select.POLLOUT)
        self._input = poller(sys.stdin, select.POLLIN)

    def pump(self) -> None:
        while self.outbox.waiting() and is_ready(self._output, 0):
            if not self._send_packet():
                return

    def rest(self, duration_us: int) -> None:
        began = ticks_us()
        end_us = ticks_add(began, duration_us)
        while ticks_diff(end_us, began) > 0:
            if not self.outbox.waiting():
                is_ready(self._input, (ticks_diff(end_us, began) + 500) // 1000 or 1)
                self.count_idle(ticks_diff(ticks_us(), began))
                return
            if is_ready(self._output, 0):
                self._send_packet()
            else:
                is_ready(self._output, 1)
                self.count_idle(ticks_diff(ticks_us(), began))
            began = ticks_us()

    def _send_packet(self) -> int:
        outbox = self.outbox
        count = self._write(outbox.bytes, outbox.head, 64 - (outbox.head & 63)) or 0
        outbox.sent(count)
        return count


def open_console() -> Console:
    if chip.IS_ESP32:
        from tkp.link.uart_console import UartConsole

        return UartConsole()
    return UsbConsole()
