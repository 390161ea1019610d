"""A node's pins. Nothing here allocates once it is made."""

import machine

from tkp.board import chip
from tkp.node.records import ALARMS, FAULTS, LINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.engine.second_core import SecondCore
    from tkp.node.settings import NodeSettings

STARTING = 1 << 16  # Beside the bits of tkp.node.records: neither healthy nor in trouble yet.

_SMALL_LEVELS = 1 << 14  # Times a 16-bit duty, these stay small ints.
# The ESP32's driver hands out each DAC once, and MicroPython cannot give it back.
_dacs: "dict[int | None, Any]" = {}


class Led:
    """Running: a flash each second. Alarm: steady. Fault: five flashes a second."""

    def __init__(self, pin: "int | str | None") -> None:
        self._pin = None if pin is None else machine.Pin(pin, machine.Pin.OUT, value=0)
        self._is_lit = False

    def show(self, trouble: int, ms_into_second: int) -> None:
        if trouble & FAULTS:
            self.light(ms_into_second % 200 < 100)
        else:
            self.light(trouble & ALARMS != 0 or (ms_into_second < 100 and not trouble))

    def light(self, is_lit: bool) -> None:
        if self._pin and is_lit != self._is_lit:  # On a Pico W each write is a radio command.
            self._is_lit = is_lit
            self._pin.value(is_lit)


class Outputs:
    """The alarm pin is high in trouble. A fail-safe one is high only while all is well."""

    def __init__(self, settings: "NodeSettings") -> None:
        self._fail_safe = settings.fail_safe
        self._alarm_pin, self._output_pin = settings.alarm_pin, settings.output_pin
        self._engine: "SecondCore | None" = None
        self._alarm = self._button = self._pwm = self._write = None
        self._pins: "list[machine.Pin]" = []
        self._trouble = STARTING
        self._output = self._shift = 0
        self._full_level = self._full_output = 1
        if settings.alarm_pin is not None:
            self._alarm = self._drive_low(settings.alarm_pin)
        if settings.clear_pin is not None:
            self._button = machine.Pin(settings.clear_pin, machine.Pin.IN, machine.Pin.PULL_UP)
        if settings.dac:
            self._write, self._full_output = _dac(settings.output_pin).write, 255
        elif settings.output_pin is not None:
            self._pwm_pin = self._drive_low(settings.output_pin)
            self._pwm = machine.PWM(self._pwm_pin, freq=settings.pwm_hz, duty_u16=0)
            self._write, self._full_output = self._pwm.duty_u16, 65535

    def set_full_scale(self, level: int) -> None:
        self._shift = 0
        while level >> self._shift >= _SMALL_LEVELS:
            self._shift += 1
        self._full_level = max(1, level >> self._shift)

    def hand_over(self, engine: "SecondCore") -> None:
        """Before its start. Until `take_back`, `show` only tells it of faults and of lines."""
        self._engine = engine
        if self._alarm_pin is not None:
            engine.drive_alarm_pin(self._alarm_pin, self._fail_safe)
        if self._output_pin is not None:
            engine.drive_pwm(self._output_pin, self._shift, self._full_level)

    def take_back(self) -> None:
        """Once the engine has stopped. It has left the pins in any state."""
        if self._engine:
            self._engine = None
            self._trouble = self._output = -1

    def show(self, trouble: int, level: int) -> None:
        if self._engine:
            self._engine.show_fault(trouble & (FAULTS | LINE))
            return
        if trouble != self._trouble:
            self._trouble = trouble
            if self._alarm:
                self._alarm.value(not trouble if self._fail_safe else trouble & ~STARTING)
        if self._write:
            level = min(level >> self._shift, self._full_level)
            level = (level * self._full_output + (self._full_level >> 1)) // self._full_level
            if level != self._output:
                self._output = level
                self._write(level)

    def is_clear_pressed(self) -> bool:
        return self._button is not None and not self._button.value()

    def stop(self, trouble: int) -> None:
        """The pins stay so through a soft reset."""
        self.show(trouble, 0)
        if self._pwm:
            self._pwm.deinit()
            self._pwm_pin.init(machine.Pin.OUT, value=0)  # A stopped PWM keeps its last level.
        self._pwm = self._write = None

    def release(self) -> None:
        self.stop(STARTING)
        for pin in self._pins:
            pin.init(machine.Pin.IN)

    def _drive_low(self, number: int) -> "machine.Pin":
        self._pins.append(machine.Pin(number, machine.Pin.OUT, value=0))
        return self._pins[-1]


def _dac(pin: "int | None") -> "Any":
    if pin not in _dacs:
        try:
            _dacs[pin] = machine.DAC(machine.Pin(pin))
        except OSError:
            if chip.IS_ESP32 and machine.reset_cause() == machine.SOFT_RESET:
                machine.reset()  # Only this frees it. The cause is then another, so it is no loop.
            raise
    return _dacs[pin]
