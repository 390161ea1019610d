"""How a node follows a line of the envelope. It defines, bit for bit, what the kernel must read."""

from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp import words
from tkp.plan.lines import BINS, BINS_IN_THE_FREQUENCY, WINDOW_HOPS, LinePlan

Integers = NDArray[np.int64]

LOST = -1
_ONE = 4096
_COSINES = np.rint(_ONE * np.cos(np.arange(512) * np.pi / 256)).astype(np.int64)
_HANN = (_ONE - _COSINES[:: 512 // WINDOW_HOPS]) >> 1
_LEAST_WEIGHT = _ONE * 7 // 8
_HIGHEST_LEVEL = (1 << 20) - 1


class Reading(NamedTuple):
    """`level` is the line's amplitude in a word's 1/256 counts, and `place` is where it lies among
    the bins, in 1/256 of one."""

    level: int
    place: int

    @property
    def counts(self) -> float:
        return self.level / (1 << words.FRACTION_BITS)

    def frequency_hz(self, watch_hz: float) -> float:
        return watch_hz * (1 + (self.place / 256 - BINS // 2) / BINS_IN_THE_FREQUENCY)


def line_readings(values: ArrayLike, plan: LinePlan) -> list[Reading | None]:
    """One for every half window of these words, of which some may be `LOST`. It is None where over
    an eighth of the window's weight is lost, as with the first, which is half empty."""
    swings, seen = _swings(_with_short_gaps(np.asarray(values, np.int64), WINDOW_HOPS * plan.hop))
    hops, seen_in_hops = _hops(swings, seen, plan)
    angles = np.outer(np.arange(len(hops)) * plan.bin_step, np.arange(BINS) - BINS // 2)
    cos, minus_sin = _phasors(angles)
    real, imaginary = hops.T[:, :, None]
    turned = np.stack([real * cos - imaginary * minus_sin, real * minus_sin + imaginary * cos], -1)
    turned = turned + _ONE // 2 >> 12

    readings: list[Reading | None] = []
    for end in range(WINDOW_HOPS // 2, len(hops) + 1, WINDOW_HOPS // 2):
        window = np.arange(max(0, end - WINDOW_HOPS), end)
        hann = _HANN[window % WINDOW_HOPS]
        hann = _ONE - hann if end % WINDOW_HOPS else hann
        weight = int((seen_in_hops[window] * hann >> 4).sum()) // (2 * plan.hop)
        bins = (turned[window] * hann[:, None, None] >> 6).sum(axis=0)
        readings.append(_peak(bins, weight, plan) if weight >= _LEAST_WEIGHT else None)
    return readings


def _with_short_gaps(values: Integers, longest: int) -> Integers:
    index = np.arange(len(values))
    last_seen = np.maximum.accumulate(np.where(values == LOST, -1, index))
    return values[index - last_seen <= longest]


def _swings(values: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """Rounding inside a feedback loop cannot be vectorised, so the mean runs value by value."""
    seen = values != LOST
    levels = (np.minimum(values[seen] >> words.FLAG_BITS, _HIGHEST_LEVEL) >> 2).tolist()
    mean = 0
    for index, level in enumerate(levels):
        mean = mean or level << 12
        levels[index] = level - (mean >> 12)
        mean += levels[index]
    swings = np.zeros_like(values)
    swings[seen] = levels
    return swings, seen


def _hops(swings: Integers, seen: NDArray[np.bool_], plan: LinePlan) -> tuple[Integers, Integers]:
    """Each is the mixed signal under a triangle that rises over one hop and falls over the next."""
    index = np.arange(len(swings) // plan.hop * plan.hop).reshape(-1, plan.hop)
    phasors = np.stack(_phasors(index * plan.step), -1)

    def sums(signal: Integers) -> Integers:
        return (signal[..., None] * phasors + (1 << plan.shift - 1) >> plan.shift).sum(axis=1)

    def of_the_hop_before(each: Integers) -> Integers:
        return np.concatenate([np.zeros_like(each[:1]), each[:-1]])

    rising = sums(swings[index] * (np.arange(plan.hop) * plan.ramp >> 16) >> 12)
    hops = of_the_hop_before(rising) + sums(swings[index]) - rising + 512 >> 10
    counts = seen[index].sum(axis=1)
    return hops, of_the_hop_before(counts) + counts


def _phasors(angles: Integers) -> tuple[Integers, Integers]:
    entries = angles >> 19
    return _COSINES[entries % 512], _COSINES[(entries + 128) % 512]


def _peak(bins: Integers, weight: int, plan: LinePlan) -> Reading:
    shift = max(0, int(np.maximum(bins, ~bins).max()).bit_length() - 14)
    powers = ((bins >> shift) ** 2).sum(axis=1).tolist()
    heights = [isqrt(power) * gain >> 12 for power, gain in zip(powers, plan.gains, strict=True)]
    peaks = []
    for index in range(1, BINS - 1):
        rise, fall = heights[index] - heights[index - 1], heights[index] - heights[index + 1]
        if rise > 0 and fall >= 0:
            offset = (rise - fall << 7) // (rise + fall)
            peaks.append((heights[index] + ((rise - fall) * offset >> 10), (index << 8) + offset))
    middle = heights[BINS // 2], BINS // 2 << 8
    height, place = max(peaks, key=lambda peak: peak[0], default=middle)
    return Reading(height * _ONE // weight << shift >> 8, place)
