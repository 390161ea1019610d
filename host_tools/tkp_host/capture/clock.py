"""The board's clock against the PC's, from the times at which its values arrive.

A value arrives some delay after its last sample. Delays vary widely but have a floor, so arrival
time less signal time scatters above a straight line whose slope is the clock's error. The earliest
arrival in each stretch of the run stands for that line.
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np

_FIRST_STRETCH_S = 0.25
_MOST_STRETCHES = 64
_FEWEST_STRETCHES = 12
_SHORTEST_RUN_S = 5.0
_USB_FRAME_S = 0.001  # The floor itself can wander by this much without showing as scatter.
_NOT_REAL_TIME_PPM = 50_000


def host_time_s() -> float:
    """A fine clock that is never set, and that runs on while the PC sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()


class ClockError(NamedTuple):
    """The board runs fast by `ppm`, give or take `uncertainty_ppm`."""

    ppm: float
    uncertainty_ppm: float


class _Arrival(NamedTuple):
    offset_s: float  # Arrival time less signal time. First, so that min() picks the earliest.
    signal_s: float


class ClockComparison:
    """Takes the arrivals of one unbroken stream, in constant memory."""

    def __init__(self, signal_s: float, host_s: float) -> None:
        """The stream starts at about this signal time, at this time on `host_time_s`."""
        self._start = _Arrival(host_s - signal_s, signal_s)
        self._stretch_s = _FIRST_STRETCH_S
        self._earliest: dict[int, _Arrival] = {}

    def add(self, signal_s: float, host_s: float) -> None:
        """The sample taken at `signal_s` had arrived by `host_s`."""
        self._keep(_Arrival(host_s - signal_s, signal_s))
        if len(self._earliest) > _MOST_STRETCHES:
            self._stretch_s *= 2
            arrivals, self._earliest = self._earliest.values(), {}
            for arrival in arrivals:
                self._keep(arrival)

    def signal_time_s(self, host_s: float) -> float:
        """What the board's clock would read at that time, going by the latest arrivals."""
        latest = list(self._earliest.values())[-4:]
        return host_s - min(latest, default=self._start).offset_s

    def error(self) -> ClockError | None:
        """None if the run is too short to tell, or the board does not keep real time at all."""
        arrivals = list(self._earliest.values())[:-1]  # The last stretch is not complete.
        if len(arrivals) < _FEWEST_STRETCHES:
            return None
        offset_s, signal_s = np.array(arrivals).T
        span_s = signal_s[-1] - signal_s[0]
        if span_s < _SHORTEST_RUN_S:
            return None
        # The median slope of all pairs (Theil and Sen) ignores stretches that were late throughout.
        first, second = np.triu_indices(len(arrivals), 1)
        slopes = (offset_s[second] - offset_s[first]) / (signal_s[second] - signal_s[first])
        slope = float(np.median(slopes))
        # A line may pass anywhere within the scatter at either end. No credit is taken for the
        # number of points, since neighbouring delays are not independent.
        lowest_s, high_s = np.quantile(offset_s - slope * signal_s, [0, 0.75])
        uncertainty = (2 * (high_s - lowest_s) + _USB_FRAME_S) / span_s
        if abs(slope) * 1e6 > _NOT_REAL_TIME_PPM:
            return None
        return ClockError(round(-1e6 * slope / (1 + slope), 3), math.ceil(uncertainty * 1e9) / 1e3)

    def _keep(self, arrival: _Arrival) -> None:
        stretch = int((arrival.signal_s - self._start.signal_s) / self._stretch_s)
        self._earliest[stretch] = min(arrival, self._earliest.get(stretch, arrival))
