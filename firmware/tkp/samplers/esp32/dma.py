"""The ADC on the hardware's clock, with DMA filling a ring of blocks.

The hardware tells which block it filled last, but counts no laps. The timer runs from the same
crystal, so a timetable of the blocks does that. Should the two ever disagree, or other code have
used the converter, the DMA is started again, and the timer tells what was missed.
"""

from micropython import const

from tkp import kernels
from tkp.board import buffers, chip
from tkp.clock import ticks_add, ticks_diff, ticks_us
from tkp.errors import SettingsError
from tkp.samplers.base import Sampler
from tkp.samplers.esp32 import millivolts
from tkp.samplers.esp32.pad import FULL_SCALE_UV, Pad
from tkp.samplers.esp32.ring import BLOCK_BYTES, FEWEST_BLOCKS, Ring, Route
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

_CLOCK_UHZ = Route.clock_hz * MICRO
_SLOWEST_HZ = const(20_000)  # The classic chip's. It also fills a block within 52 ms.
_MOST_AVERAGED = const(500_000)  # Their sum must fit in 31 bits.
_CONVERSIONS = BLOCK_BYTES // Route.width
_RING_US = const(300_000)
_MOST_BLOCKS = const(24)
_LEAST_SLACK_US = const(1500)


def timing(fs_uhz: int) -> "tuple[int, int]":
    """The divider, and how many conversions to average, that come nearest to this rate."""
    if fs_uhz > DmaSampler.max_fs_uhz + MICRO:
        raise SettingsError(
            "the sample rate %g S/s is too high: this ADC goes to %d"
            % (fs_uhz / MICRO, DmaSampler.max_fs_uhz // MICRO)
        )
    fewest = -(-_SLOWEST_HZ * MICRO // fs_uhz)
    if fewest > _MOST_AVERAGED - 32:
        raise SettingsError(
            "the sample rate %g S/s is too low for DMA: use 0.05 or more, or the polled sampler"
            % (fs_uhz / MICRO)
        )
    choices = []
    for averaged in range(fewest, fewest + min(fewest, 32)):
        divider = max(Route.least_divider, (2 * _CLOCK_UHZ // (fs_uhz * averaged) + 1) // 2)
        choices.append((abs(divider * averaged * fs_uhz - _CLOCK_UHZ), averaged, divider))
    _, averaged, divider = min(choices)
    return divider, averaged


class DmaSampler(Sampler):
    """`swaps_pairs` is what the checks have found of the classic chip's order."""

    full_scale_uv = FULL_SCALE_UV
    max_fs_uhz = _CLOCK_UHZ // Route.least_divider

    def __init__(self, settings: "Settings", divider: int) -> None:
        fs_uhz = (_CLOCK_UHZ + divider // 2) // divider
        super().__init__(fs_uhz, _CONVERSIONS, buffers.halfwords(_CONVERSIONS))
        self.pad = Pad(settings)
        self.pin = self.pad.pin
        self.ring = Ring(self.pad)
        self.divider = divider
        self.swaps_pairs = False
        # In fifths of a microsecond a block's time is whole, on every chip.
        self.block_q = _CONVERSIONS * divider * (5 * MICRO // Route.clock_hz)
        # How far hardware and timetable may differ. A FIFO may hold back a sixteenth of a block.
        self.slack_us = max(_LEAST_SLACK_US, self.block_q // 40)
        self._wanted = max(FEWEST_BLOCKS, min(5 * _RING_US // self.block_q + 2, _MOST_BLOCKS))
        self.reserve()
        try:
            self.millivolts = table = millivolts.make_table()
            kernel = "from_halfwords" if chip.NAME == "esp32" else "from_words"
            self._convert = kernels.load().get("conversions", kernel)
        except BaseException:
            self.stop()
            raise
        lowest, highest = self.pad.range_mv
        self.clip_levels = max(lowest, table[0]), min(highest, table[millivolts.LAST_TRUE_CODE])

    def reserve(self) -> None:
        self.ring.borrow(self._wanted)

    def start(self) -> None:
        self.reserve()
        self._run()
        self._has_begun = False

    def stop(self) -> None:
        self.ring.give_back()

    def take(self) -> int:
        self.missed = 0
        if self.offset == _CONVERSIONS and not self._fetch():
            return 0
        left = _CONVERSIONS - self.offset
        return self.block if self.block < left else left

    def release(self, count: int) -> bool:
        self.offset += count
        return True

    def rest_us(self) -> int:
        if self.offset < _CONVERSIONS:
            return 0
        return self.block_q // 5 - ticks_diff(ticks_us(), self._began_us)

    def convert(self, place: int) -> bool:
        """Makes `codes` of a block. False unless it is full, and all from our channel."""
        ring = self.ring
        last = self.swaps_pairs if Route.width == 2 else Route.tag_mask
        channel = self.pad.channel
        wrong = self._convert(0, 0, ring.blocks[place], self.codes, self.millivolts, channel, last)
        return not wrong and ring.is_full(place)

    def _run(self) -> None:
        # The next block to read is at `_place`, and began to fill at `_began_us` + `_began_q` / 5.
        self._began_us = self.ring.run(self.divider, (self.pad.channel,))
        self._place = self._began_q = 0
        self.offset = _CONVERSIONS
        self._is_first = self._has_begun = True

    def _fetch(self) -> bool:
        """It has few locals, as a larger frame would be borrowed from the heap."""
        size = len(self.ring.blocks)
        fewest = self._blocks_due(-self.slack_us)
        last = self.ring.last_filled()
        filled = 0 if last < 0 else fewest + (last + 1 - self._place - fewest) % size
        if last < 0 or filled > self._blocks_due(self.slack_us):
            self._restart()
            return False
        if not filled:
            return False
        if filled > size - 2:
            self._skip(filled - size // 2)
        is_sound = self.convert(self._place)
        # Only now can it be known what has happened while the block was being read.
        if not (self.ring.route.has_ring() and self.ring.route.has_converter()):
            self._restart()
        elif self._blocks_due(self.slack_us) >= size:
            self._skip(1)
        elif is_sound:
            self._move_on(1)
            self.offset = 0
            return True
        elif not self._is_first:
            self._restart()
        elif self._has_begun:
            self._skip(1)
        else:  # The first block may begin with junk. The stream then begins with the second.
            self._move_on(1)
        return False

    def _blocks_due(self, ahead_us: int) -> int:
        elapsed_us = ticks_diff(ticks_us(), self._began_us) + ahead_us
        return 5 * elapsed_us // self.block_q if elapsed_us > 0 else 0

    def _skip(self, blocks: int) -> None:
        self.missed += blocks * _CONVERSIONS
        self._move_on(blocks)

    def _move_on(self, blocks: int) -> None:
        self._place = (self._place + blocks) % len(self.ring.blocks)
        passed_q = self._began_q + blocks * self.block_q
        self._began_us = ticks_add(self._began_us, passed_q // 5)
        self._began_q = passed_q % 5
        self._is_first = False

    def _restart(self) -> None:
        """Nothing says where the stall was, so all that is unread goes too. Allocates."""
        unread_from_us = self._began_us
        self._run()
        lost_us = ticks_diff(self._began_us, unread_from_us)
        self.missed = max(1, (lost_us * self.fs_uhz + MICRO * MICRO // 2) // (MICRO * MICRO))
