"""From volts to the unit that a sensor measures."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from tkp.link.sensor import parse_sensor
from tkp.words import MICRO
from tkp_host.errors import SettingsError
from tkp_host.printable import printable

_PICO = MICRO * MICRO
_PREFIXES = ((_PICO, "V"), (1000 * MICRO, "mV"), (MICRO, "uV"))


class Sensor(NamedTuple):
    """It gives so many `picovolts` for one `unit`. As a list, it is what a board keeps."""

    picovolts: int = _PICO
    unit: str = "V"

    @classmethod
    def parse(cls, text: str | None) -> Self:
        """From `40mV/g`. None is the input itself, in volts."""
        sensor = cls() if text is None else cls(*parse_sensor(text))
        if printable(sensor.unit) != sensor.unit:
            raise SettingsError(f"the sensor's unit is {sensor.unit!a}: use plain characters")
        return sensor

    @classmethod
    def of(cls, stored: Sequence[Any] | None, otherwise_unit: str = "V") -> Self:
        return cls(*stored) if stored else cls(unit=otherwise_unit)

    def __str__(self) -> str:
        scale, name = next((p for p in _PREFIXES if self.picovolts >= p[0]), _PREFIXES[-1])
        return f"{self.picovolts / scale:.15g}{name}/{self.unit}"

    @property
    def volts_per_unit(self) -> float:
        return self.picovolts / _PICO

    def level(self, microvolts: int) -> float:
        return microvolts * MICRO / self.picovolts

    def microvolts(self, level: float) -> int:
        return round(level * (self.picovolts / MICRO))

    def limit(self, microvolts: int) -> float:
        """The level as it was typed: the shortest number that gives these microvolts."""
        rounded = (float(f"{self.level(microvolts):.{digits}g}") for digits in range(1, 18))
        return next(level for level in rounded if self.microvolts(level) == microvolts)
