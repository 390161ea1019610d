"""The RP2040's ADC, converting a signal.

rp2040py's own departs from the datasheet in ways that a free-running sampler meets: START_ONCE
never clears, any write to CS starts an extra conversion, the DMA request ignores writes to FCS,
and the write-to-clear bits answer to the wrong writes.
"""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals import adc as registers
from rp2040py.peripherals.adc import RPADC

CLOCK_HZ = 48e6
_CONVERSION_CLOCKS = 96
_CONVERSION_NS = _CONVERSION_CLOCKS / CLOCK_HZ * 1e9
_FREE_RUNNING = registers.CS_EN | registers.CS_START_MANY
_CODES_AT_A_TIME = 4096

Codes = Callable[[int, int, float], Any]


class Adc(RPADC):
    """Converts `codes(first, count, rate_hz)`, from index 0 whenever START_MANY is set."""

    def __init__(self, mcu: Any, codes: Codes) -> None:
        super().__init__(mcu, "ADC")
        self.conversions = 0
        self._codes = codes
        self._index = 0
        self._coming: list[int] = []  # Last first, so that the next one pops cheaply.
        self._rate_hz = CLOCK_HZ / _CONVERSION_CLOCKS
        self._due_ns = 0.0
        self._clock = mcu.clock
        self._done = mcu.clock.create_alarm(self._finish_conversion)

    @property
    def free_running(self) -> bool:
        return self.cs & _FREE_RUNNING == _FREE_RUNNING

    def reset(self) -> None:
        self._done.cancel()
        self._rate_hz = CLOCK_HZ / _CONVERSION_CLOCKS
        super().reset()

    def read_uint32(self, offset: int) -> int:
        if offset == registers.CS:
            return self.cs | (registers.CS_READY if self._ready() else 0)
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == registers.CS:
            self._write_cs(value)
        elif offset == registers.FCS:
            # An atomic write has the flags read back into `value`; only those written count.
            flags = registers.FCS_OVER | registers.FCS_UNDER
            super().write_uint32(offset, value & ~flags | self.raw_write_value & flags)
            self._update_dma()
        else:
            super().write_uint32(offset, value)
            if offset == registers.DIV:
                self._rate_hz = CLOCK_HZ / max(self.divider, _CONVERSION_CLOCKS)
                self._coming = []

    def _ready(self) -> bool:
        converting = self.busy and self._due_ns - self._clock.nanos <= _CONVERSION_NS
        return bool(self.enabled) and not converting

    def _write_cs(self, value: int) -> None:
        was_running, was_ready = self.free_running, self._ready()
        self.cs = value & registers.CS_WRITE_MASK & ~registers.CS_START_ONE
        if self.free_running and not was_running:
            self._index, self._coming = 0, []
            self._convert_in(_CONVERSION_NS)
        elif not self.enabled or (was_running and not self.free_running and was_ready):
            self._done.cancel()  # A conversion that has begun still ends; a later one does not.
            self.busy = False
        if value & registers.CS_START_ONE and self.enabled and not self.busy:
            self._convert_in(_CONVERSION_NS)

    def _convert_in(self, delay_ns: float) -> None:
        self.busy = True
        self._due_ns = self._clock.nanos + delay_ns
        self._done.schedule(delay_ns)

    def _finish_conversion(self) -> None:
        if not self._coming:
            self._coming = self._codes(self._index, _CODES_AT_A_TIME, self._rate_hz)[::-1].tolist()
        self.result = code = self._coming.pop()
        self._index += 1
        self.conversions += 1
        if self.fcs & registers.FCS_EN:
            if self.fifo.full:
                self.fcs |= registers.FCS_OVER
            else:
                self.fifo.push(code >> 4 if self.fcs & registers.FCS_SHIFT else code)
                self._update_dma()
                if self.int_enable:
                    self.check_interrupts()
        if self.free_running:
            self._convert_in(1e9 / self._rate_hz)
        else:
            self.busy = False

    def _update_dma(self) -> None:
        threshold = self.fcs >> registers.FCS_THRESH_SHIFT & registers.FCS_THRES_MASK
        if self.fcs & registers.FCS_DREQ_EN and self.fifo.item_count >= max(threshold, 1):
            self.rp2040.dma.set_dreq(self.dreq)
        else:
            self.rp2040.dma.clear_dreq(self.dreq)
