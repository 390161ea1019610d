"""The amplitude spectrum of an envelope, and the lines that stand out of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.geometry import Plan
from tkp_host.analysis.droop import correction
from tkp_host.errors import InputError, SettingsError
from tkp_host.reference.inputs import one_channel, require_length
from tkp_host.units import takes_text

FEWEST_VALUES = 16
_SEGMENT_VALUES = 1 << 21  # Longer input is averaged over segments, to bound memory.
_SIGNAL_SEGMENTS = 8
_SIGNAL_SEGMENT_SAMPLES = (1024, 1 << 15)
_FIRST_LINE_BIN = 2  # Below it, the window cannot tell a line from a drift.
_FLOOR_BINS = 128
_CLEARANCE = 5.0  # One bin of noise in 2**25 is this far above the median.
_WEAKEST = 1e-3  # Of the strongest line: the chain itself makes harmonics near this level.
_MARK_TOLERANCE = 0.02  # Rolling elements slip by a percent or two.
_MOST_HARMONICS = 10
_ROUNDING = 1e-6  # Of the mean level: a weaker line may come from float32.


@dataclass(frozen=True)
class Line:
    """A sinusoid in the envelope. `amplitude` is its peak, in the envelope's unit."""

    frequency_hz: float
    amplitude: float
    above_noise_db: float


@dataclass(frozen=True)
class Mark:
    """A harmonic of an expected frequency; 1 is the frequency itself."""

    frequency_hz: float
    harmonic: int

    @staticmethod
    def nearest(line_hz: float, expected_hz: Sequence[float], within_hz: float) -> "Mark | None":
        """The one that explains a line best, if any is within 2 % or `within_hz` of it."""
        misses = {
            Mark(mark_hz, harmonic): abs(line_hz - harmonic * mark_hz)
            for mark_hz in expected_hz
            if 1 <= (harmonic := round(min(line_hz / mark_hz, 1e9))) <= _MOST_HARMONICS
        }
        best = min(misses, key=misses.__getitem__, default=None)
        return best if best and misses[best] <= max(_MARK_TOLERANCE * line_hz, within_hz) else None


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Peak amplitude by frequency, through a Hann window, with the mean `level` taken out.

    A line between two bins reads up to 15 % low in `amplitude`, and true in `lines()`.
    """

    frequency_hz: NDArray[np.float64]
    measured: NDArray[np.float64]
    level: float
    plan: Plan | None = None

    @property
    def amplitude(self) -> NDArray[np.float64]:
        """`measured`, with the droop of the chain in `plan` undone."""
        return self.measured * correction(self.plan, self.frequency_hz)

    @property
    def resolution_hz(self) -> float:
        return float(self.frequency_hz[1])

    def lines(self, range_hz: tuple[float, float] | None = None, count: int = 10) -> list[Line]:
        """At most `count` lines that stand clear of the noise around them, strongest first."""
        low_hz, high_hz = check_range(range_hz) if range_hz else (0.0, np.inf)
        if count < 1:
            raise SettingsError(f"cannot list {count} lines: ask for 1 or more")
        floor = self.noise_floor()
        bins = np.flatnonzero(self.measured > _CLEARANCE * floor)
        bins = bins[(bins >= _FIRST_LINE_BIN) & (bins < len(self.measured) - 1)]
        heights = self.measured[bins]
        bins = bins[(heights > self.measured[bins - 1]) & (heights >= self.measured[bins + 1])]
        frequency_hz, amplitude = self._between_bins(bins)
        clear_db = 20 * np.log10(amplitude / floor[bins])
        amplitude *= correction(self.plan, frequency_hz)
        inside = np.flatnonzero((frequency_hz >= low_hz) & (frequency_hz <= high_hz))
        inside = inside[amplitude[inside] >= _WEAKEST * amplitude[inside].max(initial=0)]
        return [
            Line(float(frequency_hz[i]), float(amplitude[i]), float(clear_db[i]))
            for i in inside[np.argsort(-amplitude[inside])][:count]
        ]

    def amplitude_near(self, frequency_hz: float, within_hz: float) -> float:
        """The peak amplitude of whatever is strongest there, be it a line or noise."""
        distance_hz = np.abs(self.frequency_hz[1:-1] - frequency_hz)
        near = 1 + np.flatnonzero(distance_hz <= within_hz + 2 * self.resolution_hz)
        if not self.measured[near].any():
            return 0.0
        found_hz, amplitude = self._between_bins(near[[self.measured[near].argmax()]])
        return float((amplitude * correction(self.plan, found_hz))[0])

    @property
    def _rounding(self) -> float:
        return _ROUNDING * max(abs(self.level), float(self.measured.max()))

    def _between_bins(self, bins: NDArray[np.intp]) -> tuple[NDArray, NDArray]:
        """Frequency and height of the sinusoid that gives three bins of a Hann window's lobe."""
        below, at, above = (self.measured[bins + step] for step in (-1, 0, 1))
        offset = np.clip(2 * (above - below) / (below + 2 * at + above), -0.5, 0.5)
        return (bins + offset) * self.resolution_hz, at * (1 - offset**2) / np.sinc(offset)

    def noise_floor(self) -> NDArray[np.float64]:
        """The median of `measured` around each bin, and no less than rounding leaves."""
        count = len(self.measured)
        width = min(_FLOOR_BINS, count)
        if self.plan:  # Past the carrier the chain passes no noise, so those bins must not vote.
            width = min(width, max(16, int(self.plan.carrier_hz / self.resolution_hz)))
        blocks = np.lib.stride_tricks.sliding_window_view(self.measured, width)[:: width // 2]
        centres = (np.arange(len(blocks)) + 1) * (width // 2)
        medians = np.maximum(np.median(blocks, axis=1), self._rounding / _CLEARANCE)
        return np.interp(np.arange(count), centres, medians)


def amplitude_spectrum(
    envelope: ArrayLike, rate_hz: float, *, plan: Plan | None = None, longest: int | None = None
) -> Spectrum:
    """The spectrum of evenly spaced values. NaN marks a lost value; a few do no harm.

    Given the `plan` of the chain that made the values, its droop is undone. More values than
    `longest` are averaged over segments of that length.
    """
    values = np.asarray(envelope)
    if not 0 < rate_hz < np.inf:
        raise SettingsError(f"a rate of {rate_hz} values a second cannot work: give more than 0")
    if values.ndim != 1:
        raise InputError(f"the envelope has shape {values.shape}: pass one channel")
    if (known := np.count_nonzero(np.isfinite(values))) < FEWEST_VALUES:
        raise InputError(
            f"a spectrum needs {FEWEST_VALUES} envelope values and has {known}: "
            "use more signal or less decimation"
        )
    length = min(len(values), longest or _SEGMENT_VALUES)
    hann = np.sin(np.pi * np.arange(length) / length) ** 2
    segments = 1 + -(-2 * (len(values) - length) // length)
    power, level, weight = np.zeros(length // 2 + 1), 0.0, 0.0
    for start in np.linspace(0, len(values) - length, segments).astype(int):
        segment = values[start : start + length]
        present = np.isfinite(segment)
        if area := float(hann.sum(where=present)):
            weighted = np.where(present, segment, 0.0) * hann
            mean = float(weighted.sum()) / area
            power += np.abs(np.fft.rfft(weighted - mean * hann * present)) ** 2
            level += mean * area**2
            weight += area**2
    frequency_hz = np.arange(len(power), dtype=np.float64) * (rate_hz / length)
    return Spectrum(frequency_hz, 2 * np.sqrt(power / weight), level / weight, plan)


@takes_text
def signal_spectrum(x: ArrayLike, fs: float) -> Spectrum:
    """The spectrum of a signal itself, averaged so that its resonances show as smooth humps."""
    samples = one_channel(x)
    require_length(len(samples), FEWEST_VALUES, "a spectrum")
    longest = int(np.clip(len(samples) // _SIGNAL_SEGMENTS, *_SIGNAL_SEGMENT_SAMPLES))
    return amplitude_spectrum(samples, fs, longest=longest)


@takes_text
def lines(
    envelope: ArrayLike,
    rate_hz: float,
    range_hz: tuple[float, float] | None = None,
    *,
    count: int = 10,
    plan: Plan | None = None,
) -> list[Line]:
    """The envelope's strongest lines, with true peak amplitudes and interpolated frequencies."""
    return amplitude_spectrum(envelope, rate_hz, plan=plan).lines(range_hz, count)


def check_range(range_hz: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = range_hz
    if not 0 <= low_hz < high_hz:
        raise SettingsError(
            f"the range {low_hz:g} to {high_hz:g} Hz is empty: give the lower frequency first"
        )
    return low_hz, high_hz
