"""The DMA's ring of blocks, borrowed from the driver behind `machine.I2S`.

That memory is internal even where Python's heap is in PSRAM, the driver claims a DMA channel and
its clock, and at a soft reset it stops the DMA before it frees anything.
"""

import machine
import uctypes
from micropython import const

from tkp.board import chip
from tkp.board.esp32 import stop_adc_timer
from tkp.clock import ticks_us
from tkp.errors import TkpError
from tkp.samplers.esp32.failure import CheckFailed, require

if chip.NAME == "esp32":
    from tkp.samplers.esp32.i2s_route import Route
else:
    from tkp.samplers.esp32.gdma_route import Route  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.samplers.esp32.pad import Pad

BLOCK_BYTES = const(2048)
FEWEST_BLOCKS = const(6)
_DESCRIPTOR_BYTES = const(12)  # Size in bits 11:0 and length in 23:12; the block; the next
_OWNED_BY_DMA = 1 << 31
_ENOMEM = const(12)


class Ring:
    """While it is borrowed, `blocks` are in the order in which they fill, and `addresses` are
    those of their descriptors. Neither may be touched afterwards."""

    def __init__(self, pad: "Pad") -> None:
        self.route = Route()
        self.blocks: "list[Any]" = []
        self.addresses: "list[int]" = []
        self._descriptors: "list[Any]" = []
        self._pad = pad
        self._bus: "machine.I2S | None" = None

    def borrow(self, count: int) -> None:
        """That many blocks, or fewer if the memory is short."""
        if self._bus:
            return
        # The driver wants pins for its clocks. The pad's hold keeps ours an input meanwhile.
        pin = machine.Pin(self._pad.pin, machine.Pin.IN, hold=True)
        try:
            while not self._open_driver(pin, count):
                require(count > FEWEST_BLOCKS, "memory", "no 12 kB of internal RAM are free")
                count = max(FEWEST_BLOCKS, count * 3 // 4)
            self._walk(self.route.take_over(), count)
        except BaseException:
            self._close_driver()
            raise
        finally:
            pin.init(machine.Pin.IN, hold=False)
        self.read_once = self._pad.adc().read

    def give_back(self) -> None:
        """Safe to call at any time."""
        if self.addresses and not self.route.has_ring():  # The driver serves another now.
            stop_adc_timer(chip.NAME)
            self.addresses, self._bus = [], None
        try:
            self.halt()
        finally:
            self._close_driver()

    def run(self, divider: int, channels: "tuple[int, ...]") -> int:
        """Starts to fill the first block, and returns the ticks of that moment."""
        if not (self.addresses and self.route.has_ring()):
            self.give_back()
            raise TkpError(
                "the DMA sampler has lost its memory, as machine.I2S(0) or another sampler was "
                "opened: use one at a time, or the polled sampler"
            )
        self.halt()
        self.read_once()  # On an S3 or C3 this loads the converter's offset for 11 dB.
        for address in self.addresses:
            machine.mem32[address] = _OWNED_BY_DMA | BLOCK_BYTES
        self.route.arm(self.addresses[0], divider, channels)
        self.route.trigger()
        began_us = ticks_us()
        self.route.settle()
        return began_us

    def halt(self) -> None:
        if self.addresses:
            self.route.halt()

    def last_filled(self) -> int:
        """The block's place in the ring. The last place before any is filled, and -1 after an
        error. Does not allocate."""
        route = self.route
        if not self.addresses:
            return -1
        status = machine.mem32[route.status_address]
        if status & route.error_bits:
            return -1
        if not status & route.finished_bit:
            return len(self.addresses) - 1
        address = machine.mem32[route.finished_address]
        return self.addresses.index(address) if address in self.addresses else -1

    def is_full(self, place: int) -> bool:
        """By the length that the DMA has written back. Does not allocate."""
        descriptor = self._descriptors[place]
        return descriptor[1] >> 4 | descriptor[2] << 4 == BLOCK_BYTES

    def _open_driver(self, pin: "machine.Pin", count: int) -> bool:
        bus = machine.I2S
        try:
            self._bus = bus(
                0,
                sck=pin,
                ws=pin,
                sd=pin,
                mode=bus.RX,
                bits=32,
                format=bus.STEREO,
                rate=8000,
                ibuf=count * BLOCK_BYTES,
            )
        except OSError as error:
            if error.args[0] != _ENOMEM:
                raise CheckFailed("ring", "the I2S driver does not open (%s)" % error)
        return bool(self._bus)

    def _close_driver(self) -> None:
        self.blocks, self.addresses, self._descriptors = [], [], []
        if self._bus:
            self._bus.deinit()
            self._bus = None

    def _walk(self, first: int, count: int) -> None:
        address, addresses = first, []
        for _ in range(count):
            descriptor = self._view(address, _DESCRIPTOR_BYTES)
            size = machine.mem32[address] & 0xFFF
            require(size == BLOCK_BYTES, "ring", "a block has %d bytes" % size)
            addresses.append(address)
            self._descriptors.append(descriptor)
            self.blocks.append(self._view(machine.mem32[address + 4], BLOCK_BYTES))
            address = machine.mem32[address + 8]
        is_closed = address == first and len(set(addresses)) == count
        require(is_closed, "ring", "the driver's %d blocks make no ring" % count)
        self.addresses = addresses

    def _view(self, address: int, size: int) -> "Any":
        first, end = self.route.memory
        is_inside = first <= address <= end - size and not address % 4
        require(is_inside, "ring", "address %x is not in internal RAM" % (address & 0xFFFFFFFF))
        return uctypes.bytearray_at(address, size)
