"""What a stream is asked to be, and what the board made of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.board import BoardPlan
from tkp.plan.checks import check_number, check_rate
from tkp.settings import Settings
from tkp.words import MAX_CODE, MICRO
from tkp_host.boards import BoardSpec
from tkp_host.errors import SettingsError
from tkp_host.reference.inputs import plain
from tkp_host.reference.integer_chain import IntegerChain, board_plan
from tkp_host.reference.wide_codes import linearise
from tkp_host.sensor import Sensor
from tkp_host.units import from_text, quantity, with_prefix

_MEASURED = ("max_fs_hz", "chain_load", "carrier_amplitude", "carrier_doubt")


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    """Frequencies are in hertz and `bias` in volts (I2S: full scale). None means automatic.

    `i2s` is the SCK, WS and SD pins of an I2S input, and `gain` its digital gain. `cores` is 1 or
    2 on an RP2, and `sampler` says how an ESP32 reads its ADC: "polled" or "dma". With a `sensor`
    such as "40mV/g", the values are in its unit. `linearise` corrects an RP2040's wide codes.
    """

    fs: float | None = None
    carrier: float | None = None
    lag: int | None = None
    bias: float | None = None
    decimate: int | None = None
    band: Sequence[float] | None = None
    cull: bool = False
    frequency: bool = False
    math: str = "int"
    kernel: str | None = None
    pin: int | None = None
    i2s: Sequence[int] | None = None
    gain: int = 1
    cores: int | None = None
    sampler: str | None = None
    sensor: str | None = None
    linearise: bool = True

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            object.__setattr__(self, name, from_text(name, plain(value)))

    def check(self) -> None:
        """Refuses what no board could do, as the board would, without asking one."""
        if self.gain != 1 and not self.i2s:
            raise SettingsError(f"gain {self.gain} applies to I2S input only: leave it out")
        if self.fs is None:
            Settings(self._message(1e9))
            return
        if self.carrier is not None:
            chain = {name: getattr(self, name) for name in ("lag", "band", "cull", "frequency")}
            decimate = 1 if self.decimate is None else self.decimate
            bias = None if self.bias is None else 0
            board_plan(self.fs, self.carrier, bias=bias, decimate=decimate, **chain)
        Settings(self._message(self.fs))

    def message(self, spec: BoardSpec | None) -> dict[str, Any]:
        """The arguments of `configure` for this board, or with None for injected codes."""
        assert self.fs is not None
        self.check()
        message = self._message(self.fs)
        if spec is None and self.sensor is not None:
            raise SettingsError("injected codes are in counts, not volts: leave out the sensor")
        if spec is None:
            return message | {"source": "inject"}
        if self.fs > spec.max_fs_hz:
            raise SettingsError(
                f"the sample rate {self.fs:g} S/s is too high: a {spec.title} goes to "
                f"{spec.max_fs_hz:g} S/s"
            )
        if self.i2s:
            return message
        pin = spec.default_pin if self.pin is None else self.pin
        if pin not in spec.adc_pins:
            why = "" if spec.is_rp2 else " (ADC2 cannot be relied on beside Wi-Fi)"
            raise SettingsError(
                f"pin {pin} is not a usable input of the {spec.title}{why}: use "
                + ", ".join(map(str, spec.adc_pins))
            )
        return message | {"pin": pin, "range_mv": [round(v * 1000) for v in spec.input_range_v]}

    def message_to_node(self) -> dict[str, Any]:
        """Only what was asked for: a node keeps its settings, and refuses any other wish."""
        self.check()
        message = self._message(self.fs or 1)
        unasked = {"fs_uhz": self.fs is None, "math": self.math == "int", "gain": self.gain == 1}
        return {name: value for name, value in message.items() if not unasked.get(name)}

    def _message(self, fs: float) -> dict[str, Any]:
        check_rate(fs)
        message: dict[str, Any] = {
            "fs_uhz": _millionths("the sample rate", fs),
            "carrier_uhz": _millionths("carrier", self.carrier),
            "lag": self.lag,
            "bias_uv": _millionths("bias", self.bias),
            "decimate": self.decimate,
            "band_uhz": [_millionths("band", edge) for edge in self.band or ()] or None,
            "cull": bool(self.cull) or None,
            "frequency": bool(self.frequency) or None,
            "math": self.math,
            "kernel": self.kernel,
            "pin": self.pin,
            "cores": self.cores,
            "sampler": None if self.sampler == "auto" else self.sampler,
            "sensor": None if self.sensor is None else [*Sensor.parse(self.sensor)],
            "linearise": None if self.linearise in (True, None) else self.linearise,
        }
        if self.i2s:
            message |= {"source": "i2s", "i2s_pins": list(self.i2s), "gain": self.gain}
        return {name: value for name, value in message.items() if value is not None}


def _millionths(name: str, value: float | None) -> int | None:
    return None if value is None else round(check_number(name, value) * MICRO)


def engine_of(reply: dict[str, Any], source: str, chip: str) -> dict[str, Any]:
    """`cores`, `sampler` and `notes`. Firmware of 0.1.0 names none: it has one engine a chip."""
    usual = "polled" if chip.startswith("esp32") else "dma"
    return {
        "cores": reply.get("cores") or 1,
        "sampler": reply.get("sampler") or (usual if source == "adc" else source),
        "notes": tuple(reply.get("notes") or ()),
    }


def calibration_of(entry: dict[str, Any] | None) -> dict[str, Any] | None:
    """What a board stores of an input's calibration, as `gain`, `frequency_hz` and `date`."""
    return entry and {
        "gain": entry["gain_ppm"] / MICRO,
        "frequency_hz": entry["frequency_uhz"] / MICRO,
        "date": entry["date"],
    }


@dataclass(frozen=True)
class StreamInfo:
    """The settings that the board really uses. `chain_load` is the share of its CPU that the
    chain is expected to take. A carrier that it has measured has a peak `carrier_amplitude`, and a
    `carrier_doubt` of "faint" or "mains" if it found nothing better.

    `volts_per_count` includes the `calibration`. Values are in `unit`, which is the `sensor`'s if
    there is one: see `units_per_count`. With `linearise`, the board corrects its ADC's wide codes.

    `notes` are the board's warnings about its set-up, and `description` is its whole reply.
    """

    fs_hz: float
    carrier_hz: float
    lag: int
    decimate: int
    bias_counts: int | None
    band_hz: tuple[float, float] | None
    cull: bool
    frequency: bool
    kernel: str
    source: str
    pin: int | None
    unit: str
    volts_per_count: float
    zero_code: int
    clip_levels: tuple[int, int] = (0, MAX_CODE)
    averaged: int = 1
    max_fs_hz: float = 0.0
    link_bytes_per_s: int = 0
    chain_load: float = 0.0
    carrier_amplitude: float | None = None
    carrier_doubt: str | None = None
    cores: int = 1
    sampler: str = "dma"
    linearise: bool = False
    sensor: str | None = None
    calibration: dict[str, Any] | None = field(default=None, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    description: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def from_reply(cls, reply: dict[str, Any]) -> "StreamInfo":
        band, amplitude_uv = reply["band_uhz"], reply.get("carrier_amplitude_uv")
        if reply.get("sensor") and reply["unit"] != "V":
            raise SettingsError("sensor converts volts, which this input lacks: leave it out")
        sensor = Sensor.of(reply.get("sensor"), reply["unit"])
        converted = {
            "unit": sensor.unit,
            "sensor": str(sensor) if reply.get("sensor") else None,
            "calibration": calibration_of(reply.get("calibration")),
            "fs_hz": reply["fs_uhz"] / MICRO,
            "carrier_hz": reply["carrier_uhz"] / MICRO,
            "carrier_amplitude": None if amplitude_uv is None else sensor.level(amplitude_uv),
            "band_hz": band and (band[0] / MICRO, band[1] / MICRO),
            "volts_per_count": reply["full_scale_uv"] / MICRO / (MAX_CODE + 1),
            "clip_levels": tuple(reply["clip_levels"]),
            "max_fs_hz": reply["max_fs_uhz"] / MICRO,
            "description": reply,
            # Only an ESP32's ADC counts in whole millivolts.
            **engine_of(reply, reply["source"], "esp32" * (reply["full_scale_uv"] == 4_096_000)),
        }
        known = cls.__dataclass_fields__
        return cls(**{name: value for name, value in reply.items() if name in known} | converted)

    @cached_property
    def units_per_count(self) -> float:
        return self.volts_per_count / Sensor.parse(self.sensor).volts_per_unit

    @property
    def values_per_s(self) -> float:
        return self.fs_hz / self.decimate

    def describe_carrier(self) -> str:
        frequency = with_prefix(self.carrier_hz, "Hz", 5)
        if self.carrier_amplitude is None:
            return frequency
        return f"{frequency} at {quantity(self.carrier_amplitude, self.unit, 3)}"

    def has_settings_of(self, other: "StreamInfo") -> bool:
        """Whether both make the same values. What the board only measured may differ."""
        return replace(self, **{name: getattr(other, name) for name in _MEASURED}) == other

    @cached_property
    def plan(self) -> BoardPlan:
        return board_plan(self.fs_hz, self.carrier_hz, **self._chain_settings())

    def reference(self) -> IntegerChain:
        """The numpy chain that the board's integer chain must equal."""
        settings = self._chain_settings()
        return IntegerChain(self.fs_hz, self.carrier_hz, clip_levels=self.clip_levels, **settings)

    def samples(self, codes: ArrayLike) -> NDArray[np.float64]:
        """Raw codes in `unit`, as the chain sees them."""
        counts = linearise(codes) if self.plan.linearise else np.asarray(codes)
        return (counts.astype(np.float64) - self.zero_code) * self.units_per_count

    def bytes_per_s(self, *, raw: bool) -> float:
        """What the stream asks of the link, frames aside."""
        return self.values_per_s * (8 if self.frequency else 4) + (2 * self.fs_hz if raw else 0)

    def _chain_settings(self) -> dict[str, Any]:
        return {
            "lag": self.lag,
            "bias": self.bias_counts,
            "decimate": self.decimate,
            "band": self.band_hz,
            "cull": self.cull,
            "frequency": self.frequency,
            "averaged": self.averaged,
            "linearise": self.linearise,
        }
