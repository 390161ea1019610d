"""The RP2040's ADC, converting a signal.

rp2040py's own departs from the datasheet in ways that a free-running sampler meets: START_ONCE
never clears, any write to CS starts an extra conversion, the DMA request ignores writes to FCS,
and the write-to-clear bits answer to the wrong writes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from rp2040py.peripherals import adc as registers
from rp2040py.peripherals.adc import RPADC

from tkp_host.emulator.cpu.state import NO_CHANNEL, Bus
from tkp_host.emulator.records import AdcRun

CLOCK_HZ = 48e6
_CONVERSION_CLOCKS = 96
_CONVERSION_NS = _CONVERSION_CLOCKS / CLOCK_HZ * 1e9
_FREE_RUNNING = registers.CS_EN | registers.CS_START_MANY
_CODES_AT_A_TIME = 4096
_FIFO_ADDRESS = 0x4004_C00C
_NO_CODES = np.empty(0, np.uint16)

Codes = Callable[[int, int, float], Any]


class Adc(RPADC):
    """Converts `codes(first, count, rate_hz)`, from index 0 whenever START_MANY is set.

    While a DMA channel takes each result at once, the conversions are lent to the compiled
    scheduler, which delivers each at its own time. Whatever could disturb that takes them back.
    """

    rp2040: Any

    def __init__(self, mcu: Any, bus: Bus, codes: Codes, record: Callable[[AdcRun], None]) -> None:
        super().__init__(mcu, "ADC")
        self._bus, self._codes, self._record = bus, codes, record
        self._converted = self._lent = 0
        self._index = 0
        self._coming = _NO_CODES
        self._rate_hz = CLOCK_HZ / _CONVERSION_CLOCKS
        self._due_ns = 0.0
        self._clock = mcu.clock
        self._done = mcu.clock.create_alarm(self._finish_conversion)
        self._lending = mcu.clock.create_alarm(self._lend_samples)

    @property
    def free_running(self) -> bool:
        return self.cs & _FREE_RUNNING == _FREE_RUNNING

    @property
    def conversions(self) -> int:
        return self._converted + self._lent - self._bus.samples_left

    def take_back_samples(self) -> None:
        if self._lent:
            bus = self._bus
            self._advance(self._lent - bus.samples_left)
            self._lent = bus.samples_left = 0
            self._convert_in(max(bus.sample_due_ns - self._clock.nanos, 0))

    def reset(self) -> None:
        self.take_back_samples()
        self._done.cancel()
        self._rate_hz = CLOCK_HZ / _CONVERSION_CLOCKS
        super().reset()

    def read_uint32(self, offset: int) -> int:
        if offset != registers.FCS:
            self.take_back_samples()
        if offset == registers.CS:
            return self.cs | (registers.CS_READY if self._ready() else 0)
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        self.take_back_samples()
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
                self._coming = _NO_CODES

    def _ready(self) -> bool:
        converting = self.busy and self._due_ns - self._clock.nanos <= _CONVERSION_NS
        return bool(self.enabled) and not converting

    def _write_cs(self, value: int) -> None:
        was_running, was_ready = self.free_running, self._ready()
        self.cs = value & registers.CS_WRITE_MASK & ~registers.CS_START_ONE
        if self.free_running and not was_running:
            self._index, self._coming = 0, _NO_CODES
            self._convert_in(_CONVERSION_NS)
            self._record(AdcRun(self._due_ns / 1e9, self._rate_hz))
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
        self.take_back_samples()
        self._done.cancel()
        if not len(self._coming):
            codes = self._codes(self._index, _CODES_AT_A_TIME, self._rate_hz)
            self._coming = np.ascontiguousarray(codes, np.uint16)
        self._advance(1)
        code = self.result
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
            self._lending.schedule(0)  # After the DMA has taken this result.
        else:
            self.busy = False

    def _advance(self, count: int) -> None:
        if count:
            self.result = int(self._coming[count - 1])
            self._coming = self._coming[count:]
            self._index += count
            self._converted += count

    def _lend_samples(self) -> None:
        """Lends those that go to RAM through DMA, or else those that go nowhere."""
        bus, count = self._bus, len(self._coming)
        if self.int_enable:
            return
        if not self.fcs & registers.FCS_EN or (self.fifo.full and self.fcs & registers.FCS_OVER):
            bus.sample_channel = NO_CHANNEL
        else:
            takers = [c for c in self.rp2040.dma.channels if c.treq == self.dreq and c.active]
            options = self.fcs & (registers.FCS_DREQ_EN | registers.FCS_SHIFT)
            prompt = options == registers.FCS_DREQ_EN and self._threshold == 1 and self.fifo.empty
            if not prompt or len(takers) != 1:
                return
            count = min(count, takers[0].plain_transfers(_FIFO_ADDRESS))
            bus.sample_channel, bus.sample_ring_mask = takers[0].index, takers[0].write_ring_mask
        if count > 0:
            self._lent = bus.samples_left = count
            bus.sample_code, bus.turn_ends = self._coming.ctypes.data, 0
            bus.sample_due_ns, bus.sample_period_ns = self._due_ns, 1e9 / self._rate_hz
            self._done.schedule(self._due_ns + count * bus.sample_period_ns - self._clock.nanos)

    @property
    def _threshold(self) -> int:
        return max(self.fcs >> registers.FCS_THRESH_SHIFT & registers.FCS_THRES_MASK, 1)

    def _update_dma(self) -> None:
        if self.fcs & registers.FCS_DREQ_EN and self.fifo.item_count >= self._threshold:
            self.rp2040.dma.set_dreq(self.dreq)
        else:
            self.rp2040.dma.clear_dreq(self.dreq)
