"""The DMA controller of the RP2040 and RP2350: counts, rings, chains and the ADC's DREQ."""

from typing import Any

from .feed import Feed
from .memory import bytearray_at
from .rp2_adc import AdcBlock

UNPACED = 0x3F
READ_ADDR, WRITE_ADDR, TRANS_COUNT, CTRL_TRIG, AL1_CTRL = range(5)
_SELF_TRIGGER, _ENDLESS = 1, 0xF
_RP2350_MODE_SHIFT = 28

# CTRL's fields from bit 0 up, with their widths
_FIELDS = "enable:1 high_pri:1 size:2 inc_read:1 {} inc_write:1 {} ring_size:4 ring_sel:1 \
chain_to:4 treq_sel:6 irq_quiet:1 bswap:1 sniff_en:1 busy:1"


def ctrl_fields(chip: str) -> dict[str, tuple[int, int]]:
    """Each field's (shift, mask). The RP2350's two extra bits move all above them."""
    extra = ("inc_read_rev:1", "inc_write_rev:1") if chip == "rp2350" else ("", "")
    fields = {"write_err": (29, 1), "read_err": (30, 1), "ahb_err": (31, 1)}
    shift = 0
    for entry in _FIELDS.format(*extra).split():
        name, width = entry.split(":")
        fields[name] = shift, (1 << int(width)) - 1
        shift += int(width)
    return fields


class Channel:
    def __init__(self, number: int) -> None:
        self.number = number
        self.claimed = self.busy = False
        self.read = self.write = self.count = self.reload = self.mode = self.ctrl = 0
        self.field: dict[str, int] = {}
        self.buffers: list[Any] = [None, None]  # Kept alive, so a stray transfer harms nothing.


class DmaController:
    def __init__(self, chip: str, adc: AdcBlock, feed: Feed, fifo_address: int) -> None:
        self.fields = ctrl_fields(chip)
        self._is_rp2350 = chip == "rp2350"
        self.channels = [Channel(number) for number in range(16 if self._is_rp2350 else 12)]
        self._adc_dreq = 48 if self._is_rp2350 else 36
        self._adc = adc
        self._feed = feed
        self._fifo_address = fifo_address
        adc.dma = self
        for channel in self.channels:
            channel.field = self.unpack(0)

    def unpack(self, ctrl: int) -> dict[str, int]:
        return {name: ctrl >> shift & mask for name, (shift, mask) in self.fields.items()}

    def read(self, channel: Channel, register: int) -> int:
        self._adc.catch_up()
        if register == TRANS_COUNT:
            return channel.count | channel.mode << _RP2350_MODE_SHIFT
        if register in (CTRL_TRIG, AL1_CTRL):
            return channel.ctrl | channel.busy << self.fields["busy"][0]
        return channel.read if register == READ_ADDR else channel.write

    def write(self, channel: Channel, register: int, value: int) -> None:
        self._adc.catch_up()
        if register == READ_ADDR:
            channel.read = value
        elif register == WRITE_ADDR:
            channel.write = value
        elif register == TRANS_COUNT:
            channel.reload = value & 0xFFFFFFFF
        else:
            channel.ctrl = value & ((1 << self.fields["busy"][0]) - 1)
            channel.field = self.unpack(channel.ctrl)
            if register == CTRL_TRIG:
                self.trigger(channel)
        self._adc.catch_up()

    def trigger(self, channel: Channel) -> None:
        """Only the count reloads; the addresses go on from where they are."""
        if channel.busy or not channel.field["enable"]:
            return
        channel.mode = channel.reload >> _RP2350_MODE_SHIFT if self._is_rp2350 else 0
        channel.count = channel.reload - (channel.mode << _RP2350_MODE_SHIFT)
        channel.busy = channel.count > 0
        while channel.busy and channel.field["treq_sel"] == UNPACED:
            self.transfer(channel)

    def abort(self, channel: Channel) -> None:
        self._adc.catch_up()
        was_busy, channel.busy, channel.count = channel.busy, False, 0
        if was_busy and self._is_rp2350 and channel.field["enable"]:
            self._chain(channel)  # erratum RP2350-E5
        self._adc.catch_up()

    def paced_by_adc(self) -> Channel | None:
        for channel in self.channels:
            field = channel.field
            if channel.busy and field["enable"] and field["treq_sel"] == self._adc_dreq:
                return channel
        return None

    def is_plain_capture(self, channel: Channel) -> bool:
        """Whether it moves halfwords from the FIFO to consecutive addresses."""
        field = channel.field
        from_fifo = channel.read == self._fifo_address and not field["inc_read"]
        return bool(from_fifo and field["size"] == 1 and field["inc_write"] and not field["bswap"])

    def capture(self, channel: Channel, first: int, count: int) -> int:
        """Store conversions up to the end of the ring or the count, and return how many."""
        if channel.mode != _ENDLESS:
            count = min(count, channel.count)
        ring = self._ring_bytes(channel, 1)
        if ring and count > ring:
            count -= ring // 2  # These are overwritten before anyone can look.
        else:
            if ring:
                count = min(count, (ring - channel.write % ring + 1) // 2)
            self._feed.copy(channel.write, first, count)
        channel.write = _advance(channel.write, 2 * count, ring)
        self._count_down(channel, count)
        return count

    def transfer(self, channel: Channel) -> None:
        """One transfer of any kind."""
        field = channel.field
        size = 1 << field["size"]
        if channel.read == self._fifo_address:
            data = self._adc.pop().to_bytes(4, "little")[:size]
        else:
            data = bytes(bytearray_at(channel.read, size))
        bytearray_at(channel.write, size)[:] = bytes(reversed(data)) if field["bswap"] else data
        read_step, write_step = size * field["inc_read"], size * field["inc_write"]
        channel.read = _advance(channel.read, read_step, self._ring_bytes(channel, 0))
        channel.write = _advance(channel.write, write_step, self._ring_bytes(channel, 1))
        self._count_down(channel, 1)

    def _ring_bytes(self, channel: Channel, side: int) -> int:
        field = channel.field
        return 1 << field["ring_size"] if field["ring_size"] and field["ring_sel"] == side else 0

    def _count_down(self, channel: Channel, count: int) -> None:
        if channel.mode == _ENDLESS:
            return
        channel.count -= count
        if not channel.count:
            channel.busy = False
            self._chain(channel)
            if channel.mode == _SELF_TRIGGER:
                self.trigger(channel)

    def _chain(self, channel: Channel) -> None:
        number = channel.field["chain_to"]
        if number != channel.number and number < len(self.channels):
            self.trigger(self.channels[number])


def _advance(address: int, step: int, ring_bytes: int) -> int:
    """A ring changes only the address's low bits, whatever buffer was meant."""
    if not ring_bytes:
        return address + step
    return address & -ring_bytes | (address + step) & (ring_bytes - 1)
