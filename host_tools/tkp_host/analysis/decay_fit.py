"""Fits one exponential to an envelope, with an error that allows for correlated noise.

Values closer than a carrier period share their noise, so the fit runs on a few long bins. Its
weights and its error both come from the scatter of those bins.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp_host.errors import InputError, SettingsError
from tkp_host.units import takes_text

Array = NDArray[np.float64]

FEWEST_BINS = 6
_MOST_BINS = 32
_DB = 20 / math.log(10)  # In a neper.
_SIGNIFICANT_SIGMAS = 5.0
_LEAST_CHANGE = 1e-3  # Of the amplitude: less is rounding or drift.
_NOTABLE_BEND = 0.05  # Of the decay rate, from the first half of the window to the second.
_NOTABLE_WOBBLE = 0.02  # Of the amplitude, RMS.


class NoDecayError(InputError):
    """The envelope holds no decay that can be measured."""


@dataclass(frozen=True)
class Decay:
    """`amplitude` at `start_s`, falling to 1/e in `decay_time_s`. Growth makes it and Q negative.

    The errors are one standard deviation. They leave out that of the frequency, which is the
    caller's word unless `frequency_is_measured`.
    """

    frequency_hz: float
    decay_time_s: float
    decay_time_error_s: float
    amplitude: float
    start_s: float
    stop_s: float
    is_exponential: bool
    warnings: tuple[str, ...]
    frequency_is_measured: bool = False

    @property
    def q(self) -> float:
        return math.pi * self.frequency_hz * self.decay_time_s

    @property
    def q_error(self) -> float:
        return math.pi * self.frequency_hz * self.decay_time_error_s

    def envelope_at(self, time_s: ArrayLike) -> Array:
        return self.amplitude * np.exp((self.start_s - np.asarray(time_s)) / self.decay_time_s)


class _Bins(NamedTuple):
    position: Array  # 0 at the window's start, 1 at its end.
    log_amplitude: Array
    share: Array  # Of the mean number of values in a bin.


class _Fit(NamedTuple):
    coefficients: Array  # Lowest power first.
    error: float  # Of the last coefficient.
    residuals: Array
    weights: Array
    misfit: float  # Minus twice the restricted log likelihood, less a constant.


@takes_text
def fit_decay(
    time_s: ArrayLike, envelope: ArrayLike, frequency_hz: float, *, noise_floor: float = 0.0
) -> Decay:
    """The exponential through all of these values, which may have gaps or NaN.

    `noise_floor` is the envelope's RMS with no signal; it is taken out as a power.
    Raises NoDecayError if the envelope neither falls nor grows beyond doubt.
    """
    time_s, envelope = _usable(time_s, envelope, frequency_hz)
    start_s, stop_s = float(time_s[0]), float(time_s[-1])
    span_s = stop_s - start_s
    position, power = (time_s - start_s) / span_s, envelope**2 - noise_floor**2
    independent = min(int(span_s * frequency_hz), len(time_s) // 2)
    count = min(max(independent, FEWEST_BINS), _MOST_BINS)
    slope = 0.0
    for _ in range(3):
        bins = _binned(position, power, count, slope)
        slope = _polynomial(bins, bins.share, 1).coefficients[1]

    line = _best_weighted(bins, slope, 1)
    flaw = _bend(bins, slope) or _wobble(position, power, independent, line)
    if flaw:  # No rate is the true one, so give the mean over the window.
        line = _polynomial(bins, bins.share, 1)
    intercept, slope = map(float, line.coefficients)
    overlap = min(count / (span_s * frequency_hz), 1.5)  # Bins shorter than a period share noise.
    # Widened so that twice the error covers 95 %, however few the bins.
    error = line.error * max(_correlation_factor(line), overlap)
    error *= _student_factor(2.0, len(bins.share) - 2) / 2
    sigmas = _SIGNIFICANT_SIGMAS
    if abs(slope) > 1:  # Chance seldom makes a factor of e, and a flaw's scatter is not chance.
        sigmas = 0.0 if flaw else 2.5
    if abs(slope) < max(sigmas * error, _LEAST_CHANGE):
        raise NoDecayError(
            f"no decay from {start_s:.6g} s to {stop_s:.6g} s: the level changes by "
            f"{_DB * slope:+.2f} ± {_DB * error:.2f} dB; choose a part that rings down"
        )
    warnings = [f"this is not one exponential: {flaw}; Q is a mean over the window"] if flaw else []
    if slope > 0:
        warnings.append("the amplitude grows, so the decay time and Q are negative")
    return Decay(
        frequency_hz=float(frequency_hz),
        decay_time_s=-span_s / slope,
        decay_time_error_s=span_s * error / slope**2,
        amplitude=math.exp(intercept),
        start_s=start_s,
        stop_s=stop_s,
        is_exponential=not flaw,
        warnings=tuple(warnings),
    )


def _usable(time_s: ArrayLike, envelope: ArrayLike, frequency_hz: float) -> tuple[Array, Array]:
    times, values = np.asarray(time_s, dtype=float), np.asarray(envelope, dtype=float)
    if not 0 < frequency_hz < math.inf:
        raise SettingsError(f"Q needs a frequency above 0 Hz, not {frequency_hz}")
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError(
            f"the times have shape {times.shape} and the envelope {values.shape}: "
            "pass one time for each value"
        )
    known = np.isfinite(times) & np.isfinite(values)
    if known.sum() < FEWEST_BINS:
        raise NoDecayError(
            f"a decay needs {FEWEST_BINS} envelope values and has {known.sum()}: "
            "use a longer window or less decimation"
        )
    if (np.diff(times[known]) <= 0).any():
        raise InputError("the times do not increase: sort the values, and drop repeated ones")
    return times[known], values[known]


def _binned(position: Array, power: Array, count: int, slope: float) -> _Bins:
    """Each bin's mean is taken relative to the decay `slope`, so that its width adds no bias."""
    index = np.minimum(position * count, count - 1).astype(int)
    values = np.bincount(index)
    centre = np.bincount(index, position) / np.maximum(values, 1)
    total = np.bincount(index, power * np.exp(-2 * slope * (position - centre[index])))
    kept = total > 0
    if kept.sum() < FEWEST_BINS - 1:
        raise NoDecayError("the window is mostly silence or gaps: choose a part that rings down")
    values = values[kept]
    return _Bins(centre[kept], np.log(total[kept] / values) / 2, values / values.mean())


def _polynomial(bins: _Bins, weights: Array, degree: int) -> _Fit:
    design = np.vander(bins.position, degree + 1, increasing=True)
    normal = design.T * weights @ design
    inverse = np.linalg.pinv(normal, rcond=1e-15, hermitian=True)
    coefficients = inverse @ (design.T @ (weights * bins.log_amplitude))
    residuals = bins.log_amplitude - design @ coefficients
    freedom = len(weights) - degree - 1
    variance = max(float(weights @ residuals**2) / freedom, 1e-30)
    misfit = freedom * math.log(variance) - np.log(weights).sum() + np.linalg.slogdet(normal)[1]
    return _Fit(coefficients, math.sqrt(variance * inverse[-1, -1]), residuals, weights, misfit)


def _best_weighted(bins: _Bins, slope: float, degree: int) -> _Fit:
    """Added noise weighs on the log below some level; above it, scatter is a fixed share.

    That level is the one that makes the residuals most likely.
    """
    depth = np.minimum(max(slope, 0) - slope * bins.position, 9.0)  # Nepers below the top.
    fits = (
        _polynomial(bins, bins.share / (1 + np.exp(2 * (depth - knee))), degree)
        for knee in np.linspace(depth.max() + 2, -2, 9)
    )
    return min(fits, key=lambda fit: fit.misfit)


def _bend(bins: _Bins, slope: float) -> str:
    curve = _best_weighted(bins, slope, 2)
    _, linear, square = curve.coefficients
    doubt = curve.error * _student_factor(3.3, len(bins.share) - 3)
    if abs(square) < max(doubt, _NOTABLE_BEND * abs(slope)):
        return ""
    slows = abs(linear + 1.5 * square) < abs(linear + 0.5 * square)
    return f"its rate {'falls' if slows else 'rises'} along the window"


def _wobble(position: Array, power: Array, independent: int, line: _Fit) -> str:
    """Looks for a beat: one strong frequency in what the fit leaves over."""
    count = min(independent, 512)
    if count < 16:
        return ""
    intercept, slope = line.coefficients
    bins = _binned(position, power, count, slope)
    residuals = bins.log_amplitude - intercept - slope * bins.position
    strength = np.exp(slope * bins.position - max(slope, 0))
    departure = np.expm1(residuals) * strength  # Added noise is even in this.
    spectrum = np.abs(np.fft.rfft(departure - departure.mean()))[1:]
    wobble = math.sqrt(departure @ departure / (strength @ strength))
    around = spectrum[: max(2 * int(spectrum.argmax()), 32)]  # A filter may have cut the rest.
    if wobble < _NOTABLE_WOBBLE or spectrum.max() < 7 * np.median(around):
        return ""
    return f"it wobbles by {wobble:.0%}, as when two modes beat"


def _correlation_factor(fit: _Fit) -> float:
    """How much the error grows because neighbouring bins err together."""
    scaled = fit.residuals * np.sqrt(fit.weights)
    correlation = float(scaled[1:] @ scaled[:-1]) / max(float(scaled @ scaled), 1e-300)
    correlation = min(max(correlation + 2 / len(scaled), 0.0), 0.8)  # A fit hides about 2/n.
    return math.sqrt((1 + correlation) / (1 - correlation))


def _student_factor(sigmas: float, freedom: int) -> float:
    """Student's t with the same tail as that many sigmas (Wallace's approximation)."""
    scaled = sigmas * (8 * freedom + 3) / (8 * freedom + 1)
    return math.sqrt(freedom * math.expm1(scaled**2 / freedom))
