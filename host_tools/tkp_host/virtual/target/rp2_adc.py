"""The ADC block of the RP2040 and RP2350: its registers, divider and FIFO."""

from typing import Any

from . import wire
from .clock import NEVER_US, Clock
from .feed import Feed

CS, RESULT, FCS, FIFO, DIV = 0x00, 0x04, 0x08, 0x0C, 0x10
CS_EN, CS_START_ONCE, CS_START_MANY, CS_READY = 1, 1 << 2, 1 << 3, 1 << 8
CS_AINSEL_SHIFT = 12
CS_AINSEL = 0xF << CS_AINSEL_SHIFT
_CS_WRITABLE = 0x01FFF00B
FCS_EN, FCS_SHIFT, FCS_DREQ_EN = 1, 1 << 1, 1 << 3
_FCS_EMPTY, _FCS_FULL, _FCS_UNDER, _FCS_OVER = 1 << 8, 1 << 9, 1 << 10, 1 << 11
_FCS_LEVEL_SHIFT = 16
_FCS_THRESH = 0xF << 24
_FCS_WRITABLE = _FCS_THRESH | 0xF

FIRST_PIN = 26
TEMPERATURE_CHANNEL = 4
_FIFO_DEPTH = 8
_CLOCK_MHZ = 48
_CONVERSION_CLOCKS = 96
_STALE_CODE = 0xFFF


class AdcBlock:
    """Conversions are worked out when someone looks, and go to the DMA in bulk."""

    def __init__(self, clock: Clock, feed: Feed, faults: dict[str, Any]) -> None:
        self.dma: Any = None
        self._clock = clock
        self._feed = feed
        # The conversions, counted from each start, during which the DMA does not get the bus
        starved_from = faults["dma_starved_after"]
        self._starved_from = -faults["dma_starved_for"] if starved_from is None else starved_from
        self._starved_until = self._starved_from + faults["dma_starved_for"]
        self.reset()
        if faults["stale_fifo"]:  # as an earlier program leaves it
            self._cs, self._fcs = CS_EN, FCS_EN | _FCS_OVER
            self._fifo = [_STALE_CODE] * _FIFO_DEPTH

    def reset(self) -> None:
        self._cs = self._fcs = self._div = self._result = 0
        self._fifo = []
        self._running = False
        self._converted = self._paced_from = self._paced_from_us = self._ready_us = 0
        self._period_q8 = _CONVERSION_CLOCKS << 8
        self._feed.start(wire.CODES, FIRST_PIN)

    def read(self, offset: int) -> int:
        self.catch_up()
        if offset == CS:
            idle = self._cs & CS_EN and not self._running and self._clock.now_us >= self._ready_us
            return self._cs | (CS_READY if idle else 0)
        if offset == FCS:
            level = len(self._fifo)
            full = _FCS_FULL if level == _FIFO_DEPTH else 0
            return self._fcs | level << _FCS_LEVEL_SHIFT | full | (0 if level else _FCS_EMPTY)
        if offset == FIFO:
            return self.pop()
        if offset == RESULT:
            running = self._running and self._converted
            return self._feed.at(self._converted - 1) if running else self._result
        return self._div if offset == DIV else 0

    def write(self, offset: int, value: int, ones_written: int) -> None:
        """`ones_written` are the bits of the bus write itself, which clear the sticky flags."""
        self.catch_up()
        if offset == CS:
            self._write_cs(value)
        elif offset == FCS:
            sticky = self._fcs & (_FCS_UNDER | _FCS_OVER) & ~ones_written
            self._fcs = value & _FCS_WRITABLE | sticky
        elif offset == DIV:
            self._div = value & 0xFFFFFF
            if self._running:
                self._pace()
        self.catch_up()

    def pop(self) -> int:
        if self._fifo:
            return self._fifo.pop(0)
        self._fcs |= _FCS_UNDER
        return 0

    def catch_up(self) -> None:
        channel = self._drain()
        self._clock.sampling_until_us = NEVER_US if self._running and self._listener() else 0
        if not self._running:
            return
        clocks_q8 = (self._clock.now_us - self._paced_from_us) * (_CLOCK_MHZ << 8)
        due = self._paced_from + clocks_q8 // self._period_q8
        while self._converted < due:
            edge = self._starved_until if self._is_starved() else self._starved_from
            until = edge if self._converted < edge < due else due
            if not channel and (len(self._fifo) == _FIFO_DEPTH or not self._fcs & FCS_EN):
                self._fcs |= _FCS_OVER if self._fcs & FCS_EN else 0
                self._converted = until
            elif channel and not self._fcs & FCS_SHIFT and self.dma.is_plain_capture(channel):
                count = until - self._converted
                self._converted += self.dma.capture(channel, self._converted, count)
            else:
                self._push(self._feed.at(self._converted))
                self._converted += 1
                if channel:
                    self.dma.transfer(channel)
            channel = self._drain()

    def _drain(self) -> Any:
        """Lets the DMA empty the FIFO. Returns the channel that takes the next result, if any."""
        channel = None if self._is_starved() else self._listener()
        while self._fifo and channel:
            self.dma.transfer(channel)
            channel = self._listener()
        return channel

    def _is_starved(self) -> bool:
        return self._running and self._starved_from <= self._converted < self._starved_until

    def _listener(self) -> Any:
        requesting = self._fcs & FCS_EN and self._fcs & FCS_DREQ_EN and self._fcs & _FCS_THRESH
        return self.dma.paced_by_adc() if requesting else None

    def _push(self, code: int) -> None:
        self._result = code
        if not self._fcs & FCS_EN:
            return
        if len(self._fifo) == _FIFO_DEPTH:
            self._fcs |= _FCS_OVER
        else:
            self._fifo.append(code >> 4 if self._fcs & FCS_SHIFT else code)

    def _write_cs(self, value: int) -> None:
        self._cs = value & _CS_WRITABLE
        channel = (value & CS_AINSEL) >> CS_AINSEL_SHIFT
        pin = wire.TEMPERATURE_PIN if channel == TEMPERATURE_CHANNEL else FIRST_PIN + channel
        self._feed.select(wire.CODES, pin)
        was_running = self._running
        self._running = bool(value & CS_EN and value & CS_START_MANY)
        if self._running and not was_running:
            self._converted = 0
            self._pace()
            self._feed.start(wire.CODES, pin, _CLOCK_MHZ * 256_000_000, self._period_q8)
        elif was_running and not self._running:
            self._push(self._feed.at(self._converted))  # The conversion under way still ends.
            self._ready_us = self._clock.now_us + _CONVERSION_CLOCKS // _CLOCK_MHZ
            self._feed.start(wire.CODES, pin)
        elif value & CS_EN and value & CS_START_ONCE and not self._running:
            self._push(self._feed.now())

    def _pace(self) -> None:
        whole = self._div >> 8
        self._period_q8 = max(256 + self._div, _CONVERSION_CLOCKS << 8)
        if whole == _CONVERSION_CLOCKS - 1:  # Each second trigger comes too early, and is missed.
            self._period_q8 *= 2
        self._paced_from, self._paced_from_us = self._converted, self._clock.now_us
        self._feed.set_rate(_CLOCK_MHZ * 256_000_000, self._period_q8)
