"""Chooses the band in which repeated impacts stand out most.

A band's power, instant by instant, is judged in two ways, and the lesser counts. Its share that
repeats shows as lines in its spectrum, which one knock does not make. Its excess kurtosis says
that it comes in bursts, which the tones of a gear do not, however they beat. For impacts in
noise the two figures are about equal. The score is what repeats, over the power between impacts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_number, check_rate
from tkp_host.errors import InputError, SettingsError
from tkp_host.reference.inputs import one_channel, plain, require_finite, require_length
from tkp_host.reference.loudness import RUN_SAMPLES, variances
from tkp_host.units import takes_text

Band = tuple[float, float]

_TOP = 0.48  # These three in cycles a sample.
_HIGHEST_CENTRE = 0.38  # Nearer half the rate, the chain magnifies what leaks into the band.
_NARROWEST = 1 / 256
_OCTAVES = (1.0, 0.5, 0.25)
_FEWEST_VALUES = 256  # Independent ones, in the narrowest band.
_SHORTEST = 2048
_MOST_SAMPLES = 1 << 20
_PARTS = 8
_FEWEST_IMPACTS = 8
_FLOOR_BINS = 64
_LINE_OVER_FLOOR = 25.0  # In power, over the median: as for the lines of `Spectrum`.
_KNOCK = 3.0  # Times the highest power of a usual part.
_CHANCE_KURTOSIS = 10.0  # Over the root of the independent values: four times noise's scatter.
_RUNNING_SHARE = 0.05
_FEWEST_RUNS = 32


@dataclass(frozen=True)
class BandChoice:
    """`scores` has every band that was tried: 0 for none, and well above 1 for clear impacts."""

    band_hz: Band
    scores: dict[Band, float]
    warnings: tuple[str, ...]


def candidate_bands(fs: float, narrowest_hz: float) -> Iterator[Band]:
    """Whole, half and quarter octaves, each overlapping the next by half, with round edges."""
    for octaves in _OCTAVES:
        high = _TOP * fs
        while high - (low := high / 2**octaves) >= narrowest_hz:
            if (low + high) / 2 <= _HIGHEST_CENTRE * fs:
                yield float(f"{low:.3g}"), float(f"{high:.3g}")
            high /= 2 ** (octaves / 2)


@takes_text
def choose_band(x: ArrayLike, fs: float, carrier: float | None = None) -> BandChoice:
    """What `band="auto"` picks: from the bands that hold `carrier`, if there is one.

    Of a long signal it looks at the loudest million samples. If no band shows repeated impacts,
    it takes the octave with the most power, and says so in `warnings`.
    """
    from scipy import fft

    fs = check_rate(plain(fs))
    samples = one_channel(x)
    require_length(len(samples), _SHORTEST, "choosing a band")
    require_finite(samples)
    samples = loudest_part(samples, _MOST_SAMPLES).astype(np.float64)
    if not np.ptp(samples):
        raise InputError("the signal is silent or constant, so it has no band to choose")
    bands = list(candidate_bands(fs, fs * max(_NARROWEST, _FEWEST_VALUES / len(samples))))
    if plain(carrier) is not None:
        hertz, edges = check_number("carrier", plain(carrier)), np.ravel(bands)
        if not (bands := [band for band in bands if band[0] <= hertz <= band[1]]):
            raise SettingsError(
                f"no automatic band holds the carrier {hertz:g} Hz: they run from {edges.min():g} "
                f"to {edges.max():g} Hz, so leave the carrier out, or give the band"
            )
    length = 256 * fft.prev_fast_len(len(samples) // 256)
    spectrum = fft.rfft((samples[:length] - samples.mean()) / samples.std())
    warped = np.tan(np.pi * np.arange(1, length // 2) / length)
    scores, powers = {}, {}
    for band in bands:
        power = _power_in(spectrum, warped, band[0] / fs, band[1] / fs)
        independent = length * (band[1] - band[0]) / fs
        scores[band], powers[band] = _score(power, independent), float(power.mean())
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return BandChoice(best, scores, ())
    best = max(powers, key=powers.__getitem__)
    warning = (
        f"no band shows repeated impacts, so the loudest is used, {best[0]:g} to {best[1]:g} Hz: "
        "give the band if you want another"
    )
    return BandChoice(best, scores, (warning,))


def settled_band(
    x: ArrayLike, fs: float, carrier: float | None, band: Sequence[float] | str | None
) -> tuple[Sequence[float] | None, tuple[str, ...]]:
    """A `band` argument with "auto" worked out, and the warnings of that."""
    if not isinstance(band, str):
        return band, ()
    if band != "auto":
        raise SettingsError(f'band is {band!r}: give its two edges in hertz, or "auto"')
    choice = choose_band(x, fs, carrier)
    return choice.band_hz, choice.warnings


def loudest_part(x: NDArray[Any], length: int) -> NDArray[Any]:
    """At most that many samples in a row, from where the machine runs, without quiet ends."""
    level = np.sqrt(np.abs(variances(x, RUN_SAMPLES)))
    runs = max(1, length // RUN_SAMPLES)
    if len(level) > runs:
        total = np.cumsum(level)
        first = int(np.argmax(total[runs:] - total[:-runs]))
        x, level = x[first * RUN_SAMPLES :][:length], level[first:][:runs]
    if len(level) < _FEWEST_RUNS:
        return x
    loud = np.flatnonzero(level >= np.quantile(level, 1 - _RUNNING_SHARE) / 4)
    if _FEWEST_RUNS <= loud[-1] - loud[0] < (1 - _RUNNING_SHARE) * len(level):
        return x[loud[0] * RUN_SAMPLES : (loud[-1] + 1) * RUN_SAMPLES]
    return x


def _power_in(
    spectrum: NDArray[Any], warped: NDArray[Any], low: float, high: float
) -> NDArray[Any]:
    """The squared envelope behind the chain's own filter, whose slopes let strong tones in."""
    lower, upper = np.tan(np.pi * low), np.tan(np.pi * high)
    detuning = (warped - lower * upper / warped) / (upper - lower)
    passed = np.zeros(len(spectrum) - 1, complex)
    passed[1:] = spectrum[1:-1] / (1 - detuning**2 + 1j * np.sqrt(2) * detuning)
    folds = 2 ** int(np.clip(np.log2(0.125 / (high - low)), 0, 7))  # Decimates, at no cost.
    return np.abs(np.fft.ifft(passed.reshape(folds, -1).sum(axis=0)) / folds) ** 2


def _score(power: NDArray[Any], independent: float) -> float:
    parts = power[: len(power) // _PARTS * _PARTS].reshape(_PARTS, -1)
    parts = np.minimum(parts, _KNOCK * np.median(parts.max(axis=1)))
    parts = parts / np.maximum(parts.mean(axis=1, keepdims=True), 1e-300)
    excess_kurtosis = float(np.median(parts.var(axis=1))) - 1
    if excess_kurtosis < _CHANCE_KURTOSIS / math.sqrt(independent):
        return 0.0
    hann = np.hanning(parts.size)
    lines = 2 * np.abs(np.fft.rfft((parts.ravel() - 1) * hann)) ** 2 / (hann @ hann * parts.size)
    lines = lines[_FEWEST_IMPACTS:]
    blocks = lines[: len(lines) // _FLOOR_BINS * _FLOOR_BINS].reshape(-1, _FLOOR_BINS)
    is_line = blocks > _LINE_OVER_FLOOR * np.median(blocks, axis=1, keepdims=True)
    repeating = min(float(blocks.sum(where=is_line)), excess_kurtosis)
    return math.sqrt(repeating) / max(float(np.median(parts)), 1e-6)
