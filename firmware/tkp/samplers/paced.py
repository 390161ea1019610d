"""The ESP32 family's ADC, which stock MicroPython can only read one sample at a time.

Sample n is due at a fixed time from the start, so lateness never adds up. The main loop does its
work in short steps and calls `pace` between them.
"""

import machine
from micropython import const

from tkp.board import buffers, chip
from tkp.clock import ticks_add, ticks_diff, ticks_us
from tkp.errors import SettingsError
from tkp.samplers.base import Sampler
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

# ADC1's pins, the usual input, and the linear range in millivolts at 11 dB. ADC2 reads 0 with no
# error whenever Wi-Fi holds it, and the C3's does not work at all.
_CHIPS = {
    "esp32": (range(32, 40), 34, (150, 2450)),
    "esp32s3": (range(1, 11), 4, (0, 2900)),
    "esp32c3": (range(5), 3, (0, 2500)),
}
_BLOCK = const(12)
_RING = const(128)
_TIMED_READS = const(32)
_LATE_FRACTION = const(8)  # A sample is late from 1/8 of the period on.


class PacedSampler(Sampler):
    paced = True
    full_scale_uv = 4096 * 1000  # A code is a calibrated millivolt.

    def __init__(self, settings: "Settings") -> None:
        if chip.NAME not in _CHIPS:
            raise SettingsError("the ADC of an %s is not supported: use I2S input" % chip.NAME)
        pins, usual_pin, linear_range = _CHIPS[chip.NAME]
        self.pin = usual_pin if settings.pin is None else settings.pin
        if self.pin not in pins:
            raise SettingsError(
                "pin %d is not on ADC1, and ADC2 cannot be relied on beside Wi-Fi: use a pin from "
                "%d to %d" % (self.pin, pins[0], pins[-1])
            )
        period_q8 = max(256, (256 * MICRO * MICRO + settings.fs_uhz // 2) // settings.fs_uhz)
        fs_uhz = (256 * MICRO * MICRO + period_q8 // 2) // period_q8
        super().__init__(fs_uhz, _BLOCK, buffers.halfwords(_RING))
        self.clip_levels = settings.range_mv or linear_range
        self._period_us, self._period_q8 = period_q8 >> 8, period_q8 & 255
        self._batch = min(self.samples_in(settings.latency_us), _BLOCK * 2 // 3)
        self._was_late = bytearray(_RING)
        self._asked_uhz = settings.fs_uhz
        self.step_us = 0
        self.start()
        self._read_us = self._time_a_read()

    def allow_step(self, step_us: int) -> None:
        self.step_us = step_us
        self.max_fs_uhz = MICRO * MICRO // (self._read_us + step_us)
        if self.fs_uhz > self.max_fs_uhz:
            raise SettingsError(
                "the sample rate %g S/s is more than this board holds (a read takes %d us and the "
                "work between reads %d us): use at most %d S/s, or I2S input"
                % (
                    self._asked_uhz / MICRO,
                    self._read_us,
                    step_us,
                    self.max_fs_uhz * 9 // 10 // MICRO,
                )
            )

    def start(self) -> None:
        self._read_uv = machine.ADC(machine.Pin(self.pin), atten=machine.ADC.ATTN_11DB).read_uv
        self._next = self._backlog = self._unreported = self._fraction_q8 = 0
        self._due_us = ticks_add(ticks_us(), 1000)

    def pace(self) -> int:
        wait_us = ticks_diff(self._due_us, ticks_us())
        if wait_us > self.step_us:
            return 0
        late_us = -wait_us
        while late_us < 0:
            late_us = ticks_diff(ticks_us(), self._due_us)
        self._sample(late_us)
        return max(wait_us, 0)

    def _sample(self, late_us: int) -> None:
        if late_us > self._period_us or self._backlog == _RING:
            self._miss(late_us // (self._period_us + 1) + 1)
            return
        at = self._next + self._backlog & _RING - 1
        self.codes[at] = self._read_uv() // 1000
        self._was_late[at] = late_us > self._period_us // _LATE_FRACTION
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
        for index in range(count):
            if self._was_late[self._next + index]:
                self.late[self.late_count] = count - index
                self.late_count += 1
        return count

    def release(self, count: int) -> bool:
        self._next = self._next + count & _RING - 1
        self._backlog -= count
        return True

    def rest_us(self) -> int:
        if self._backlog >= self._batch:
            return 0
        return ticks_diff(self._due_us, ticks_us()) - self.step_us

    def _time_a_read(self) -> int:
        """The cost differs between MicroPython releases. The slowest try may hold an interrupt."""
        times = []
        for _ in range(_TIMED_READS):
            began = ticks_us()
            self._sample(0)
            times.append(ticks_diff(ticks_us(), began))
        return sorted(times)[-3]
