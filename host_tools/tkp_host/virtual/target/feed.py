"""Samples of the input, fetched from the supervisor in blocks."""

from array import array

from . import wire
from .clock import Clock
from .link import Link
from .memory import addressof, move

_BLOCK_BYTES = 32768
_BLOCKS_PER_S = 20
_MICRO = 1_000_000


class Feed:
    def __init__(self, link: Link, clock: Clock) -> None:
        self._link = link
        self._clock = clock
        self._block = array("H", bytearray(_BLOCK_BYTES))
        self._first = self._end = self._epoch = 0
        self._width = 2
        self._timed_index = -1
        self._timed_due_ns = 0

    def start(self, sample_format: int, pin: int, ticks_hz: int = 0, divisor: int = 1) -> None:
        """Play the signal from its start, at ticks_hz / divisor or else at the stream's rate."""
        self.select(sample_format, pin)
        self.set_rate(ticks_hz, divisor)
        self._timed_index = -1
        if ticks_hz:
            self._link.record(self._clock.now_us, wire.SIGNAL_START, pin, 0, 0)

    def select(self, sample_format: int, pin: int) -> None:
        request = self._link.request
        if request[wire.FORMAT] != sample_format or request[wire.INPUT_PIN] != pin:
            request[wire.FORMAT] = sample_format
            request[wire.INPUT_PIN] = pin
            self._width = wire.FORMAT_BYTES[sample_format]
            self._end = 0

    def set_rate(self, ticks_hz: int, divisor: int) -> None:
        self._link.request[wire.RATE_TICKS] = ticks_hz
        self._link.request[wire.RATE_DIVISOR] = divisor
        self._end = 0

    def pwm_changed(self) -> None:
        if self._link.reply[wire.LOOPED]:
            self.discard()

    def discard(self) -> None:
        """The input has changed, so what was fetched ahead is void."""
        self._end = 0

    def at(self, index: int) -> int:
        """One 16-bit sample."""
        self._fetch(index)
        return self._block[index - self._first]

    def copy(self, address: int, first: int, count: int) -> None:
        while count:
            self._fetch(first)
            part = min(count, self._end - first)
            source = addressof(self._block) + (first - self._first) * self._width
            move(address, source, part * self._width)
            address += part * self._width
            first += part
            count -= part

    def now(self) -> int:
        """The sample for a read that software times; the first one starts the signal.

        Reads snap to the stream's rate, so punctual ones get consecutive samples, while a late one
        gets the sample of its own moment. The grid follows a schedule that is slightly off.
        """
        now_ns = self._clock.now_us * 1000
        if self._timed_index < 0:
            self.set_rate(self._link.reply[wire.GRID_UHZ], _MICRO)
            self._link.record(self._clock.now_us, wire.SIGNAL_START, 0, 0, 0)
            self._timed_index, self._timed_due_ns = 0, now_ns
        request = self._link.request
        period_ns = request[wire.RATE_DIVISOR] * 1_000_000_000 // request[wire.RATE_TICKS]
        error_ns = now_ns - self._timed_due_ns
        steps = max(0, (error_ns + period_ns // 2) // period_ns)
        self._timed_index += steps
        self._timed_due_ns += steps * period_ns + (error_ns - period_ns) // 16 * (steps == 1)
        return self.at(self._timed_index)

    def _fetch(self, index: int) -> None:
        request, reply = self._link.request, self._link.reply
        if self._first <= index < self._end and self._epoch == reply[wire.SIGNAL_EPOCH]:
            return
        count = request[wire.RATE_TICKS] // request[wire.RATE_DIVISOR] // _BLOCKS_PER_S + 1
        request[wire.FIRST] = index
        request[wire.COUNT] = min(count, _BLOCK_BYTES // self._width)
        self._end = index + self._link.exchange(wire.SAMPLES, self._block) // self._width
        self._first = index
        self._epoch = reply[wire.SIGNAL_EPOCH]
        self._clock.discount()
