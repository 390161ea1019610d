"""Console output: TinyUSB's CDC, the ESP32's UART and the C3's USB-Serial-JTAG."""

from . import wire
from .clock import Clock
from .memory import addressof, move

_PACKET_BYTES = 64
_CDC_FIFO_BYTES = 256
_CDC_TIMEOUT_US = 500_000
_JTAG_TIMEOUT_US = 200_000
_UART_FIFO_BYTES = 128
_RTOS_TICK_US = 10_000
_RETRY_US = 1000


class Outbox:
    """Bytes on their way to the host. The last `held` of them are still in the chip."""

    def __init__(self, clock: Clock) -> None:
        self._bytes = bytearray(wire.MAX_OUTPUT_BYTES)
        self._clock = clock
        self.address = addressof(self._bytes)
        self.size = 0
        self.held = 0
        self.credit = 0  # bytes that the host will still take
        self.dtr = False

    def put(self, address: int, size: int) -> None:
        """Add at most one FIFO's worth."""
        if self.size + size > wire.MAX_OUTPUT_BYTES:
            self._clock.sync(self._clock.now_us)
        move(self.address + self.size, address, size)
        self.size += size
        self.held += size

    def remove(self, start: int, size: int) -> None:
        move(self.address + start, self.address + start + size, self.size - start - size)
        self.size -= size


class Uart:
    """No flow control: a full FIFO puts the writer to sleep until the next RTOS tick."""

    def __init__(self, clock: Clock, outbox: Outbox | None) -> None:
        self._clock = clock
        self._outbox = outbox  # None where the UART only gets a copy that nobody reads
        self._empty_ns = 0
        self.baud = 115_200
        self.byte_ns = 10_000_000_000 // self.baud

    def level(self, at_us: int) -> int:
        return max(0, -((at_us * 1000 - self._empty_ns) // self.byte_ns))

    def set_baud(self, baud: int) -> None:
        """What is still in the FIFO leaves at the new rate."""
        clock = self._clock
        clock.sync(clock.now_us)
        level = self.level(clock.now_us)
        self.baud, self.byte_ns = baud, 10_000_000_000 // baud
        self._empty_ns = clock.now_us * 1000 + level * self.byte_ns
        clock.sync(clock.now_us)

    def release(self, at_us: int) -> None:
        if self._outbox:
            level = 0 if at_us > self._empty_ns // 1000 else self.level(at_us)
            self._outbox.held = min(self._outbox.held, level)

    def send(self, address: int, size: int) -> int:
        clock, done = self._clock, 0
        while True:
            part = min(size - done, _UART_FIFO_BYTES - self.level(clock.now_us))
            if self._outbox:
                self._outbox.put(address + done, part)
            self._empty_ns = max(self._empty_ns, clock.now_us * 1000) + part * self.byte_ns
            done += part
            if done == size:
                return size
            clock.wait_until((clock.now_us // _RTOS_TICK_US + 1) * _RTOS_TICK_US)


class _Usb:
    def __init__(self, clock: Clock, outbox: Outbox, bytes_per_s: int) -> None:
        self._clock = clock
        self._outbox = outbox
        self._byte_ns = 1_000_000_000 // bytes_per_s
        self._idle_ns = 0

    def is_waiting(self) -> bool:
        return bool(self._outbox.held) or self._idle_ns > self._clock.now_us * 1000

    def _transmit(self, size: int) -> None:
        outbox = self._outbox
        size = min(size, outbox.credit)
        outbox.held -= size
        outbox.credit -= size
        self._idle_ns = max(self._idle_ns, self._clock.now_us * 1000) + size * self._byte_ns


class Cdc(_Usb):
    def release(self, at_us: int) -> None:
        if self._outbox.dtr:
            self._transmit(self._outbox.held)

    def room(self) -> int:
        """The FIFO empties a packet at a time, and the packet on the bus has left it."""
        packet_ns = _PACKET_BYTES * self._byte_ns
        queued = max(0, (self._idle_ns - self._clock.now_us * 1000 - 1) // packet_ns)
        return _CDC_FIFO_BYTES - self._outbox.held - queued * _PACKET_BYTES

    def writable(self) -> bool:
        return not self._outbox.dtr or self.room() > 0

    def retry_us(self) -> int:
        """When to look for room again."""
        wait_us = _RETRY_US if self._outbox.held else _PACKET_BYTES * self._byte_ns // 1000
        return self._clock.now_us + wait_us

    def send(self, address: int, size: int) -> int:
        clock, outbox, done = self._clock, self._outbox, 0
        progress_us = clock.now_us
        while done < size:
            part = min(size - done, self.room() if outbox.dtr else _CDC_FIFO_BYTES)
            if part > 0:
                outbox.put(address + done, part)
                self.release(clock.now_us)
                if outbox.held > _CDC_FIFO_BYTES:  # With DTR low the oldest bytes give way.
                    outbox.remove(outbox.size - outbox.held, outbox.held - _CDC_FIFO_BYTES)
                    outbox.held = _CDC_FIFO_BYTES
                done += part
                progress_us = clock.now_us
            elif clock.now_us - progress_us >= _CDC_TIMEOUT_US:
                break
            else:
                clock.wait_until(self.retry_us())
        return done


class SerialJtag(_Usb):
    def __init__(self, clock: Clock, outbox: Outbox, bytes_per_s: int, holds: bool) -> None:
        super().__init__(clock, outbox, bytes_per_s)
        self._holds_full_packets = holds
        self._withheld = 0  # A full packet reaches the program on the PC only with the next one.
        self._connected = False

    def release(self, at_us: int) -> None:
        self._transmit(self._outbox.held - self._withheld)

    def send(self, address: int, size: int) -> int:
        clock, outbox, done = self._clock, self._outbox, 0
        while done < size:
            give_up_us = clock.now_us + _JTAG_TIMEOUT_US
            while outbox.held > self._withheld or (outbox.held and not outbox.credit):
                if not self._connected or clock.now_us > give_up_us:
                    self._connected = False
                    return size
                clock.wait_until(clock.now_us + _RETRY_US)
            clock.wait_until(self._idle_ns // 1000)
            self._connected = True
            part = min(size - done, _PACKET_BYTES)
            outbox.put(address + done, part)
            self._withheld = part if part == _PACKET_BYTES and self._holds_full_packets else 0
            self.release(clock.now_us)
            done += part
        return size
