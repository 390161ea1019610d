"""The board's own time, which a busy PC cannot make jump.

It advances by modelled costs, plus the real time between two looks at it up to a cap. The board
runs freely up to a horizon, then meets the supervisor, which holds it to the wall clock.
"""

from typing import Any

from . import wire
from .link import Link
from .memory import real_us

NEVER_US = 1 << 60


class Clock:
    def __init__(self, link: Link, call_us: int, cap_us: int) -> None:
        self.now_us = 0
        self.sampling_until_us = 0
        self.masked_us: list[tuple[int, int]] = []  # The latest spans with interrupts off.
        self.watchdog_due_us = NEVER_US
        self.blocked = False  # on console input, so there is nothing to hurry towards
        self.console: Any = None
        self.after_sleep: Any = None
        self._link = link
        self._call_us = call_us
        self._cap_us = cap_us
        self._horizon_us = 0
        self._seen_us = real_us()

    def observe(self, cost_us: int = 0) -> int:
        """Charge one call into the hardware and return the time. May raise KeyboardInterrupt."""
        self.now_us += self._call_us + cost_us
        if self._cap_us:
            seen_us = real_us()
            spent_us = seen_us - self._seen_us
            self._seen_us = seen_us
            self.now_us += spent_us if spent_us < self._cap_us else self._cap_us
        if self.now_us >= self._horizon_us:
            self.sync(self.now_us)
        return self.now_us

    def wait_until(self, until_us: int, or_input: bool = False) -> None:
        while until_us >= self._horizon_us and until_us > self.now_us:
            self.sync(until_us)
            if or_input and self.console.receiver.has_news():
                return
        self.now_us = max(self.now_us, until_us)

    def sleep(self, duration_us: int) -> None:
        self.wait_until(self.observe() + duration_us)
        if self.after_sleep:
            self.after_sleep()
        self.discount()

    def stall(self, duration_us: int) -> None:
        """Stop the CPU. The user is spared the wait unless a sampler would notice."""
        if self.now_us >= self.sampling_until_us:
            self._link.request[wire.SKIPPED_US] += duration_us
        self.now_us += duration_us

    def set_watchdog(self, due_us: int) -> None:
        self.watchdog_due_us = due_us
        self._horizon_us = min(self._horizon_us, due_us)

    def sync(self, until_us: int, flush: bool = False) -> None:
        """Trade console bytes with the supervisor, and let time pass towards `until_us`."""
        if self.now_us >= self.watchdog_due_us:
            self.reset(wire.WATCHDOG)
        request, reply = self._link.request, self._link.reply
        until_us = min(until_us, self.now_us + wire.MAX_STEP_US)
        until_us = min(until_us, self.watchdog_due_us)
        request[wire.NOW_US] = self.now_us
        request[wire.UNTIL_US] = until_us
        request[wire.WATCHDOG_US] = self.watchdog_due_us - self.now_us
        working = self.now_us < self.sampling_until_us and not self.blocked
        request[wire.STATE] = (wire.WORKING if working else 0) | (wire.FLUSH if flush else 0)
        self.console.trade(NEVER_US if flush else until_us)
        request[wire.SKIPPED_US] = 0
        self.now_us = reply[wire.REACHED_US] + reply[wire.STALL_US]
        self._horizon_us = min(reply[wire.HORIZON_US], self.watchdog_due_us)
        self.discount()
        self.console.receiver.deliver()

    def discount(self) -> None:
        """Do not charge the board for the real time since the last look: the model took it."""
        self._seen_us = real_us()

    def reset(self, cause: int, kind: int = wire.RESET) -> None:
        """Never returns: the supervisor ends this process."""
        self._link.request[wire.CAUSE] = cause
        self._link.request[wire.NOW_US] = self.now_us
        self.console.trade(self.now_us, kind)
