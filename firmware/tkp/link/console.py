"""The console as an output that never blocks and never allocates."""

import select
import sys

from tkp.board import chip
from tkp.clock import sleep_us, ticks_diff, ticks_us
from tkp.link.outbox import Outbox
from tkp.link.protocol import COUNTER_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.framer import Framer

_SHORTEST_POLL_US = 600
MOST_PACED_WORDS = 48  # Framing more would hold up a paced sampler.
_OUTBOX_BYTES = 8192
_BURST_PACKETS = 32


class Console:
    """Sends what is in `outbox`. Every message must be padded to a multiple of `packet_bytes`."""

    packet_bytes = 1
    bytes_per_s = 0
    wants_heartbeat = False

    def __init__(self) -> None:
        self.outbox = Outbox(_OUTBOX_BYTES)
        self.is_prompt = False  # Whether a rest had better end early than late.
        self.idle_us = 0  # Wraps at COUNTER_MASK.
        self._write: "Any" = sys.stdout.buffer.write

    def pump(self) -> None:
        """Sends what can go at once."""
        raise NotImplementedError

    def rest(self, duration_us: int) -> None:
        """Lets about this long pass, or less, sending meanwhile."""
        raise NotImplementedError

    def time_a_step(self, framer: "Framer") -> int:
        """Microseconds for the link's longest step, where a paced sampler has to allow for it."""
        return 0

    def heard_host(self) -> None:
        """The host has shown that it is there."""

    def heard_heartbeat(self) -> None:
        self.heard_host()

    def close(self) -> None:
        pass

    def say(self, text: str) -> None:
        """A line of text, if there is room for it. Unlike `print`, this cannot block. Allocates."""
        line = text.encode() + b"\r\n"
        line += bytes(-len(line) % self.packet_bytes)
        at = self.outbox.reserve(len(line))
        if at >= 0:
            self.outbox.bytes[at : at + len(line)] = line
            self.outbox.tail = at + len(line)

    def count_idle(self, duration_us: int) -> None:
        self.idle_us = self.idle_us + duration_us & COUNTER_MASK


def poller(stream: "Any", event: int) -> "Any":
    watcher: "Any" = select.poll()
    watcher.register(stream, event)
    watcher.ipoll(0)  # The first call allocates the tuple that all later ones reuse.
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
        self._poll_output = poller(sys.stdout, select.POLLOUT).ipoll
        self._input = poller(sys.stdin, select.POLLIN)

    def pump(self) -> None:
        if self.outbox.head != self.outbox.tail:
            self._send(False)

    def rest(self, duration_us: int) -> None:
        began = ticks_us()
        outbox = self.outbox
        while outbox.head != outbox.tail:
            self._send(True)
            now = ticks_us()
            duration_us -= ticks_diff(now, began)
            began = now
            if duration_us <= 0:
                return
        if self.is_prompt and duration_us < _SHORTEST_POLL_US:
            sleep_us(duration_us)
        else:
            # A timeout of n ms can end after n - 1, and a round that comes early is wasted.
            for _ in self._input.ipoll((duration_us + (999 if self.is_prompt else 1999)) // 1000):
                pass
        self.idle_us = self.idle_us + ticks_diff(ticks_us(), began) & COUNTER_MASK

    def _send(self, may_wait: bool) -> None:
        """Sends up to a burst. The loop runs for every packet, so it keeps to local names."""
        outbox, poll, write = self.outbox, self._poll_output, self._write
        data = outbox.bytes
        at = head = outbox.head
        count = outbox.waiting()
        packet = self.packet_bytes
        mask, burst = packet - 1, packet * _BURST_PACKETS
        end = head + (count if count < burst else burst - (head & mask))
        while at < end:
            for _ in poll(0):
                break
            else:
                if not may_wait:
                    break
                began = ticks_us()
                may_wait = False
                for _ in poll(1):
                    may_wait = True
                self.idle_us = self.idle_us + ticks_diff(ticks_us(), began) & COUNTER_MASK
                if not may_wait:
                    break
            count = write(data, at, packet - (at & mask))
            if not count:
                break
            at += count
        if at > head:
            outbox.sent(at - head)


def open_console() -> Console:
    if chip.IS_ESP32:
        from tkp.link.uart_console import UartConsole

        return UartConsole()
    return UsbConsole()
