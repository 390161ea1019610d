"""Console input: the stdin ring, and the driver that takes Ctrl-C out of it."""

from . import wire
from .clock import NEVER_US, Clock
from .transmitters import Uart

CTRL_C = 3
_WIRE_BYTES = 4096


class _Queue:
    def __init__(self, size: int) -> None:
        self._bytes = bytearray(size)
        self._first = 0
        self.size = size
        self.level = 0

    def put(self, byte: int) -> None:
        self._bytes[(self._first + self.level) % self.size] = byte
        self.level += 1

    def get(self) -> int:
        byte = self._bytes[self._first]
        self._first = (self._first + 1) % self.size
        self.level -= 1
        return byte


class Receiver:
    """A full ring makes USB wait; behind a `uart`, bytes come at the baud rate and are dropped."""

    def __init__(self, clock: Clock, ring_bytes: int, uart: Uart | None, cdc: bool) -> None:
        self.interrupt_char = -1
        self.inbox = bytearray(_WIRE_BYTES)
        self._clock = clock
        self._uart = uart
        self._cdc = cdc
        self._on_wire = _Queue(_WIRE_BYTES)
        self._ring = _Queue(ring_bytes - 1)
        self._arrival_ns = 0

    def room(self) -> int:
        return _WIRE_BYTES - self._on_wire.level

    def state(self) -> int:
        interruptible = wire.INTERRUPTIBLE if self.interrupt_char == CTRL_C else 0
        return interruptible | (wire.WORKING if self._uart and self._on_wire.level else 0)

    def accept(self, size: int, now_us: int) -> None:
        """Take `size` bytes that the host sent from `inbox`."""
        if self._uart and not self._on_wire.level:
            self._arrival_ns = now_us * 1000
        for i in range(size):
            self._on_wire.put(self.inbox[i])

    def deliver(self) -> None:
        """Run the receive interrupt for all that has arrived by now."""
        ring, on_wire = self._ring, self._on_wire
        while on_wire.level:
            if self._uart:
                if self._arrival_ns > self._clock.now_us * 1000:
                    return
                self._arrival_ns += self._uart.byte_ns
            elif ring.level == ring.size:
                return
            byte = on_wire.get()
            if byte == self.interrupt_char:
                if self._cdc:
                    ring.level = 0
                raise KeyboardInterrupt
            if ring.level < ring.size:
                ring.put(byte)

    def has_news(self) -> bool:
        return bool(self._ring.level or self._on_wire.level)

    def readable(self) -> bool:
        if self._on_wire.level:
            self.deliver()
        return self._ring.level > 0

    def wait(self, until_us: int) -> None:
        """Sleep until that time, or until there may be a byte to read."""
        if self._uart and self._on_wire.level:
            self._clock.wait_until(min(until_us, self._arrival_ns // 1000 + 1))
        else:
            self._clock.wait_until(until_us, True)

    def read_byte(self) -> int:
        while not self._ring.level and not self.readable():
            self._clock.blocked = True
            try:
                self.wait(NEVER_US)
            finally:
                self._clock.blocked = False
        return self._ring.get()
