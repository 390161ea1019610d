"""Puts samples that were taken at uneven times on an even grid."""

import math
from itertools import pairwise

import numpy as np

from tkp_host.files.signal import Samples
from tkp_host.files.timing.stamps import Timebase

_MOST_ADDED = 1 << 21
_NEARBY_ROWS = 16
_RINGING = 0.15  # Of the nearby swing. A tone with four samples to a cycle stays below it.


def even_step(stamps: Samples, timebase: Timebase) -> float:
    """The mean step; or, where most rows crowd into a part of the time, the step there."""
    steps = np.diff(stamps)
    median = float(np.median(steps[steps > 0]))
    if median > timebase.step / 2:
        return timebase.step
    return max(median, timebase.step * len(steps) / (len(steps) + _MOST_ADDED))


def resample(
    stamps: Samples, values: Samples, pauses: list[int], step: float
) -> list[tuple[int, Samples]]:
    """Each stretch between the pauses: its first index on the grid, and its samples."""
    stretches = []
    for start, stop in pairwise([0, *pauses, len(stamps)]):
        at, rows = np.unique((stamps[start:stop] - stamps[0]) / step, return_index=True)
        grid = np.arange(math.ceil(at[0] - 1e-6), math.floor(at[-1] + 1e-6) + 1)
        if len(grid):
            stretches.append((int(grid[0]), _interpolate(at, values[start:stop][rows], grid)))
    return stretches


def _interpolate(at: Samples, values: Samples, grid: np.ndarray) -> Samples:
    """A cubic spline keeps a tone's peaks, but rings beside an edge or a close pair of noisy
    rows. In those steps a curve that never overshoots takes its place."""
    from scipy.interpolate import CubicSpline, PchipInterpolator
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    if len(at) < 4:
        return np.interp(grid, at, values)
    with np.errstate(over="ignore"):  # Beside a slope of almost nothing.
        spline, tame = CubicSpline(at, values), PchipInterpolator(at, values)
    steps = np.diff(at)
    near, wide = (
        (maximum_filter1d(values, rows) - minimum_filter1d(values, rows))[1:]
        for rows in (4, _NEARBY_ROWS)
    )
    is_beside_edge = minimum_filter1d(steps, 2 * _NEARBY_ROWS) < steps / 100
    swing = np.where(is_beside_edge, near, wide)
    thirds = at[:-1] + steps * np.array([[1 / 3], [2 / 3]])
    rings = np.abs(spline(thirds) - tame(thirds)).max(axis=0) > _RINGING * swing
    spline.c[:, rings] = tame.c[:, rings]
    return spline(grid)
