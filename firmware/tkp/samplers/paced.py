"""The ESP32 family's ADC, polled: read one sample at a time, by stock calls alone.

Sample n is due at a fixed time from the start, so lateness never adds up. The main loop does its
work in short steps and calls `pace` between them.
"""

from micropython import const

from tkp.board import buffers
from tkp.clock import sleep_us, ticks_add, ticks_diff, ticks_us
from tkp.errors import SettingsError
from tkp.samplers.base import Sampler
from tkp.samplers.esp32.pad import FULL_SCALE_UV, Pad
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

_BLOCK = const(12)
_RING = const(128)
_WATCHED_US = const(24)  # The end of a wait, which a sleep might overshoot.
_TIMED_READS = const(32)
_LATE_FRACTION = const(8)  # A sample is late from 1/8 of the period on.


class PacedSampler(Sampler):
    name = "polled"
    paced = True
    full_scale_uv = FULL_SCALE_UV

    def __init__(self, settings: "Settings") -> None:
        self._pad = Pad(settings)
        self.pin = self._pad.pin
        period_q8 = max(256, (256 * MICRO * MICRO + settings.fs_uhz // 2) // settings.fs_uhz)
        fs_uhz = (256 * MICRO * MICRO + period_q8 // 2) // period_q8
        super().__init__(fs_uhz, _BLOCK, buffers.halfwords(_RING))
        self.clip_levels = self._pad.range_mv
        self._period_us, self._period_q8 = period_q8 >> 8, period_q8 & 255
        self._batch = min(self.samples_in(settings.latency_us), _BLOCK * 2 // 3)
        self._was_late = bytearray(_RING)
        self._asked_uhz = settings.fs_uhz
        self.step_us = 0
        self.start()
        self._read_us = self._time_a_read()

    def most_fs_uhz(self, step_us: int) -> int:
        return MICRO * MICRO // (self._read_us + step_us)

    def allow_step(self, step_us: int) -> None:
        self.step_us = step_us
        self.max_fs_uhz = self.most_fs_uhz(step_us)
        if self.fs_uhz > self.max_fs_uhz:
            raise SettingsError(
                "%sthe sample rate %g S/s is more than this board holds by polling (a read takes "
                "%d us and the work between reads %d us): use at most %d S/s, or %s"
                % (
                    "".join(note + ", but " for note in self.notes),
                    self._asked_uhz / MICRO,
                    self._read_us,
                    step_us,
                    self.max_fs_uhz * 8 // 10 // MICRO,
                    "I2S input" if self.notes else "the dma sampler",
                )
            )

    def fill(self) -> None:
        """Reads a block at once, for timing the work that follows."""
        while self._backlog < self.block:
            self._sample(0)

    def start(self) -> None:
        self._read_uv = self._pad.adc().read_uv
        self._next = self._backlog = self._unreported = self._fraction_q8 = 0
        self._may_be_late = 0  # So many of the samples that wait, from the first.
        self._due_us = ticks_add(ticks_us(), 1000)

    def pace(self) -> int:
        wait_us = ticks_diff(self._due_us, ticks_us())
        if wait_us > self.step_us:
            return 0
        if wait_us > _WATCHED_US:
            sleep_us(wait_us - _WATCHED_US)
        late_us = -wait_us
        while late_us < 0:
            late_us = ticks_diff(ticks_us(), self._due_us)
        self._sample(late_us)
        return max(wait_us, 0)

    def _sample(self, late_us: int) -> None:
        if late_us > self._period_us or self._backlog == _RING:
            self._miss((late_us + self.step_us) // self._period_us + 1)
            return
        at = self._next + self._backlog & _RING - 1
        self.codes[at] = self._read_uv() // 1000
        self._was_late[at] = is_late = late_us > self._period_us // _LATE_FRACTION
        if is_late:
            self._may_be_late = self._backlog + 1
        self._backlog += 1
        self._advance(1)

    def _miss(self, slots: int) -> None:
        """The few samples still waiting go too: one count then says where the gap is."""
        self._unreported += self._backlog + slots
        self._backlog = 0
        self._advance(slots)

    def _advance(self, slots: int) -> None:
        fraction = self._fraction_q8 + slots * self._period_q8
        self._fraction_q8 = fraction & 255
        self._due_us = ticks_add(self._due_us, slots * self._period_us + (fraction >> 8))

    def take(self) -> int:
        self.missed = self._unreported
        self._unreported = 0
        if self._backlog < self._batch:
            return 0
        self.offset = self._next
        count = min(self._backlog, self.block, _RING - self._next)
        self.late_count = 0
        for index in range(count if self._may_be_late else 0):
            if self._was_late[self._next + index]:
                self.late[self.late_count] = count - index
                self.late_count += 1
        return count

    def release(self, count: int) -> bool:
        self._next = self._next + count & _RING - 1
        self._backlog -= count
        self._may_be_late = max(0, self._may_be_late - count)
        return True

    def rest_us(self) -> int:
        if self._backlog >= self._batch:
            return 0
        return ticks_diff(self._due_us, ticks_us()) - self.step_us

    def _time_a_read(self) -> int:
        """The cost differs between MicroPython releases. The slowest try may hold an interrupt."""
        times = []
        period_us, self._period_us = self._period_us, MICRO  # So that no try counts as missed.
        for _ in range(_TIMED_READS):
            self._backlog = 0
            self._due_us = began = ticks_us()
            self.pace()
            times.append(ticks_diff(ticks_us(), began))
        self._period_us = period_us
        return sorted(times)[-3]
