"""A sensor as people write it, `40mV/g`, and as it travels: [picovolts for one unit, the unit]."""

from tkp.errors import SettingsError
from tkp.settings import check_sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PICOVOLTS = (("mV", 1e9), ("uV", 1e6), ("µV", 1e6), ("μV", 1e6), ("V", 1e12))


def parse_sensor(text: str) -> "list[Any]":
    voltage, _, unit = str(text).partition("/")
    voltage = voltage.strip()
    for name, picovolts in _PICOVOLTS:
        if voltage.endswith(name) and unit.strip():
            try:
                whole = round(float(voltage[: -len(name)]) * picovolts)
            except (ValueError, OverflowError):
                break
            return check_sensor([whole, unit.strip()])
    raise SettingsError(
        "sensor is %r: give the V, mV or uV for one unit, then that unit, like 40mV/g" % (text,)
    )
