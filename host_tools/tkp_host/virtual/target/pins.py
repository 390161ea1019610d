"""machine.Pin and machine.PWM. Each change of an output is reported with its time."""

from typing import Any

from . import wire

FULL_DUTY = 65535
STOPPED = -1
_FREQUENCY, _DUTY = range(2)


class Pin:
    chip: Any = None
    IN, OUT, OPEN_DRAIN = range(3)
    PULL_UP, PULL_DOWN = wire.PULL_UP, wire.PULL_DOWN

    def __init__(self, name: Any, mode: int = -1, pull: Any = -1, **others: Any) -> None:
        self.number = self.chip.pin_number(name)
        self.init(mode, pull, **others)

    def init(self, mode: int = -1, pull: Any = -1, *, value: Any = None, hold: Any = None) -> None:
        chip = self.chip
        if hold is not None:
            if chip.platform != "esp32":
                raise TypeError("extra keyword arguments given")
            (chip.held_pins.add if hold else chip.held_pins.discard)(self.number)
        if pull != -1 and self.number not in chip.pins_without_pulls:
            chip.link.record(chip.clock.observe(), wire.PULL, self.number, pull or wire.NO_PULL, 0)
            chip.feed.discard()
        if value is not None:
            self.value(value)
        elif mode in (Pin.OUT, Pin.OPEN_DRAIN):
            self.value(self.value())
        elif mode == Pin.IN and pull in (Pin.PULL_UP, Pin.PULL_DOWN):
            self.value(pull == Pin.PULL_UP)

    def value(self, level: Any = None) -> int | None:
        chip = self.chip
        now_us = chip.clock.observe()
        if level is None:
            return chip.levels.get(self.number, 0)
        level = 1 if level else 0
        if self.number == wire.RADIO_LED_PIN:
            chip.radio.command()
        if chip.levels.get(self.number) != level:
            chip.levels[self.number] = level
            chip.link.record(now_us, wire.LEVEL, self.number, level, 0)
        return None

    def __call__(self, level: Any = None) -> int | None:
        return self.value(level)

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())


class PWM:
    chip: Any = None

    def __init__(self, pin: Any, *, freq: int = 0, duty_u16: int = STOPPED) -> None:
        self._pin = self.chip.pin_number(pin)
        if self._pin == wire.RADIO_LED_PIN:
            raise ValueError("expecting a regular GPIO Pin")
        # An ESP32 starts at once, at 5 kHz and half duty. An rp2 waits until it has both.
        default = [5000, 32768] if self.chip.platform == "esp32" else [0, STOPPED]
        self._setting = self.chip.pwm_settings.setdefault(self._pin, default)
        self.init(freq=freq, duty_u16=duty_u16)

    def init(self, *, freq: int = 0, duty_u16: int = STOPPED) -> None:
        self._change(freq or self._setting[_FREQUENCY], duty_u16, bool(freq))

    def freq(self, frequency_hz: int | None = None) -> int | None:
        if frequency_hz is None:
            return self._setting[_FREQUENCY]
        self._change(frequency_hz, STOPPED, True)
        return None

    def duty_u16(self, duty: int | None = None) -> int | None:
        if duty is None:
            return max(0, self._setting[_DUTY])
        if self.chip.platform == "esp32" and not 0 <= duty <= FULL_DUTY + 1:
            raise ValueError("duty_u16 must be from 0 to 65536")
        if duty != self._setting[_DUTY]:
            self._change(self._setting[_FREQUENCY], duty, False)
        return None

    def deinit(self) -> None:
        if self.chip.pwm_settings.pop(self._pin, None):
            self._report(0, 0)

    def _change(self, frequency_hz: int, duty: int, check: bool) -> None:
        if not isinstance(frequency_hz, int) or not isinstance(duty, int):
            raise TypeError("can't convert float to int")
        limits_hz = self.chip.pwm_range_hz
        if check and not limits_hz[0] <= frequency_hz <= limits_hz[1]:
            raise ValueError("freq too small" if frequency_hz < limits_hz[0] else "freq too large")
        self._setting[_FREQUENCY] = frequency_hz
        if duty != STOPPED:
            self._setting[_DUTY] = min(duty, FULL_DUTY)
        if frequency_hz and self._setting[_DUTY] != STOPPED:
            self.chip.pwm_settings[self._pin] = self._setting
            self._report(self._setting[_DUTY], frequency_hz)

    def _report(self, duty: int, frequency_hz: int) -> None:
        chip = self.chip
        chip.link.record(chip.clock.observe(), wire.PWM, self._pin, duty, frequency_hz)
        chip.feed.pwm_changed()
