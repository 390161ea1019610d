"""Finds the free decay in an envelope that also holds silence, a drive, strikes and noise.

It works on the level in dB, in about a hundred bins, and zooms in while the decay fills too few.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_BINS = 128
_ENOUGH_BINS = 16
_FEWEST_BINS = 6
_RANGE_DB = 80.0
_SKIPPED_DB = 5.0  # Below the peak: the strike, the drive and clipping have ended by then.
_MARGIN_DB = 10.0  # Above the noise floor.
_STRIKE_DB = 6.0
_FADED_DB = 8.0
_MIRROR_BINS = 24
_MIRROR_REACH = 6  # Lengths of the fall, to either side.
_MIRROR_MISS = 0.3  # Of the fall's own spread.


@dataclass(frozen=True)
class Window:
    """Where to fit. `noise_floor` is 0 if none shows; `strikes` counts this decay too.

    `beat_s` is the time between the peaks, if they rise about as gently as they fall.
    """

    peak_s: float
    start_s: float
    stop_s: float
    drop_db: float
    noise_floor: float
    strikes: int
    bins: int
    beat_s: float = 0.0

    @property
    def span_s(self) -> float:
        return self.stop_s - self.start_s


def find_decay(time_s: Array, envelope: Array, finest_s: float, blur_s: float) -> Window | None:
    """The deepest of the loud decays, seen in bins no shorter than `finest_s`.

    A value takes in the signal up to `blur_s` away, so the window stays that far from a jump.
    """
    known = np.isfinite(envelope)
    time_s, power = time_s[known], envelope[known] ** 2
    best = None
    while len(time_s) >= 4 and power.any():
        span_s = time_s[-1] - time_s[0]
        count = int(min(_BINS, span_s / finest_s, len(time_s)))
        if count < 4:
            break
        centre_s, level_db = _levels(time_s, power, count)
        found = _deepest(centre_s, level_db, blur_s)
        if found and best and best.bins >= _FEWEST_BINS and found.span_s < 0.7 * best.span_s:
            break  # The shorter bins are too noisy: they cut the decay short.
        if found and best:  # The wider view saw more of the floor and of the other strikes.
            found = replace(
                found,
                noise_floor=found.noise_floor or best.noise_floor,
                strikes=max(found.strikes, best.strikes),
                beat_s=found.beat_s or best.beat_s,
            )
        best = found or best
        if count < _BINS or (found and found.bins >= _ENOUGH_BINS):
            break
        around_s = found.start_s if found else centre_s[level_db.argmax()]
        near = slice(*np.searchsorted(time_s, [around_s - span_s / 16, around_s + span_s / 4]))
        time_s, power = time_s[near], power[near]
    return best


def is_mirrored(time_s: Array, envelope: Array, start_s: float, stop_s: float) -> bool:
    """Whether the change from `start_s` to `stop_s` also runs backwards, just before or after.

    A modulation's does. A strike rises at once, and a drive along another curve than the decay.
    """
    span_s = stop_s - start_s
    step_s = span_s / _MIRROR_BINS
    index = np.floor((time_s - start_s) / step_s) + _MIRROR_REACH * _MIRROR_BINS
    count = (2 * _MIRROR_REACH + 1) * _MIRROR_BINS
    near = np.isfinite(envelope) & (index >= 0) & (index < count)
    bins = index[near].astype(int)
    values = np.bincount(bins, minlength=count)
    filled = np.flatnonzero(values)
    means = np.bincount(bins, envelope[near], count)[filled] / values[filled]
    level = np.interp(np.arange(count), filled, means, left=np.nan, right=np.nan)
    own = level[_MIRROR_REACH * _MIRROR_BINS :][:_MIRROR_BINS]
    misses = np.lib.stride_tricks.sliding_window_view(level, _MIRROR_BINS) - own[::-1]
    return bool((np.sqrt(np.mean(misses**2, axis=1)) < _MIRROR_MISS * np.std(own)).any())


def _levels(time_s: Array, power: Array, count: int) -> tuple[Array, Array]:
    """Centre and level of each bin. A gap is bridged, so that it does not pass for a jump."""
    span_s = time_s[-1] - time_s[0]
    index = np.minimum((time_s - time_s[0]) / span_s * count, count - 1).astype(int)
    values = np.bincount(index)
    filled = np.flatnonzero(values)
    centre_s, mean = (np.bincount(index, each)[filled] / values[filled] for each in (time_s, power))
    level_db = 10 * np.log10(np.maximum(mean, mean.max() * 10 ** (-_RANGE_DB / 10)))
    every = np.arange(count)
    return np.interp(every, filled, centre_s), np.interp(every, filled, level_db)


def _deepest(centre_s: Array, level_db: Array, blur_s: float) -> Window | None:
    if len(level_db) < 4:
        return None
    scatter_db = float(np.median(np.abs(np.diff(level_db, 2)))) / 1.65  # As a standard deviation.
    falls = _falls(level_db, min(max(3.0, 5 * scatter_db), _STRIKE_DB))
    windows = [
        window
        for peak, trough in falls
        if level_db[peak] > level_db.max() - 10
        and (window := _window(centre_s, level_db, (peak, trough), blur_s))
        and window.drop_db > min(8 * scatter_db, 15.0)
    ]
    if not windows:
        return None
    best = max(windows, key=lambda window: window.drop_db)
    end_db = np.interp(best.stop_s, centre_s, level_db)
    loud_db = max(min(end_db + _MARGIN_DB, end_db + best.drop_db / 2), level_db.max() - 30)
    peaks = [p for p, trough in falls if level_db[p] > max(loud_db, level_db[trough] + _STRIKE_DB)]
    is_beat = len(peaks) > 1 and np.mean([_is_rounded(level_db, peak) for peak in peaks[1:]]) > 0.5
    beat_s = float(np.median(np.diff(centre_s[peaks]))) if is_beat else 0.0
    return replace(best, strikes=max(len(peaks), 1), beat_s=beat_s)


def _is_rounded(level_db: Array, peak: int) -> bool:
    """Whether the level takes nearly as long over its last 5 dB up as over its first 5 dB down."""
    low = level_db < level_db[peak] - _SKIPPED_DB
    return bool(np.argmax(low[peak::-1]) >= max(2, 0.6 * np.argmax(low[peak:])))


def _falls(level_db: Array, rise_db: float) -> list[tuple[int, int]]:
    """Each (peak, trough), where a fall lasts until the level has risen by `rise_db` again."""
    starts, lowest = [0], level_db[0]
    for index, level in enumerate(level_db):
        if level > lowest + rise_db:
            starts.append(index)
            lowest = level
        lowest = min(lowest, level)
    falls = []
    for start, stop in pairwise([*starts, len(level_db)]):
        trough = start + int(level_db[start:stop].argmin())
        if trough > start:
            falls.append((start + int(level_db[start:trough].argmax()), trough))
    return falls


def _window(
    centre_s: Array, level_db: Array, ends: tuple[int, int], blur_s: float
) -> Window | None:
    peak, trough = ends
    top_db = level_db[peak]
    floor_db = _floor_db(level_db, peak, trough)
    bottom_db = max(level_db[trough], floor_db + min(_MARGIN_DB, (top_db - floor_db) / 3))
    fall = level_db[peak : trough + 1]
    last = _before_cliff(fall[: int(np.argmax(fall <= bottom_db)) + 1])
    if last > 0 and fall[last] < bottom_db - 1:
        last -= 1
    drop_db = float(top_db - fall[last])
    still_high = fall[: last + 1] >= top_db - min(_SKIPPED_DB, drop_db / 6)
    first = int(np.flatnonzero(still_high)[-1]) + 1
    start_s = max(centre_s[peak + first] if first <= last else np.inf, centre_s[peak] + blur_s)
    stop_s = centre_s[peak + last]
    if trough < len(level_db) - 1:
        stop_s = min(stop_s, centre_s[trough] - blur_s / 2)
    if last - first < 2 or stop_s - start_s < blur_s / 2:
        return None
    is_noise = floor_db > level_db.max() - _RANGE_DB + 0.01  # Not just the end of the range.
    return Window(
        peak_s=float(centre_s[peak]),
        start_s=float(start_s),
        stop_s=float(stop_s),
        drop_db=drop_db,
        noise_floor=float(10 ** (floor_db / 20)) if is_noise else 0.0,
        strikes=1,
        bins=last - first,
    )


def _before_cliff(fall: Array) -> int:
    """The last bin before the ringing is stopped short, as by a hand, or jumps to a lower level."""
    steps = -np.diff(fall)
    for index in range(4, len(steps)):
        earlier = np.abs(steps[max(index - 16, 0) : index])
        is_falling = fall[0] - fall[index] > max(1.0, 8 * earlier.std())  # Not a drive that ends.
        if is_falling and steps[index : index + 2].sum() > 4 * earlier.max() + 1.5:
            return index - 1
    return len(fall) - 1


def _floor_db(level_db: Array, peak: int, trough: int) -> float:
    """The level that the fall settles at, or -inf if it is still falling when it ends."""
    fall = level_db[peak : trough + 1]
    drop_db = fall[0] - fall[-1]
    middle_db = fall[0] - drop_db / 2
    high, middle = np.flatnonzero(fall >= fall[0] - drop_db / 8)[-1], np.argmax(fall <= middle_db)
    if middle <= high:
        return -np.inf
    upper = np.arange(peak + high, peak + middle + 1)
    loud_again = np.flatnonzero(level_db[trough:] > middle_db + drop_db / 8)
    later = np.arange(
        peak + middle, trough + loud_again[0] - 1 if len(loud_again) else len(level_db)
    )
    if len(later) < 4:
        return -np.inf
    # The floor shows where the fall, had it gone on, would lie well below what is there.
    settled_db = np.median(level_db[later[-len(later) // 3 :]])
    expected_db = np.polyval(np.polyfit(upper, level_db[upper], 1), later)
    tail = level_db[later[expected_db < settled_db - _FADED_DB]]
    if len(tail) < 4 or (len(loud_again) and (np.diff(tail) > 0).mean() > 0.9):  # It grows back.
        return -np.inf
    floor_db = float(np.median(tail[len(tail) // 2 :]))
    return floor_db if floor_db < fall[0] - _MARGIN_DB else -np.inf
