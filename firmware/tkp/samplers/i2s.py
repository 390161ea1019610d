"""I2S input on the ESP32 family: a digital microphone or ADC, clocked by hardware.

The driver delivers blocks of 256 frames, and when its buffers are full it drops the oldest
without a word. So the sampler keeps a timetable of when each block ends: it reads only what is
about to be there, and after a stall the timetable says how many blocks went by.
"""

import machine
from micropython import const

from tkp import kernels
from tkp.board import buffers, chip
from tkp.clock import ticks_add, ticks_diff, ticks_us
from tkp.errors import SettingsError, TkpError
from tkp.samplers.base import Sampler
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

_FRAMES = const(256)
_DRIVER_BYTES_PER_FRAME = const(8)
_DRIVER_BLOCKS = const(10)
_SAFE_BLOCKS = const(_DRIVER_BLOCKS - 3)
_EARLY_US = const(400)
_WAITED_US = const(1000)  # Longer than copying a block takes.
_LOWEST_HZ = const(8000)
_HIGHEST_HZ = const(48_000)
_ENOMEM = const(12)


class I2sSampler(Sampler):
    name = "i2s"
    unit = "FS"
    zero_code = 2048
    max_fs_uhz = _HIGHEST_HZ * MICRO

    def __init__(self, settings: "Settings") -> None:
        self._rate = (settings.fs_uhz + MICRO // 2) // MICRO
        if not _LOWEST_HZ <= self._rate <= _HIGHEST_HZ:
            raise SettingsError(
                "I2S cannot run at %d S/s: use %d to %d" % (self._rate, _LOWEST_HZ, _HIGHEST_HZ)
            )
        super().__init__(self._rate * MICRO, _FRAMES, buffers.halfwords(_FRAMES))
        for pin, is_output in zip(settings.i2s_pins, (True, True, False)):
            if pin in chip.RESERVED_PINS or (is_output and chip.NAME == "esp32" and pin >= 34):
                raise SettingsError(
                    "I2S pin %d serves the console, the flash or the PSRAM, or is only an input: "
                    "choose another" % pin
                )
        try:
            self._pins = [machine.Pin(number) for number in settings.i2s_pins]
        except ValueError:
            raise SettingsError(
                "I2S pins %r are not all on this board: give its SCK, WS and SD pins"
                % (settings.i2s_pins,)
            )
        self.full_scale_uv = 2 * MICRO // settings.gain
        self._shift = 12 - (len(bin(settings.gain)) - 3)
        self._frames = bytearray(4 * _FRAMES)
        self._narrow = kernels.load().get("samples", "narrow")
        self._block_us = _FRAMES * MICRO // self._rate
        self._bus: "machine.I2S | None" = None

    def reserve(self) -> None:
        self.stop()
        try:
            self._bus = machine.I2S(
                0,
                sck=self._pins[0],
                ws=self._pins[1],
                sd=self._pins[2],
                mode=machine.I2S.RX,
                bits=32,
                format=machine.I2S.MONO,
                rate=self._rate,
                ibuf=_DRIVER_BLOCKS * _FRAMES * _DRIVER_BYTES_PER_FRAME,
            )
        except OSError as error:
            if error.args[0] != _ENOMEM:
                raise
            raise TkpError(
                "the board has no memory for the I2S driver's %d kB: use fewer options, or a "
                "board with PSRAM" % (_DRIVER_BLOCKS * _FRAMES * _DRIVER_BYTES_PER_FRAME // 1000)
            )
        self._read_into = self._bus.readinto

    def start(self) -> None:
        self.reserve()  # Afresh, for the timetable: it takes the memory that it has just freed.
        self._due_us = ticks_add(ticks_us(), self._block_us)
        self.offset = _FRAMES
        self.wrote_flash = False

    def stop(self) -> None:
        if self._bus:
            self._bus.deinit()
            self._bus = None

    def take(self) -> int:
        self.missed = 0
        if self.offset == _FRAMES:
            late_us = ticks_diff(ticks_us(), self._due_us)
            if late_us < -_EARLY_US:
                return 0
            if self.wrote_flash or late_us > _SAFE_BLOCKS * self._block_us:
                self.wrote_flash = False
                self._catch_up()
            else:
                self._read_block()
            self._narrow(self._frames, self.codes, _FRAMES, self._shift)
            self.offset = 0
        return min(self.block, _FRAMES - self.offset)

    def release(self, count: int) -> bool:
        self.offset += count
        return True

    def rest_us(self) -> int:
        if self.offset < _FRAMES:
            return 0
        return ticks_diff(self._due_us, ticks_us()) - _EARLY_US

    def _read_block(self) -> None:
        """Only a read that had to wait shows when its block ended. Until one does, the timetable
        creeps early by 0.2 %, which is more than the I2S clock can be off."""
        began_us = ticks_us()
        self._read_into(self._frames)
        now_us = ticks_us()
        ended_us = -1 - self._block_us // 512
        if ticks_diff(now_us, began_us) > _WAITED_US:
            ended_us = min(ticks_diff(now_us, self._due_us), _WAITED_US)
        self._due_us = ticks_add(self._due_us, ended_us + self._block_us)

    def _catch_up(self) -> None:
        """Reads until one read has to wait: that block ends now, so its number is known."""
        now_us = ticks_us()
        while True:
            began_us = now_us
            self._read_into(self._frames)
            now_us = ticks_us()
            if ticks_diff(now_us, began_us) > self._block_us // 2:
                break
        late_us = ticks_diff(now_us, self._due_us)
        self.missed = (late_us * self._rate + _FRAMES * MICRO // 2) // (_FRAMES * MICRO) * _FRAMES
        self._due_us = ticks_add(now_us, self._block_us)
