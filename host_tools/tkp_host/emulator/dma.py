"""rp2040py's DMA, with corrections, and with its channels' registers where the cores read them."""

from typing import Any

from rp2040py.peripherals import dma as registers
from rp2040py.peripherals.dma import RPDMA, RPDMAChannel

from tkp_host.emulator.cpu import state
from tkp_host.emulator.cpu.state import SRAM_BASE, SRAM_BYTES, WORD, Bus


def _shared(word: int) -> Any:
    def read(channel: "Channel") -> int:
        return channel.words[4 * channel.index + word]

    def write(channel: "Channel", value: int) -> None:
        channel.words[4 * channel.index + word] = value & WORD

    return property(read, write)


class Channel(RPDMAChannel):
    _read_addr = _shared(state.READ_ADDR)
    _write_addr = _shared(state.WRITE_ADDR)
    _trans_count = _shared(state.TRANS_COUNT)
    _ctrl = _shared(state.CTRL)

    def __init__(self, dma: "Dma", bus: Bus, index: int) -> None:
        self.words = bus.dma
        super().__init__(dma, dma.rp2040, index)

    @property
    def write_ring_mask(self) -> int:
        return self._ring_mask if self._ring_mask and self._ctrl & registers.RING_SEL else WORD

    def abort(self) -> None:
        """An abort also clears the transfer counter."""
        super().abort()
        self._trans_count = 0

    def plain_transfers(self, source: int) -> int:
        """How many of the next transfers only copy 16 bits from `source` to successive RAM."""
        options = registers.INCR_READ | registers.INCR_WRITE | registers.BSWAP
        address, ring = self._write_addr, self.write_ring_mask
        plain = self._ctrl & options == registers.INCR_WRITE and self._data_size == 2
        in_ram = 0 <= address - SRAM_BASE < SRAM_BYTES
        if not plain or not in_ram or address & 1 or self._read_addr != source:
            return 0
        end = SRAM_BASE + SRAM_BYTES
        return min(self._trans_count - 1, WORD if address | ring < end else (end - address) // 2)


class Dma(RPDMA):
    rp2040: Any

    def __init__(self, mcu: Any, bus: Bus) -> None:
        super().__init__(mcu, "DMA")
        self.channels = [Channel(self, bus, index) for index in range(len(self.channels))]

    def read_uint32(self, offset: int) -> int:
        """CHAN_ABORT reads 0 once the abort is over; in rp2040py it reads all ones for ever."""
        return 0 if offset == registers.CHAN_ABORT else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        self.rp2040.adc.take_back_samples()
        super().write_uint32(offset, value)
