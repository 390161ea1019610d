"""A chip's console, put together from its receiver and transmitters."""

from typing import Any

from . import wire
from .clock import Clock
from .link import Link
from .memory import addressof
from .receiver import Receiver
from .transmitters import Cdc, Outbox, SerialJtag, Uart

_USB_BYTES_PER_S = {"rp2040": 875_000}  # as owners report them
_DEFAULT_USB_BYTES_PER_S = 600_000


class Console:
    def __init__(self, link: Link, clock: Clock, chip: str, faults: dict[str, Any]) -> None:
        self._link = link
        self._clock = clock
        self._outbox = outbox = Outbox(clock)
        self._is_rp2 = chip.startswith("rp2")
        self.uart = Uart(clock, outbox if chip == "esp32" else None)
        self._copies = chip in ("esp32s3", "esp32c3") and faults["uart_copy"]
        rate = _USB_BYTES_PER_S.get(chip, _DEFAULT_USB_BYTES_PER_S)
        self.port: Any
        if chip == "esp32":
            self.port = self.uart
        elif chip == "esp32c3":
            self.port = SerialJtag(clock, outbox, rate, faults["hold_64_bytes"])
        else:
            self.port = Cdc(clock, outbox, rate)
        self.receiver = Receiver(
            clock,
            512 if self._is_rp2 else 260,
            self.uart if chip == "esp32" else None,
            isinstance(self.port, Cdc),
        )
        clock.console = self

    def send(self, address: int, size: int) -> int:
        """mp_hal_stdout_tx_strn: the count that it reports, which only rp2 lets fall to 0."""
        if self._copies:
            self.uart.send(address, size)
        sent = self.port.send(address, size)
        return sent if sent or self._is_rp2 else size

    def say(self, data: bytes) -> None:
        """Send text and hand it over at once, since a busy loop may follow."""
        if data:
            self.send(addressof(data), len(data))
            self._clock.sync(self._clock.now_us, True)

    def writable(self) -> bool:
        return not self._is_rp2 or self.port.writable()

    def set_interrupt_char(self, character: int) -> None:
        self.receiver.interrupt_char = character
        self._clock.sync(self._clock.now_us)

    def trade(self, at_us: int, kind: int = wire.SYNC) -> None:
        """Give the supervisor what has left the chip by that time, and take its input."""
        outbox, request, reply = self._outbox, self._link.request, self._link.reply
        self.port.release(at_us)
        request[wire.STATE] |= self.receiver.state()
        if self.uart.level(self._clock.now_us):
            request[wire.STATE] |= wire.WORKING
        request[wire.BAUD] = self.uart.baud
        request[wire.INPUT_ROOM] = self.receiver.room()
        size = outbox.size - outbox.held
        received = self._link.exchange(kind, self.receiver.inbox, outbox.address, size)
        outbox.remove(0, size)
        outbox.credit = reply[wire.CREDIT]
        outbox.dtr = bool(reply[wire.DTR])
        self.receiver.accept(received, reply[wire.REACHED_US])
        self.port.release(self._clock.now_us)
