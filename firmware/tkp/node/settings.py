"""A node's settings, as they travel and as they are stored. A host can check them too."""

from tkp.errors import SettingsError
from tkp.node.records import FILE_BYTES, RECORDS_A_FILE, VOLTS
from tkp.plan.checks import option_name
from tkp.settings import Fields, Settings
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.settings import Message

_PRIVATE = ("wifi_password", "mqtt_password", "ca")
_DAY_US = 86_400 * MICRO
_HOUR_US = 3600 * MICRO
_USUAL_LOG_EVERY_US = 10 * MICRO
_USUAL_SAVE_EVERY_US = 60 * MICRO
_USUAL_HYSTERESIS_SHARE = 20
_USUAL_PWM_HZ = 30_000
_SUPPLY_UV = 3_300_000  # As the full scale, it makes a volt of amplitude a volt of output.
USUAL_LOG_BYTES = 64 * FILE_BYTES
SMALLEST_LOG_BYTES = 2 * FILE_BYTES
_LARGEST_LOG_BYTES = 1024 * FILE_BYTES
_LONGEST_WATCHDOG_US = 8 * MICRO  # The RP2's counts no further.


class NodeSettings(Fields):
    """Levels are in millionths of a volt, or of an I2S input's full scale, also with a sensor.
    `acquisition` is a `configure` message, and `watch` is as `check_watch` takes it."""

    def __init__(self, message: "Message") -> None:
        super().__init__(message)
        self.message = message
        network = self._unread.pop("network", None)
        if isinstance(network, dict):  # `message` is handed out, and stays in memory.
            shown = {key: value for key, value in network.items() if key not in _PRIVATE}
            self.message = dict(message, network=shown)
        self.acquisition = Settings(self._unread.pop("acquisition", {}))
        if self.acquisition.source == "inject":
            raise SettingsError("a node needs an input of its own: use the ADC or I2S")
        usual = "FS" if self.acquisition.source == "i2s" else "V"
        self.unit: str = self.acquisition.sensor[1] if self.acquisition.sensor else usual
        self.watch: "list[list[Any]]" = self._unread.pop("watch", [])
        if self.watch != []:
            from tkp.plan.lines import check_watch

            check_watch(self.watch)
        self._read_log()
        self._read_alarms()
        self._read_output()
        self.led_pin: "int | str | None" = (
            self._unread.pop("led_pin") if message.get("led_pin") == "LED" else self._pin("led_pin")
        )
        self.watchdog_us = self._measure("watchdog_us", MICRO, _LONGEST_WATCHDOG_US)
        self._refuse_the_rest()

    def in_units(self, level_uv: int) -> float:
        return level_uv * MICRO / (self.acquisition.sensor or VOLTS)[0]

    def hysteresis_at(self, level_uv: int) -> int:
        usual_uv = level_uv // _USUAL_HYSTERESIS_SHARE
        return usual_uv if self.hysteresis_uv is None else self.hysteresis_uv

    def _read_log(self) -> None:
        log_every_us = self._measure("log_every_us", MICRO // 100, _DAY_US)
        save_every_us = self._measure("save_every_us", MICRO // 10, _DAY_US)
        self.log_every_us = log_every_us or min(_USUAL_LOG_EVERY_US, save_every_us or _DAY_US)
        self.save_every_us = save_every_us or max(_USUAL_SAVE_EVERY_US, self.log_every_us)
        if self.save_every_us < self.log_every_us:
            raise SettingsError(
                "save-every is %g s, but a record takes %g s to gather: save less often, or log "
                "more often" % (self.save_every_us / MICRO, self.log_every_us / MICRO)
            )
        most = RECORDS_A_FILE // ((len(self.watch) + 5) // 3)  # Three lines take a record.
        self.intervals_a_save = min(self.save_every_us // self.log_every_us, most)
        self.log_bytes: "int | None" = self._whole("log_bytes", None, -(1 << 60), 1 << 60)
        if self.log_bytes is not None and not (
            SMALLEST_LOG_BYTES <= self.log_bytes <= _LARGEST_LOG_BYTES
        ):
            raise SettingsError(
                "log-size is %g kB: use %d to %d kB"
                % (self.log_bytes / 1024, SMALLEST_LOG_BYTES // 1024, _LARGEST_LOG_BYTES // 1024)
            )
        self.log_files = (self.log_bytes or USUAL_LOG_BYTES) // FILE_BYTES

    def _read_alarms(self) -> None:
        self.alarm_above_uv = above = self._measure("alarm_above_uv", 10, 1000 * MICRO)
        self.alarm_below_uv = below = self._measure("alarm_below_uv", 10, 1000 * MICRO)
        self.hysteresis_uv = self._measure("hysteresis_uv", 0, 1000 * MICRO)
        self.min_duration_us = self._measure("min_duration_us", 0, _HOUR_US) or 0
        self.latch: bool = self._choice("latch", (False, True))
        self.alarm_pin = self._pin("alarm_pin")
        self.fail_safe: bool = self._choice("fail_safe", (False, True))
        self.clear_pin = self._pin("clear_pin")
        self._require("hysteresis_uv", above or below, "alarm-above or alarm-below")
        has_limit = above or below
        for line in self.watch:
            has_limit = has_limit or line[1]
        for name in ("min_duration_us", "latch"):
            self._require(name, has_limit, "alarm-above, alarm-below or a line's limit")
        self._require("fail_safe", self.alarm_pin is not None, "alarm-pin")
        self._require("clear_pin", self.latch, "latch")
        if above and below and below >= above:
            raise SettingsError(
                "alarm-below %g is not under alarm-above %g, so no level would be healthy: swap "
                "or move them" % (self.in_units(below), self.in_units(above))
            )
        if above and self.hysteresis_at(above) >= above - (below or 0):
            raise SettingsError(
                "hysteresis %g leaves no level at which an alarm clears: use less than %g"
                % (self.in_units(self.hysteresis_at(above)), self.in_units(above - (below or 0)))
            )
        self.clear_above_uv = above - self.hysteresis_at(above) if above else 0
        self.clear_below_uv = below + self.hysteresis_at(below) if below else 0

    def _read_output(self) -> None:
        usual_uv = MICRO if self.acquisition.source == "i2s" else _SUPPLY_UV
        self.dac: bool = self._choice("dac", (False, True))
        self.output_pin = self._pin("output_pin")
        self.full_scale_uv = self._measure("full_scale_uv", 1000, 100 * MICRO) or usual_uv
        self.pwm_hz: int = self._whole("pwm_hz", _USUAL_PWM_HZ, 100, 1_000_000)
        for name in ("dac", "full_scale_uv", "pwm_hz"):
            self._require(name, self.output_pin is not None, "output-pin")
        if self.dac and self.message.get("pwm_hz"):
            raise SettingsError("the DAC has no pwm frequency: leave out one of the two")

    def _pin(self, name: str) -> "int | None":
        return self._whole(name, None, 0, 63)

    def _measure(self, name: str, lowest: int, highest: int) -> "int | None":
        """A number of millionths, which a message shows in the user's units."""
        value = self._whole(name, None, -(1 << 120), 1 << 120)
        if value is not None and not lowest <= value <= highest:
            unit, step = ("s", 1e-6) if name.endswith("_us") else (self.unit, self.in_units(1))
            raise SettingsError(
                "%s is %g %s: use %g to %g %s"
                % (option_name(name), value * step, unit, lowest * step, highest * step, unit)
            )
        return value

    def _require(self, name: str, is_given: object, other: str) -> None:
        value = self.message.get(name)
        if value is not None and value is not False and not is_given:
            raise SettingsError(
                "%s does nothing without %s: add that, or leave it out" % (option_name(name), other)
            )
