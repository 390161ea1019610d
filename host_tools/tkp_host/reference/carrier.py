"""Finds the carrier of a signal: the strongest peak of its spectrum, unless that is a mere hum."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_band, check_rate
from tkp_host.errors import InputError
from tkp_host.reference.impacts import Band, settled_band
from tkp_host.reference.inputs import one_channel, plain, require_finite, require_length
from tkp_host.reference.loudness import RUN_SAMPLES, tone_amplitude, variances
from tkp_host.units import takes_text

Floats = NDArray[np.float64]

MAINS_HZ = (50.0, 60.0)
_MAINS_TOLERANCE = 0.02
_SHORTEST = 8
_SEGMENT_SAMPLES = (1 << 16, 1 << 20, 1 << 23)  # The longer ones only for a very slow carrier.
_MOST_SAMPLES = 1 << 23
_ENOUGH_CYCLES = 8
_FEWEST_CYCLES = 1.5
_HIGHEST_CYCLES_PER_SAMPLE = 0.49
_PADDING = 4
_ROUNDING_NOISE = 1e-12
_GLANCED_SEGMENTS = 3
_BRIEF_SAMPLES = 1 << 14  # Enough where each segment shows the same clear tone,
_BRIEF_CYCLES = 128  # with this many cycles.
_GLANCE_FROM_SAMPLES = 1 << 19
_TONE_OVER_NOISE = 50.0  # In power, over the median. Noise alone stays under 20.
_CLEAR_LEAD = 2.0  # In power.
_BURST_OVER_FAINT = 10.0  # These three in amplitude.
_BURST_OVER_MAINS = 1.0
_STEADY_OVER_MAINS = 0.25


class Carrier(NamedTuple):
    """`amplitude` is the peak, in the signal's unit, over the 32 cycles where it is strongest."""

    frequency_hz: float
    amplitude: float


@takes_text
def find_carrier(x: ArrayLike, fs: float, band: Sequence[float] | str | None = None) -> float:
    """The frequency in hertz of the strongest spectral peak, within `band` if there is one.

    A short loud tone is preferred to a long faint one, and any fair tone to the mains.
    """
    samples = one_channel(x)
    edges, _ = settled_band(samples, fs, None, band)
    return carrier_among(samples, fs, edges, variances(samples, RUN_SAMPLES))


@takes_text
def measure_carrier(x: ArrayLike, fs: float, band: Sequence[float] | str | None = None) -> Carrier:
    """`find_carrier`, with the carrier's amplitude."""
    carrier_hz = find_carrier(x, fs, band)
    return Carrier(carrier_hz, tone_amplitude(one_channel(x), carrier_hz / fs))


def carrier_among(
    samples: NDArray[Any], fs: float, band: Sequence[float] | None, loudness: Floats
) -> float:
    """`find_carrier`, for a caller that has `variances(samples, RUN_SAMPLES)` already."""
    fs = check_rate(plain(fs))
    limits = None if band is None else check_band(plain(band), fs)
    require_length(len(samples), _SHORTEST, "finding the carrier")
    if not np.isfinite(loudness).all() or not np.isfinite(samples[-RUN_SAMPLES:]).all():
        require_finite(samples)
    burst = _loudest_burst(samples, fs, limits, loudness)
    is_long = len(samples) >= _GLANCE_FROM_SAMPLES
    if is_long and burst and burst.amplitude > _BURST_OVER_FAINT * burst.rest:
        return burst.tone_hz
    spectrum = (is_long and _glance(samples, fs, limits, loudness)) or _survey(samples, fs, limits)
    carrier_hz = spectrum.strongest_hz()
    if burst and abs(burst.tone_hz - carrier_hz) > max(0.1 * carrier_hz, burst.width_hz):
        lead = _BURST_OVER_MAINS if is_mains(carrier_hz) else _BURST_OVER_FAINT
        is_faint = burst.rise > 0.7 * lead  # Not so if the burst is one of a bearing's impacts.
        if is_faint and (
            burst.amplitude > lead * burst.rest  # Spares the pass below.
            or burst.amplitude > lead * tone_amplitude(samples, carrier_hz / fs)
        ):
            return burst.tone_hz
    return (is_mains(carrier_hz) and _tone_beside_mains_hz(spectrum)) or carrier_hz


def is_mains(frequency_hz: float) -> bool:
    return any(abs(frequency_hz / mains_hz - 1) < _MAINS_TOLERANCE for mains_hz in MAINS_HZ)


@dataclass
class _Spectrum:
    """The power of segments of `length` samples, padded, and its strongest peak in the band."""

    power: Floats
    length: int
    fs: float
    band: Band | None

    def __post_init__(self) -> None:
        self.padding = 2 * (len(self.power) - 1) // self.length
        self.bins_per_hz = self.padding * self.length / self.fs
        self.low_hz, self.high_hz = self.band or (0.0, self.fs / 2)
        self.first = max(_FEWEST_CYCLES * self.padding, self.low_hz * self.bins_per_hz)
        self.last = min(self.high_hz, _HIGHEST_CYCLES_PER_SAMPLE * self.fs) * self.bins_per_hz
        self.peak = self.peak_of(self.power)

    def peak_of(self, power: Floats) -> float | None:
        return _strongest_peak(power, int(np.ceil(self.first)), int(self.last), self.padding)

    def hertz(self, peak: float) -> float:
        return float(np.clip(peak / self.bins_per_hz, self.low_hz, self.high_hz))

    def is_resolved(self) -> bool:
        """Whether the strongest thing in it has enough cycles in a segment."""
        strongest = self.peak if self.band and self.peak else np.argmax(self.power)
        return bool(strongest >= _ENOUGH_CYCLES * self.padding)

    def is_tone(self, peak: float, spread: float = 2) -> bool:
        """Whether it stands out from what lies within a factor of `spread`."""
        around = self.power[int(peak / spread) : int(spread * peak) + 2 : self.padding]
        return bool(self.power[round(peak)] > _TONE_OVER_NOISE * np.median(around))

    def shows_a_tone(self) -> bool:
        return bool(self.peak and self.is_resolved() and self.is_tone(self.peak))

    def strongest_hz(self) -> float:
        if not self.power.any():
            raise InputError("the signal is silent or constant, so it has no carrier to find")
        if self.peak is None:
            raise InputError(
                f"no carrier stands out between {self.first / self.bins_per_hz:g} and "
                f"{self.last / self.bins_per_hz:g} Hz: give the carrier, or a longer signal"
            )
        return self.hertz(self.peak)


def _glance(
    samples: NDArray[Any], fs: float, band: Band | None, loudness: Floats
) -> _Spectrum | None:
    """The spectrum of a long signal from a few segments, or None if they leave any doubt.

    One is the loudest. The others are spread evenly over the rest's energy, and stand for it.
    """
    if not 0 < loudness.sum() < np.inf:
        return None
    for length in (_BRIEF_SAMPLES, _SEGMENT_SAMPLES[0]):
        starts, energies = _representatives(loudness, length)
        powers = list(_powers(samples, np.clip(starts, 0, len(samples) - length), length, 2))
        mean = sum(e / (p.sum() or 1) * p for e, p in zip(energies, powers, strict=True))
        found = _Spectrum(np.asarray(mean), length, fs, band)
        top, inside = round(found.peak or 0), slice(int(found.first), int(found.last) + 1)
        rivals = found.power.copy()
        rivals[max(int(0.99 * top) - 4, 0) : int(1.01 * top) + 4] = 0
        is_clear = found.shows_a_tone() and found.power[top] > _CLEAR_LEAD * rivals[inside].max()
        is_in_all = found.shows_a_tone() and all(
            power[inside].max() <= 1.4 * power[top - 2 : top + 3].max() for power in powers
        )
        if is_in_all and (length > _BRIEF_SAMPLES or (is_clear and top > 2 * _BRIEF_CYCLES)):
            return found
    loudest, *others = (_Spectrum(power, length, fs, band) for power in powers)
    if loudest.shows_a_tone() and not any(other.shows_a_tone() for other in others):
        return loudest  # The rest is noise, which a few segments would overstate.
    if not is_clear:
        return None
    is_in_most = np.mean([power[top] > 0.1 * power[inside].max() for power in powers]) > 0.5
    return found if is_in_most or energies[0] > sum(energies[1:]) else None


def _representatives(loudness: Floats, length: int) -> tuple[NDArray[np.intp], list[float]]:
    """Where a few segments start, the loudest first, and the energy that each stands for."""
    runs = length // RUN_SAMPLES
    rest, centres = loudness.copy(), [int(loudness.argmax())]
    loudest = rest[min(max(centres[0] - runs // 2, 0), len(rest) - runs) :][:runs]
    energies = [float(loudest.sum())]
    loudest[:] = 0
    if (total := np.cumsum(rest))[-1] > 0:
        others = _GLANCED_SEGMENTS - 1
        centres += np.searchsorted(total, (np.arange(others) + 0.5) / others * total[-1]).tolist()
        energies += [total[-1] / others] * others
    return np.array(centres) * RUN_SAMPLES - length // 2, energies


def _survey(samples: NDArray[Any], fs: float, band: Band | None) -> _Spectrum:
    """Averaged over the liveliest of overlapping segments, so that one short burst is found."""
    for longest in _SEGMENT_SAMPLES:
        length = min(longest, len(samples))
        count = -(-2 * (len(samples) - length) // length) + 1
        starts = np.linspace(0, len(samples) - length, count).astype(int)
        if count * length > _MOST_SAMPLES:
            spreads = [np.std(samples[start : start + length], dtype=float) for start in starts]
            starts = starts[np.argsort(spreads)[-(_MOST_SAMPLES // length) :]]
        power = sum(_powers(samples, starts, length, _PADDING))
        found = _Spectrum(np.asarray(power), length, fs, band)
        if found.is_resolved() or length == len(samples):
            break
    return found


def _powers(
    samples: NDArray[Any], starts: Iterable[int], length: int, padding: int
) -> Iterator[Floats]:
    ramp = np.linspace(-1, 1, length)
    # A flat top with short tapers keeps a ring-down at the very start, which Hann would hide.
    edge = (1 + ramp[: length // 20 + 1]) * 10 + 1 / length
    edge = np.sin(np.pi / 2 * np.minimum(1, edge)) ** 2
    unit_ramp = ramp / np.square(ramp).sum()
    for start in starts:
        segment = samples[start : start + length].astype(np.float64)
        level = max(segment.max(), -segment.min())
        segment -= segment.mean()
        segment -= ramp * np.einsum("i,i", segment, unit_ramp)  # `@` would wake BLAS's threads.
        if max(segment.max(), -segment.min()) <= _ROUNDING_NOISE * level:
            segment[:] = 0
        segment[: len(edge)] *= edge
        segment[-len(edge) :] *= edge[::-1]
        yield np.abs(np.fft.rfft(segment, padding * length)) ** 2


class _Burst(NamedTuple):
    tone_hz: float
    amplitude: float
    width_hz: float
    rise: float  # Its loudness over the usual, in amplitude.
    rest: float  # The highest amplitude of anything well before or after it.


def _loudest_burst(
    samples: NDArray[Any], fs: float, band: Band | None, loudness: Floats
) -> _Burst | None:
    """The tone in the loudest part of a signal that is mostly quieter, unless that is a click."""
    width = RUN_SAMPLES
    if len(loudness) < 64:
        width = max(len(samples) // 64, 32)
        loudness = variances(samples, width)
    if len(loudness) < 4 or not loudness.max() > 1.8 * (usual := np.median(loudness)):
        return None
    top, most = int(loudness.argmax()), _BRIEF_SAMPLES // width
    quiet = np.flatnonzero(loudness <= max(loudness[top] / 16, 1.4 * usual))
    first = max(quiet[quiet < top].max(initial=0), top - most)
    last = min(quiet[quiet > top].min(initial=len(loudness)), top + most)
    x = samples[first * width : (last + 1) * width]
    found = _Spectrum(next(_powers(x, [0], len(x), 2)), len(x), fs, band)
    if not found.peak or found.peak < 4 * found.padding or not found.is_tone(found.peak, 4):
        return None
    tone_hz = found.hertz(found.peak)
    rest = np.delete(loudness, slice(max(2 * first - last, 0), 3 * last - 2 * first))
    rise = math.sqrt(loudness[top] / usual) if usual > 0 else math.inf
    highest = math.sqrt(2 * max(rest.max(initial=usual), 0))
    return _Burst(tone_hz, tone_amplitude(x, tone_hz / fs), 2 * fs / len(x), rise, highest)


def _tone_beside_mains_hz(spectrum: _Spectrum) -> float | None:
    """The strongest tone that is neither a sideband of the mains nor a usual harmonic of it."""
    assert spectrum.peak
    mains, others = spectrum.peak, spectrum.power.copy()
    others[: int(2 * mains)] = 0
    for harmonic in (2, 4, 6, *range(3, 26, 2)):
        reach = 0.002 * harmonic * mains + 2 * spectrum.padding
        others[max(int(harmonic * mains - reach), 0) : int(harmonic * mains + reach) + 1] = 0
    peak = spectrum.peak_of(others)
    if not peak or others[round(peak)] < _STEADY_OVER_MAINS**2 * spectrum.power[round(mains)]:
        return None
    return spectrum.hertz(peak) if spectrum.is_tone(peak) else None


def _strongest_peak(
    power: NDArray[np.float64], first: int, last: int, padding: int
) -> float | None:
    """Its position in bins, from a parabola through the logarithms of the top three."""
    last = min(last, len(power) - 2)
    if first > last:
        return None
    inner = power[first : last + 1]
    summits = inner * ((inner > power[first - 1 : last]) & (inner >= power[first + 1 : last + 2]))
    if not summits.any():
        return None
    # With less padding a peak between two bins looks lower, so the parabolas must decide.
    peaks = first + np.flatnonzero(summits >= summits.max() * (1 if padding == _PADDING else 0.5))
    below, top, above = np.log(np.maximum(power[peaks + np.c_[-1:2]], np.finfo(float).tiny))
    offsets = (below - above) / (2 * np.minimum(below - 2 * top + above, -1e-300))
    return float((peaks + offsets)[np.argmax(top + offsets * (above - below) / 4)])
