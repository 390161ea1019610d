"""A node's settings in the user's units, and the message that carries them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from tkp.node.settings import USUAL_LOG_BYTES, NodeSettings
from tkp.plan.checks import check_number
from tkp.words import MICRO
from tkp_host.boards import BoardSpec
from tkp_host.link import StreamSettings
from tkp_host.node.lines import Watch, watches
from tkp_host.reference.inputs import plain
from tkp_host.sensor import Sensor
from tkp_host.units import from_text

KILOBYTE = 1024
_DAC_PIN = 25
# On the wire these are whole microseconds and microvolts, and their names end in _us and _uv.
_TIMES = ("log_every", "save_every", "min_duration", "watchdog")
LEVELS = ("alarm_above", "alarm_below", "hysteresis", "full_scale")


@dataclass(frozen=True, kw_only=True)
class NodeOptions:
    """Times are in seconds, levels in the stream's unit, and `log_size` in units of 1024 bytes.

    None means the default; for `led_pin`, that is the board's own LED. `watch` has for each line a
    frequency, a pair of that and a limit, or text as `--watch` takes it.
    """

    log_every: float | None = None
    save_every: float | None = None
    log_size: int | None = None
    alarm_above: float | None = None
    alarm_below: float | None = None
    hysteresis: float | None = None
    min_duration: float | None = None
    latch: bool = False
    alarm_pin: int | None = None
    fail_safe: bool = False
    clear_pin: int | None = None
    output_pin: int | None = None
    dac: bool = False
    full_scale: float | None = None
    pwm_frequency: float | None = None
    led_pin: int | Literal["none"] | None = None
    watchdog: float | None = None
    watch: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, from_text(name, value))
        object.__setattr__(self, "watch", watches(self.watch))

    def check(self, sensor: str | None = None) -> None:
        """Refuses what no board could do, as the board would, without asking one."""
        NodeSettings(self.message({"fs_uhz": MICRO, "sensor": [*Sensor.parse(sensor)]}, None))

    def message(self, acquisition: dict[str, Any], spec: BoardSpec | None) -> dict[str, Any]:
        """`acquisition` is the arguments of a `configure`."""
        message = {field.name: plain(getattr(self, field.name)) for field in fields(self)}
        for name in _TIMES:
            message[name + "_us"] = _scaled(name, message.pop(name), MICRO)
        sensor = Sensor.of(acquisition.get("sensor"))
        message["watch"] = [line.stored(sensor) for line in self.watch] or None
        for name in LEVELS:
            message[name + "_uv"] = _scaled(name, message.pop(name), sensor.picovolts / MICRO)
        message["log_bytes"] = _scaled("log_size", message.pop("log_size"), KILOBYTE)
        message["pwm_hz"] = _scaled("pwm_frequency", message.pop("pwm_frequency"), 1)
        if self.dac and self.output_pin is None:
            message["output_pin"] = _DAC_PIN
        if self.led_pin is None:
            message["led_pin"] = spec and spec.led_pin
        elif self.led_pin == "none":
            message["led_pin"] = None
        given = {key: value for key, value in message.items() if value is not None}
        return {key: value for key, value in given.items() if value is not False} | {
            "acquisition": acquisition
        }


def options_of(message: dict[str, Any], spec: BoardSpec) -> dict[str, Any]:
    """The options that give these stored settings, less those that are the board's defaults."""

    def in_units(millionths: Any) -> Any:
        if isinstance(millionths, list):
            return [*map(in_units, millionths)]
        return millionths / MICRO if millionths % MICRO else millionths // MICRO

    stored = {**message["acquisition"], "led_pin": "none", **message}
    stored["log_size"] = stored.pop("log_bytes", USUAL_LOG_BYTES) // KILOBYTE
    stored |= {"i2s": stored.get("i2s_pins"), "pwm_frequency": stored.get("pwm_hz")}
    for key, value in [*stored.items()]:
        name, _, unit = key.rpartition("_")
        if unit in ("uhz", "uv", "us") and value is not None:
            stored[name] = in_units(value)
    sensor = Sensor.of(stored.get("sensor"))
    if "watch" in stored:
        stored["watch"] = [str(Watch.from_stored(line, sensor)) for line in stored["watch"]]
    if stored.get("sensor"):
        stored |= {name: sensor.limit(stored[name + "_uv"]) for name in LEVELS if name in stored}
        stored["sensor"] = str(sensor)
    usual = {"math": "int", "gain": 1, "pin": spec.default_pin, "led_pin": spec.led_pin}
    usual["linearise"] = True
    usual["log_size"] = USUAL_LOG_BYTES // KILOBYTE
    if spec.led_pin is None or stored["led_pin"] == "LED":  # No option can name the Pico W's.
        usual["led_pin"] = "LED" if stored["led_pin"] == "LED" else "none"
    names = [field.name for kind in (StreamSettings, NodeOptions) for field in fields(kind)]
    given = {name: stored[name] for name in names if stored.get(name) is not None}
    return {name: v for name, v in given.items() if not _is_usual(v, usual.get(name))}


def _is_usual(value: Any, usual: Any) -> bool:
    return value is False if usual is None else bool(value == usual)


def settings_in_force(message: dict[str, Any]) -> dict[str, Any]:
    """A board's stored settings in the user's units, with every default filled in."""
    node = NodeSettings(message)
    source = node.acquisition
    sensor = Sensor.of(source.sensor)

    def limit(level_uv: int | None) -> float | None:
        return None if level_uv is None else sensor.limit(level_uv)

    has_output = node.output_pin is not None
    hysteresis = {
        f"hysteresis_{side}": limit(level and node.hysteresis_at(level))
        for side, level in (("above", node.alarm_above_uv), ("below", node.alarm_below_uv))
    }
    return {
        "fs_hz": source.fs_uhz / MICRO,
        "carrier_hz": _whole_units(source.carrier_uhz),
        "lag": source.lag,
        "bias": _whole_units(source.bias_uv),
        "decimate": source.decimate,
        "band_hz": source.band_uhz and [edge / MICRO for edge in source.band_uhz],
        "cull": source.cull,
        "frequency": source.frequency,
        "math": source.math,
        "pin": source.pin,
        "i2s": source.i2s_pins or None,
        "gain": source.gain,
        "cores": source.cores,
        "sampler": source.sampler,
        "linearise": source.linearise,
        "sensor": source.sensor and str(sensor),
        "unit": node.unit,
        "log_every_s": node.log_every_us / MICRO,
        "save_every_s": node.save_every_us / MICRO,
        "records_a_save": node.intervals_a_save,
        "log_bytes": node.log_bytes,
        "alarm_above": limit(node.alarm_above_uv),
        "alarm_below": limit(node.alarm_below_uv),
        **hysteresis,
        "watch": [Watch.from_stored(line, sensor)._asdict() for line in node.watch],
        "min_duration_s": node.min_duration_us / MICRO,
        "latch": node.latch,
        "alarm_pin": node.alarm_pin,
        "fail_safe": node.fail_safe,
        "clear_pin": node.clear_pin,
        "output_pin": node.output_pin,
        "dac": node.dac,
        "full_scale": limit(node.full_scale_uv) if has_output else None,
        "pwm_hz": node.pwm_hz if has_output and not node.dac else None,
        "led_pin": node.led_pin,
        "watchdog_s": _whole_units(node.watchdog_us),
    }


def _scaled(name: str, value: float | None, factor: float) -> int | None:
    return None if value is None else round(check_number(name.replace("_", "-"), value) * factor)


def _whole_units(millionths: int | None) -> float | None:
    return None if millionths is None else millionths / MICRO
