"""The console as an output that never blocks and never allocates."""

import select
import sys

from tkp.link.outbox import Outbox
from tkp.link.protocol import COUNTER_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MOST_PACED_WORDS = 48  # Framing more would hold up a paced sampler.
REPLY_OUTBOX_BYTES = 3072  # A stream takes a larger one.


class Console:
    """Sends what is in `outbox`. Every message must be padded to a multiple of `packet_bytes`."""

    packet_bytes = 1
    bytes_per_s = 0
    wants_heartbeat = False

    def __init__(self) -> None:
        self.outbox = Outbox(REPLY_OUTBOX_BYTES)
        self.is_prompt = False  # Whether a rest had better end early than late.
        self.may_wait = False  # Whether a write may block, as nothing here keeps time.
        self.was_held_up = False  # Whether one has blocked for long. Its reader clears this.
        self.idle_us = 0  # Wraps at COUNTER_MASK.
        self._write: "Any" = sys.stdout.buffer.write

    def pump(self) -> None:
        """Sends what can go at once."""
        raise NotImplementedError

    def rest(self, duration_us: int) -> None:
        """Lets about this long pass, or less, sending meanwhile."""
        raise NotImplementedError

    def time_a_step(self, send_frame: "Callable[[bytearray, int], bool]") -> int:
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
