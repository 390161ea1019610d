"""Finds the carrier of a signal: the strongest peak of its spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_band, check_rate
from tkp_host.errors import InputError
from tkp_host.reference.inputs import one_channel, plain, require_finite, require_length

_SHORTEST = 8
_SEGMENT_SAMPLES = (1 << 16, 1 << 20, 1 << 23)  # The longer ones only for a very slow carrier.
_MOST_SAMPLES = 1 << 23
_ENOUGH_CYCLES = 8
_FEWEST_CYCLES = 1.5
_HIGHEST_CYCLES_PER_SAMPLE = 0.49
_PADDING = 4
_ROUNDING_NOISE = 1e-12


def find_carrier(x: ArrayLike, fs: float, band: Sequence[float] | None = None) -> float:
    """The frequency in hertz of the strongest spectral peak, within `band` if there is one."""
    fs = check_rate(plain(fs))
    low, high = (0.0, fs / 2) if band is None else check_band(plain(band), fs)
    samples = one_channel(x)
    require_length(len(samples), _SHORTEST, "finding the carrier")
    for longest in _SEGMENT_SAMPLES:
        length = min(longest, len(samples))
        power = _mean_power(samples, length)
        bins_per_hz = _PADDING * length / fs
        first = max(_FEWEST_CYCLES * _PADDING, low * bins_per_hz)
        last = min(high, _HIGHEST_CYCLES_PER_SAMPLE * fs) * bins_per_hz
        peak = _strongest_peak(power, int(np.ceil(first)), int(last))
        strongest = peak if band and peak else np.argmax(power)
        if strongest >= _ENOUGH_CYCLES * _PADDING or length == len(samples):
            break
    if not power.any():
        raise InputError("the signal is silent or constant, so it has no carrier to find")
    if peak is None:
        raise InputError(
            f"no carrier stands out between {first / bins_per_hz:g} and {last / bins_per_hz:g} Hz: "
            "give the carrier, or a longer signal"
        )
    return float(np.clip(peak / bins_per_hz, low, high))


def _mean_power(samples: NDArray[Any], length: int) -> NDArray[np.float64]:
    """Averaged over the liveliest of overlapping segments, so that one short burst is found."""
    count = -(-2 * (len(samples) - length) // length) + 1
    starts = np.linspace(0, len(samples) - length, count).astype(int)
    if count * length > _MOST_SAMPLES:
        spreads = [np.std(samples[start : start + length], dtype=float) for start in starts]
        starts = starts[np.argsort(spreads)[-(_MOST_SAMPLES // length) :]]  # NaN sorts last
    # A flat top with short tapers keeps a ring-down at the very start, which Hann would hide.
    ramp = np.linspace(-1, 1, length)
    taper = np.sin(np.pi / 2 * np.minimum(1, (1 - np.abs(ramp)) * 10 + 1 / length)) ** 2
    power = np.zeros(_PADDING * length // 2 + 1)
    for start in starts:
        segment = samples[start : start + length].astype(np.float64)
        require_finite(segment, start)
        level = np.abs(segment).max()
        segment -= segment.mean()
        segment -= ramp * (segment @ ramp) / (ramp @ ramp)
        if np.abs(segment).max() > _ROUNDING_NOISE * level:
            power += np.abs(np.fft.rfft(segment * taper, _PADDING * length)) ** 2
    return power


def _strongest_peak(power: NDArray[np.float64], first: int, last: int) -> float | None:
    """Its position in bins, from a parabola through the logarithms of the top three."""
    inner = power[1:-1]
    peaks = np.flatnonzero((inner > power[:-2]) & (inner >= power[2:])) + 1
    peaks = peaks[(peaks >= first) & (peaks <= last)]
    if not len(peaks):
        return None
    peak = peaks[np.argmax(power[peaks])]
    below, top, above = np.log(np.maximum(power[peak - 1 : peak + 2], np.finfo(float).tiny))
    curvature = below - 2 * top + above
    return float(peak + ((below - above) / (2 * curvature) if curvature else 0))
