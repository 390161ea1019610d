"""PWM that reports each pin's duty rather than its edges, which would be millions a second."""

from collections.abc import Callable
from typing import Any

from rp2040py.gpio_pin import FUNCTION_PWM
from rp2040py.peripherals import pwm as registers
from rp2040py.peripherals.pwm import RPPWM

from tkp_host.emulator.records import PwmChange

_SLICE_BYTES = 20
_PINS = 30


class Pwm(RPPWM):
    """As on the chip, a running slice takes up a new level when its counter next wraps."""

    def __init__(self, mcu: Any, record: Callable[[PwmChange], None]) -> None:
        super().__init__(mcu, "PWM")
        self._record = record
        self._duties: dict[int, float] = {}
        self._wraps = [mcu.clock.create_alarm(self._latcher(part)) for part in self.channels]
        self._awaiting_wrap: set[int] = set()
        for part in self.channels:
            part.alarm_a.enable = part.alarm_b.enable = part.alarm_bottom.enable = False
        self.reset()

    def read_uint32(self, offset: int) -> int:
        if offset == registers.EN:  # rp2040py reads 0, so starting one slice would stop the rest.
            return sum((part.csr & registers.CSR_EN) << part.index for part in self.channels)
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        one = offset // _SLICE_BYTES
        for part in self.channels[one : one + 1] or self.channels:
            part.alarm_bottom.enable = bool(self._int_enable >> part.index & 1)
            if offset % _SLICE_BYTES not in (registers.CHN_CC, registers.CHN_TOP):
                self.report(part)
            elif part.csr & registers.CSR_EN and part.index not in self._awaiting_wrap:
                timer = part.timer
                period = 2 * timer.top if part.csr & registers.CSR_PH_CORRECT else timer.top + 1
                self._awaiting_wrap.add(part.index)
                self._wraps[part.index].schedule(timer.to_nanos(period - timer.raw_counter))

    def report(self, part: Any) -> None:
        """Records what has changed on the pins that this slice drives."""
        for half, level in enumerate((part.alarm_a.target, part.alarm_b.target)):
            duty = min(level / (part.timer.top + 1), 1)
            if part.csr & registers.CSR_A_INV << half:
                duty = 1 - duty
            for pin in range(2 * part.index + half, _PINS, 16):
                if self.rp2040.gpio[pin].function_select != FUNCTION_PWM or not part.timer.enable:
                    self._duties.pop(pin, None)
                elif self._duties.get(pin) != duty:
                    self._duties[pin] = duty
                    self._record(PwmChange(self.rp2040.clock.nanos / 1e9, pin, duty))

    def _latcher(self, part: Any) -> Callable[[], None]:
        def latch() -> None:
            self._awaiting_wrap.discard(part.index)
            part._update_double_buffered()
            self.report(part)

        return latch
