"""RP2040 and RP2350: the ADC runs on its own clock, and DMA fills a ring.

Two channels take turns, each starting the other when its count ends. The count is a whole number
of rings, so each begins where the other left off, and the live count gives the number of samples
written: modulo 2**27, not modulo the ring, which is how a lap shows.
"""

import machine
import rp2
from micropython import const

from tkp.board import chip
from tkp.board.ring import aligned_ring
from tkp.clock import ticks_diff, ticks_ms, ticks_us
from tkp.errors import SettingsError
from tkp.samplers.base import Sampler
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

_ADC_BASE, _DREQ_ADC = (0x400A0000, 48) if chip.NAME == "rp2350" else (0x4004C000, 36)
_CS = const(0x00)
_FCS = const(0x08)
_FIFO = const(0x0C)
_DIV = const(0x10)
_CS_EN = const(1 << 0)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_AINSEL_SHIFT = const(12)
_FCS_EN = const(1 << 0)
_FCS_DREQ_EN = const(1 << 3)
_FCS_EMPTY = const(1 << 8)
_FCS_UNDER = const(1 << 10)
_FCS_OVER = const(1 << 11)
_FCS_THRESH_1 = const(1 << 24)
_FCS_RUNNING = const(_FCS_EN | _FCS_DREQ_EN | _FCS_THRESH_1 | _FCS_UNDER | _FCS_OVER)
_FCS_ADDRESS = _ADC_BASE + _FCS  # A long integer, so adding it up each time would allocate.
_DMA_SIZE_HALFWORD = const(1)
_TRANS_COUNT = 0x50000008  # of channel 0

# A sample takes 1 + DIV / 256 clocks of 48 MHz; periods here are in 1/256 clock.
_CLOCK_UHZ = 48_000_000 * 256 * MICRO
_FASTEST_PERIOD = const(96 * 256)
_FASTEST_DIVIDED_PERIOD = const(97 * 256)  # Shorter ones trigger before a conversion has ended.
SLOWEST_UHZ = _CLOCK_UHZ // (65536 * 256) + 1

_MARGIN = const(1024)  # Leaves time to copy a block after `release`.
_SHORTEST_BLOCK = const(256)
_BLOCK_US = const(12_000)
_MARK_EVERY_MS = const(100)
TRANSFER_COUNT = 1 << 27  # On the RP2350 the top four bits of a count select a mode.


class DmaSampler(Sampler):
    """`read` counts the samples taken or missed. `has_overflowed` stays until it is cleared."""

    max_fs_uhz = _CLOCK_UHZ // _FASTEST_PERIOD

    def __init__(self, settings: "Settings", fs_uhz: int) -> None:
        if fs_uhz > self.max_fs_uhz:
            raise SettingsError(
                "the sample rate %g S/s is too high: this ADC goes to 500000" % (fs_uhz / MICRO)
            )
        period = (_CLOCK_UHZ + fs_uhz // 2) // fs_uhz
        if period < _FASTEST_DIVIDED_PERIOD:
            period = (period + 128) // 256 * 256
        self._period = period
        ring, self._ring_address = aligned_ring()
        super().__init__((_CLOCK_UHZ + period // 2) // period, 0, ring)
        self.use_ring(len(ring), settings.latency_us)
        self.has_overflowed = False
        self.pin = 26 if settings.pin is None else settings.pin
        self._input = _claim(self.pin)
        self.linearise = settings.linearise and chip.NAME == "rp2040"
        self.full_scale_uv = 1000 * (settings.range_mv[1] if settings.range_mv else 3300)
        self._period_us_q4 = period // 768
        self._half_count_ms = min(TRANSFER_COUNT * period // (2 * 48_000 * 256), 1 << 28)
        self._channels: "list[rp2.DMA]" = []

    def use_ring(self, samples: int, latency_us: int) -> None:
        """Only this many samples of the ring, a power of two. It must not be running."""
        self.ring = samples
        self._safe_backlog = samples - _MARGIN
        # Blocks are long, as a round of the main loop costs about 1 ms. But they cost the chain
        # memory, and a slow rate has the time for short ones.
        self.block = samples // 3 + 1
        self.block = max(_SHORTEST_BLOCK, self.samples_in(max(2 * latency_us, _BLOCK_US)))
        self._batch = self.samples_in(latency_us)

    def registers(self) -> "tuple[int, int, int, int]":
        """For another reader of the running ring: where each channel shows its count, the mask for
        counts, and where the FIFO shows an overflow."""
        first, second = (_TRANS_COUNT + 0x40 * channel.channel for channel in self._channels)
        return first, second, TRANSFER_COUNT - 1, _FCS_ADDRESS

    def start(self) -> None:
        self.arm()
        self.convert()

    def arm(self) -> None:
        self.stop()
        machine.mem32[_ADC_BASE + _DIV] = (
            0 if self._period == _FASTEST_PERIOD else self._period - 256
        )
        machine.mem32[_FCS_ADDRESS] = _FCS_RUNNING
        for _ in range(2):
            self._channels.append(rp2.DMA())
        self._first, self._second = self._channels
        self._first_is_active = self._first.active
        for channel, other in ((self._second, self._first), (self._first, self._second)):
            control = channel.pack_ctrl(
                size=_DMA_SIZE_HALFWORD,
                inc_read=False,
                ring_sel=True,
                ring_size=len(bin(self.ring)) - 2,
                treq_sel=_DREQ_ADC,
                chain_to=other.channel,
                high_pri=True,
            )
            channel.config(
                read=_ADC_BASE + _FIFO,
                write=self._ring_address,
                count=TRANSFER_COUNT,
                ctrl=control,
                trigger=channel is self._first,
            )
        self._batch = min(self._batch, self.block)
        self.read = self.backlog = 0

    def convert(self) -> None:
        self._looked_ms = ticks_ms()
        selected = _CS_EN | self._input << _CS_AINSEL_SHIFT
        machine.mem32[_ADC_BASE + _CS] = selected
        machine.mem32[_ADC_BASE + _CS] = selected | _CS_START_MANY
        self._mark_time(self._looked_ms)

    def stop(self) -> None:
        """A soft reset leaves the ADC running and its FIFO full, so `start` does this too."""
        machine.mem32[_ADC_BASE + _CS] = _CS_EN
        while not machine.mem32[_ADC_BASE + _CS] & _CS_READY:
            pass
        for channel in self._channels:  # RP2350-E5: disable both before either is aborted.
            channel.ctrl = channel.pack_ctrl(enable=False)
        while self._channels:
            self._channels.pop().close()
        machine.mem32[_FCS_ADDRESS] = 0
        while not machine.mem32[_FCS_ADDRESS] & _FCS_EMPTY:
            machine.mem32[_ADC_BASE + _FIFO]
        machine.mem32[_ADC_BASE + _DIV] = 0

    def take(self) -> int:
        backlog = self.unread()
        now_ms = ticks_ms()
        if ticks_diff(now_ms, self._looked_ms) > self._half_count_ms:
            backlog += self._counts_passed(now_ms, backlog)
        self._looked_ms = now_ms
        self.missed = 0
        if machine.mem32[_FCS_ADDRESS] & _FCS_OVER:
            self._lose_overflow()
            return 0
        if not 0 <= now_ms - self._marked_ms < _MARK_EVERY_MS:
            self._mark_time(now_ms)
        if backlog > self._safe_backlog:
            self.missed = backlog - self.ring // 4
            self.read = self.read + self.missed & TRANSFER_COUNT - 1
            backlog = self.ring // 4
        self.backlog = backlog
        if backlog + backlog < self._batch:
            return 0
        self.offset = offset = self.read & self.ring - 1
        count = self.block if self.block < backlog else backlog
        return count if offset + count < self.ring else self.ring - offset

    def release(self, count: int) -> bool:
        backlog = self.unread()
        self.read = self.read + count & TRANSFER_COUNT - 1
        self.backlog = backlog - count
        return backlog <= self._safe_backlog

    def has_kept(self, count: int) -> bool:
        return self.unread() + count < self.ring

    def rest_us(self) -> int:
        wanted = self._batch - self.backlog
        return wanted * self._period_us_q4 >> 4 if wanted > 0 else 0

    def unread(self) -> int:
        # If the turn passes between these two reads, the count is 0: right, and a moment old.
        channel = self._first if self._first_is_active() else self._second
        return TRANSFER_COUNT - channel.count - self.read & TRANSFER_COUNT - 1

    def _mark_time(self, now_ms: int) -> None:
        self._marked_ms = now_ms
        self._marked_count, self._marked_us = self.read + self.unread(), ticks_us()

    def _lose_overflow(self) -> None:
        """The FIFO has dropped conversions that DMA never counted. Nothing says where, so all that
        is unread goes too; how many, only the clock can tell. Allocates."""
        if not machine.mem32[_FCS_ADDRESS] & _FCS_EMPTY:
            return  # It still holds conversions from before the drop.
        machine.mem32[_FCS_ADDRESS] = _FCS_RUNNING
        count, began_us = self._marked_count, self._marked_us
        self._mark_time(self._looked_ms)
        due = (ticks_diff(self._marked_us, began_us) * self.fs_uhz + MICRO * MICRO // 2) // (
            MICRO * MICRO
        )
        dropped = max(1, due - (self._marked_count - count & TRANSFER_COUNT - 1))
        self.missed = self._marked_count - self.read + dropped
        self.read = self._marked_count & TRANSFER_COUNT - 1
        self.backlog = 0
        self.has_overflowed = True

    def _counts_passed(self, now_ms: int, backlog: int) -> int:
        """After a stall of minutes only the clock can tell how often the count came round."""
        expected = ticks_diff(now_ms, self._looked_ms) * self.fs_uhz // (1000 * MICRO)
        return (expected - backlog + TRANSFER_COUNT // 2) // TRANSFER_COUNT * TRANSFER_COUNT


def _claim(pin: int) -> int:
    """Makes the pad analog and powers the ADC. Returns the pin's input number."""
    if pin == 29 and " W with" in chip.MACHINE:
        raise SettingsError("pin 29 is the radio's clock on this board: use 26, 27 or 28")
    try:
        machine.ADC(machine.Pin(pin))
    except ValueError:
        raise SettingsError("pin %d has no ADC on this board: use 26, 27 or 28" % pin)
    return pin - (26 if pin < 40 else 40)  # The RP2350B has its inputs from GP40 up.
