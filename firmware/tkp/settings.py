"""The settings of an acquisition, as they travel in a `configure` command."""

from tkp.errors import SettingsError
from tkp.plan.checks import MAX_DECIMATE, check_band, check_rate, check_whole
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Message = dict[str, Any]

_LOWEST_FS_UHZ = MICRO // 100
_FARTHEST = 10**18
_LONGEST_UNIT = 16


def check_sensor(sensor: "Any") -> "list[Any]":
    """[picovolts for one unit, the unit]. MicroPython's JSON garbles what lies past U+D7FF."""
    if not isinstance(sensor, list) or [type(part) for part in sensor] != [int, str]:
        raise SettingsError("sensor is %r: give picovolts and a unit" % (sensor,))
    picovolts, unit = sensor
    if not 1000 <= picovolts <= _FARTHEST:
        raise SettingsError(
            "the sensor gives %g V for one unit: use 1e-09 to 1e+06" % (picovolts / 1e12)
        )
    odd = [c for c in unit if not (31 < ord(c) < 127 or 159 < ord(c) < 0xD800)]
    if odd or not 0 < len(unit) <= _LONGEST_UNIT:
        raise SettingsError(
            "the sensor's unit is %r: use 1 to %d plain characters" % (unit, _LONGEST_UNIT)
        )
    return sensor


class Fields:
    """Takes checked values out of a message, one by one."""

    def __init__(self, message: "Message") -> None:
        if not isinstance(message, dict):
            raise SettingsError("%r is not a table of settings" % (message,))
        self._unread = dict(message)

    def _refuse_the_rest(self) -> None:
        for name in self._unread:
            raise SettingsError("the firmware has no setting %r: run `tkp deploy`" % name)

    def _whole(self, name: str, default: "int | None", lowest: int, highest: int) -> "Any":
        value = self._unread.pop(name, None)
        return default if value is None else check_whole(name, value, lowest, highest)

    def _wholes(self, name: str, length: int, highest: int) -> "list[int] | None":
        values = self._unread.pop(name, None)
        if values is None:
            return None
        if not isinstance(values, (list, tuple)) or len(values) != length:
            raise SettingsError("%s is %r: give %d numbers" % (name, values, length))
        return [check_whole(name, value, 0, highest) for value in values]

    def _choice(self, name: str, choices: "tuple[Any, ...]") -> "Any":
        """The first choice is the default."""
        value = self._unread.pop(name, None)
        if value is not None and value not in choices:
            usable = ", ".join(str(choice) for choice in choices if choice is not None)
            raise SettingsError("%s is %r: use one of %s" % (name, value, usable))
        return choices[0 if value is None else choices.index(value)]


class Settings(Fields):
    """Checks each value alone; the sampler and the plan check the rest. None means automatic."""

    def __init__(self, message: "Message") -> None:
        super().__init__(message)
        self.fs_uhz: int = self._whole("fs_uhz", 0, -_FARTHEST, _FARTHEST)
        check_rate(self.fs_uhz, MICRO)
        if self.fs_uhz < _LOWEST_FS_UHZ:
            raise SettingsError(
                "the sample rate %g S/s is too low: use 0.01 or more" % (self.fs_uhz / MICRO)
            )
        self.carrier_uhz: "int | None" = self._whole("carrier_uhz", None, -_FARTHEST, _FARTHEST)
        self.lag: "int | None" = self._whole("lag", None, 1, 1 << 29)
        self.bias_uv: "int | None" = self._whole("bias_uv", None, -_FARTHEST, _FARTHEST)
        self.decimate: "int | None" = self._whole("decimate", None, 1, MAX_DECIMATE)
        self.band_uhz: "list[int] | None" = self._wholes("band_uhz", 2, _FARTHEST)
        if self.band_uhz:
            check_band(self.band_uhz, self.fs_uhz, MICRO)
        self.cull: bool = self._choice("cull", (False, True))
        self.frequency: bool = self._choice("frequency", (False, True))
        self.math: str = self._choice("math", ("int", "float"))
        self.kernel: "str | None" = self._choice("kernel", (None, "thumb", "viper", "python"))

        self.source: str = self._choice("source", ("adc", "i2s", "inject"))
        self.pin: "int | None" = self._whole("pin", None, 0, 63)
        limits = self._wholes("range_mv", 2, 4095)
        if limits and limits[1] - limits[0] < 2:
            raise SettingsError("range_mv is %r: give the lowest, then the highest" % (limits,))
        self.range_mv = (limits[0], limits[1]) if limits else None
        self.i2s_pins: "list[int]" = self._wholes("i2s_pins", 3, 63) or []
        if self.source == "i2s" and len(set(self.i2s_pins)) != 3:
            raise SettingsError("I2S input needs three different pins: SCK, WS and SD")
        self.gain: int = self._choice("gain", tuple(1 << bits for bits in range(8)))
        # The board goes on counting volts. It keeps the sensor for whoever shows them.
        sensor = self._unread.pop("sensor", None)
        self.sensor = None if sensor is None else check_sensor(sensor)
        if sensor and self.source != "adc":
            raise SettingsError("sensor converts volts, which only the ADC measures: leave it out")
        self.sampler: str = self._choice("sampler", ("auto", "polled", "dma"))
        self.cores: "int | None" = self._choice("cores", (None, 1, 2))
        self.linearise: bool = self._choice("linearise", (True, False))
        self.latency_us: int = self._whole("latency_us", 6000, 100, MICRO)
        self._refuse_the_rest()
