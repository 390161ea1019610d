"""The RP2's console, a USB port.

POLLOUT promises one free byte, and a longer write may block for a second. But the FIFO empties in
whole packets, so if it is only ever filled in whole packets, one free byte means a free packet.
"""

import select
import sys

from tkp.clock import sleep_us, ticks_diff, ticks_us
from tkp.link.console import Console, poller
from tkp.link.protocol import COUNTER_MASK

_SHORTEST_POLL_US = 600
_BURST_PACKETS = 32
_HELD_UP_US = 20_000  # The whole outbox takes half of this.


class UsbConsole(Console):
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

    def _send(self, may_rest: bool) -> None:
        """Sends up to a burst. The loop runs for every packet, so it keeps to local names."""
        if self.may_wait:
            self._send_at_once(may_rest)
            return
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
                if not may_rest:
                    break
                began = ticks_us()
                may_rest = False
                for _ in poll(1):
                    may_rest = True
                self.idle_us = self.idle_us + ticks_diff(ticks_us(), began) & COUNTER_MASK
                if not may_rest:
                    break
            count = write(data, at, packet - (at & mask))
            if not count:
                break
            at += count
        if at > head:
            outbox.sent(at - head)

    def _send_at_once(self, may_rest: bool) -> None:
        """One write for all that waits. A host that stops reading holds it up once, for a second
        at most, and after that the poll keeps it from starting."""
        began = ticks_us()
        for _ in self._poll_output(1 if may_rest else 0):
            outbox = self.outbox
            outbox.sent(self._write(outbox.bytes, outbox.head, outbox.waiting()) or 0)
            if ticks_diff(ticks_us(), began) > _HELD_UP_US:
                self.was_held_up = True
            return
        self.count_idle(ticks_diff(ticks_us(), began))
