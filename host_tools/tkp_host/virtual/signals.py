"""What a modelled ADC sees. Every value is a pure function of its conversion's index."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tkp_host.errors import InputError, SettingsError
from tkp_host.files import read

Floats = NDArray[np.float64]

RAIL_V = 3.3
CODES = 4096
FILE_PEAK = 0.9
RATE_TOLERANCE = 1e-3
DEFAULT_SAMPLES_PER_CYCLE = 20

_HUM_V, _HUM_HZ = 0.005, 50
_NOISE_V = 0.002
_NOISE_PAGE = 4096
_STEP_LEVELS_V = np.array([0.2, 1.0, 0.5, 0.8])
_TAPS = np.arange(-11, 13)
_PHASES = 4096

# Peak volts against time, which is counted in beats.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "sine": np.ones_like,
    "am": lambda beats: 0.6 + 0.3 * _sine(beats),
    "radio": lambda beats: 0.6 + 0.24 * _sine(110 * beats) + 0.12 * _sine(625 * beats),
    "ringdown": lambda beats: np.exp(-(beats % 4)),
    "steps": lambda beats: _STEP_LEVELS_V[beats.astype(np.int64) % len(_STEP_LEVELS_V)],
}
# The peak volts with which a pit in the bearing's outer race rings the housing.
PUMPS = {"pump": 0.0, "worn-pump": 0.06}


def _sine(turns: Floats) -> Floats:
    return np.sin(2 * np.pi * (turns % 1))


def noise(first: int, count: int, *seed: int) -> Floats:
    """Unit Gaussian noise that depends only on the index and the seed."""
    pages = range(first // _NOISE_PAGE, (first + count - 1) // _NOISE_PAGE + 1)
    draws = [np.random.default_rng([page, *seed]).standard_normal(_NOISE_PAGE) for page in pages]
    return np.concatenate(draws)[first % _NOISE_PAGE :][:count]


# Erratum RP2040-E11, in counts. Measured chips have 8.7 to 11 for each of the four.
ODD_WIDTHS = {511: 9.0, 1535: 10.6, 2047: 0.0, 2559: 9.3, 3583: 10.9}


def code_edges(odd_widths: Mapping[int, float]) -> Floats:
    """The volts at which each code gives way to the next. The other codes share what is left."""
    widths = np.full(CODES, (CODES - sum(odd_widths.values())) / (CODES - len(odd_widths)))
    widths[list(odd_widths)] = list(odd_widths.values())
    return (np.cumsum(widths)[:-1] - 0.5) * (RAIL_V / CODES)


_RP2040_EDGES_V = code_edges(ODD_WIDTHS)


def to_codes(volts: Floats, has_wide_codes: bool = False) -> NDArray[np.uint16]:
    """What a 12-bit converter with a 3.3 V reference reads: an ideal one, or an RP2040's."""
    if has_wide_codes:
        return np.searchsorted(_RP2040_EDGES_V, volts, "right").astype(np.uint16)
    return np.clip(np.rint(volts * (CODES / RAIL_V)), 0, CODES - 1).astype(np.uint16)


class Source:
    """A voltage on the input pin. `fs_hz` and `length` are a recording's, otherwise None."""

    fs_hz: float | None = None
    length: int | None = None
    centre_v = RAIL_V / 2
    has_wide_codes = False  # Set by the board that it is wired to.

    def volts(self, first: int, count: int, rate_hz: float) -> Floats:
        """The input at `count` conversions from number `first`, made `rate_hz` times a second."""
        raise NotImplementedError

    def codes(self, first: int, count: int, rate_hz: float) -> NDArray[np.uint16]:
        return to_codes(self.volts(first, count, rate_hz), self.has_wide_codes)

    def tune(self, carrier_hz: float | None, fs_hz: float | None) -> None:
        """Follow the settings of the next stream. Only a built-in signal does."""


class BuiltIn(Source):
    """A swing about the centre, with `hum_v` of the mains and `noise_v` RMS of white noise."""

    hum_v = noise_v = 0.0

    def volts(self, first: int, count: int, rate_hz: float) -> Floats:
        time_s = np.arange(first, first + count) / rate_hz
        volts = self.centre_v + self._swing(first, time_s, rate_hz)
        if self.hum_v:
            volts += self.hum_v * _sine(_HUM_HZ * time_s)
        return volts + self.noise_v * noise(first, count, 1) if self.noise_v else volts

    def _swing(self, first: int, time_s: Floats, rate_hz: float) -> Floats:
        raise NotImplementedError


class Tone(BuiltIn):
    """A carrier with one of the built-in envelopes."""

    def __init__(self, shape: str, tone_hz: float | None) -> None:
        self.shape = shape
        self._pinned_hz = tone_hz
        self._tuned_hz: float | None = None

    def tune(self, carrier_hz: float | None, fs_hz: float | None) -> None:
        self._tuned_hz = carrier_hz or (fs_hz / DEFAULT_SAMPLES_PER_CYCLE if fs_hz else None)

    def tone_hz(self, rate_hz: float) -> float:
        return self._pinned_hz or self._tuned_hz or rate_hz / DEFAULT_SAMPLES_PER_CYCLE

    def amplitude(self, time_s: Floats, rate_hz: float) -> Floats:
        """The true envelope in volts. A beat lasts 0.25 s, or 100 cycles of a slow carrier."""
        beat_s = max(0.25, 100 / self.tone_hz(rate_hz))
        return SHAPES[self.shape](np.asarray(time_s, dtype=np.float64) / beat_s)

    def _swing(self, first: int, time_s: Floats, rate_hz: float) -> Floats:
        return self.amplitude(time_s, rate_hz) * _sine(time_s * self.tone_hz(rate_hz))


class Pump(BuiltIn):
    """An accelerometer on a pump. Like a real machine, it does not follow a stream's carrier."""

    SHAFT_HZ = 1461 / 60
    GEAR_TEETH = 31
    IMPACTS_HZ = 87.3  # The outer race, under 9 balls of 0.3126 on a pitch of 1.537.
    RESONANCE_HZ, RING_S = 4000, 0.001
    SHAFT_V, GEAR_V, FLOW_V = 0.4, 0.2, 0.02

    def __init__(self, impact_v: float) -> None:
        self._impact_v = impact_v

    def _swing(self, first: int, time_s: Floats, rate_hz: float) -> Floats:
        turns = self.SHAFT_HZ * time_s
        since_impact_s = time_s % (1 / self.IMPACTS_HZ)
        ringing = np.exp(-since_impact_s / self.RING_S) * _sine(self.RESONANCE_HZ * since_impact_s)
        return (
            self.SHAFT_V * _sine(turns)
            + self.GEAR_V * _sine(self.GEAR_TEETH * turns)
            + self.FLOW_V * noise(first, len(time_s), 2)
            + self._impact_v * ringing
        )


class Recording(Source):
    """Stored volts. With no rate of their own they play one to a conversion."""

    def __init__(self, volts: Floats, fs_hz: float | None, centre_v: float) -> None:
        self.fs_hz = fs_hz
        self.length = len(volts)
        self.centre_v = centre_v
        self._padded = np.concatenate([[centre_v], volts, [centre_v]])

    def volts(self, first: int, count: int, rate_hz: float) -> Floats:
        index = np.arange(first, first + count)
        ratio = rate_hz / self.fs_hz if self.fs_hz else 1.0
        repeats = max(1, round(ratio))
        position = index / ratio
        if abs(ratio / repeats - 1) <= RATE_TOLERANCE:
            if repeats == 1:
                return self._at(index)
            position = (index - (repeats - 1) / 2) / repeats  # Each run is centred on a sample.
        whole, phase = np.divmod(np.rint(position * _PHASES).astype(np.int64), _PHASES)
        return (self._at(whole[:, None] + _TAPS) * _sinc_weights()[phase]).sum(axis=1)

    def _at(self, index: NDArray[np.int64]) -> Floats:
        return self._padded.take(index + 1, mode="clip")


@cache
def _sinc_weights() -> Floats:
    distance = _TAPS - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distance) * np.i0(7 * np.sqrt(1 - (distance / _TAPS[-1]) ** 2))
    return weights / weights.sum(axis=1, keepdims=True)


Signal = str | Path | NDArray | Source


def open_signal(
    spec: Signal,
    *,
    fs: float | None = None,
    tone: float | None = None,
    channel: int | str | None = None,
    input_range_v: Sequence[float] = (0.0, RAIL_V),
) -> Source:
    """A built-in signal by name, a file fitted into the input range, or an array of volts."""
    for name, value_hz in (("sample rate", fs), ("tone", tone)):
        if value_hz is not None and not 0 < value_hz < np.inf:
            raise SettingsError(f"a {name} of {value_hz} Hz cannot be played: give more than 0")
    low_v, high_v = input_range_v
    centre_v = (low_v + high_v) / 2
    if isinstance(spec, Source):
        return spec
    if not isinstance(spec, str | Path):
        return Recording(_checked(spec, "the signal"), fs, centre_v)
    if isinstance(spec, str) and (source := _built_in(spec, tone)):
        source.centre_v = centre_v
        source.tune(None, fs)
        return source
    if not Path(spec).exists():
        raise SettingsError(
            f"there is no signal {str(spec)!r}: use {', '.join([*SHAPES, *PUMPS])}, "
            "each also with +hum and +noise, or a file's path"
        )
    recording = read(spec, channel, fs=fs)
    swing = _checked(recording.samples, str(spec))
    swing -= swing.mean()
    gain = FILE_PEAK * (high_v - centre_v) / (np.abs(swing).max() or 1.0)
    return Recording(centre_v + gain * swing, recording.fs, centre_v)


def _built_in(spec: str, tone_hz: float | None) -> BuiltIn | None:
    name, *extras = spec.split("+")
    if name not in SHAPES | PUMPS or set(extras) - {"hum", "noise"}:
        return None
    source = Tone(name, tone_hz) if name in SHAPES else Pump(PUMPS[name])
    source.hum_v, source.noise_v = _HUM_V * ("hum" in extras), _NOISE_V * ("noise" in extras)
    return source


def _checked(samples: NDArray, name: str) -> Floats:
    values = np.array(samples, dtype=np.float64)
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} has shape {values.shape}: give one channel with some samples")
    if not np.isfinite(values).all():
        where = int(np.argmin(np.isfinite(values)))
        raise InputError(f"{name} holds {values[where]} at sample {where}: fill or cut that gap")
    return values
