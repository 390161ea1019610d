"""Time since a boot's first sample, across the wrap of the ticks."""

from tkp.clock import ticks_diff, ticks_ms


class Uptime:
    """`seconds` and `ms` are as of the last `advance`, which must come at least every six days."""

    def __init__(self) -> None:
        self.seconds = self.ms = 0
        self._read_at_ms = ticks_ms()

    def advance(self) -> None:
        """Does not allocate."""
        now_ms = ticks_ms()
        ms = self.ms + ticks_diff(now_ms, self._read_at_ms)
        self._read_at_ms = now_ms
        self.seconds += ms // 1000
        self.ms = ms % 1000

    def total_ms(self) -> int:
        self.advance()
        return 1000 * self.seconds + self.ms
