"""A board's sample clock, against the PC's clock and against its own timer."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tkp_host.checks.meter import Meter
from tkp_host.errors import BoardError

RATE_TOLERANCE = 0.004
_SHORTEST_S = 2.0
_SHORTEST_TO_FAIL_S = 6.0  # A busy PC can delay every frame for a second or two.
_LONGEST_S = 20.0
_PARTS = 8
_READ_JITTER_S = 0.002
_TALLY_S = 0.6
_TALLY_SLICES = 12


@dataclass(frozen=True)
class RateError:
    """The true rate is `stated_hz * (1 + error)`, give or take `doubt` of it."""

    stated_hz: float
    error: float
    doubt: float

    @property
    def true_hz(self) -> float:
        return self.stated_hz * (1 + self.error)

    @property
    def is_right(self) -> bool:
        return abs(self.error) + self.doubt <= RATE_TOLERANCE

    @property
    def is_wrong(self) -> bool:
        return abs(self.error) - self.doubt > RATE_TOLERANCE


def rate_against_pc(meter: Meter) -> RateError:
    """Streams until the arrival times show that the stated rate is right, or that it is wrong."""
    signal_s: list[float] = []
    arrival_s: list[float] = []
    decimate = round(meter.usual_fs_hz / 500) or 1
    with meter.stream(None, decimate=decimate) as stream:
        began_s, judge_at_s = time.perf_counter(), _SHORTEST_S
        while True:
            blocks = [block for block in stream.poll() if len(block.time_s)]
            now_s = time.perf_counter() - began_s
            if blocks:
                signal_s.append(blocks[-1].time_s[-1])
                arrival_s.append(now_s)
            if now_s < judge_at_s:
                continue
            judge_at_s = now_s + 0.5
            found = fit_rate(stream.info.fs_hz, np.array(signal_s), np.array(arrival_s))
            has_failed = found.is_wrong and now_s > _SHORTEST_TO_FAIL_S and found.doubt < 0.002
            if found.is_right or has_failed or now_s > _LONGEST_S or stream.finished:
                return found


def fit_rate(
    stated_hz: float, signal_s: NDArray[np.float64], arrival_s: NDArray[np.float64]
) -> RateError:
    """A frame can come late but never early, so the drift is the slope of the line that lies
    just below all delays. How far the best frames of each part stay above it gives the doubt."""
    if len(signal_s) < 2 * _PARTS:
        return RateError(stated_hz, 0.0, np.inf)
    delay_s = arrival_s - signal_s
    parts = np.array_split(np.arange(len(delay_s)), _PARTS)
    best = np.array([part[np.argmin(delay_s[part])] for part in parts])
    x, y = signal_s[best], delay_s[best]
    early, late = (index.ravel() for index in np.mgrid[: _PARTS // 2, _PARTS // 2 : _PARTS])
    slopes = (y[late] - y[early]) / (x[late] - x[early])
    above = y - slopes[:, None] * x
    above -= above.min(axis=1, keepdims=True)
    closest = int(np.argmin(above.sum(axis=1)))
    doubt_s = 2 * float(np.median(above[closest])) + _READ_JITTER_S
    return RateError(stated_hz, 1 / (1 + float(slopes[closest])) - 1, doubt_s / np.ptp(signal_s))


@dataclass(frozen=True)
class Tally:
    """Samples that the firmware delivered or counted as lost, against the board's own timer."""

    stated_hz: float
    counts: NDArray[np.float64]
    times_s: NDArray[np.float64]

    @property
    def rate(self) -> RateError:
        error = np.ptp(self.counts) / np.ptp(self.times_s) / self.stated_hz - 1
        return RateError(self.stated_hz, float(error), 0.0)

    @property
    def unaccounted_s(self) -> float:
        """The most signal that went missing, or came twice, from one mark to the next."""
        return float(np.abs(np.diff(self.times_s - self.counts / self.stated_hz)).max())


def tally(meter: Meter) -> Tally:
    slice_us = round(_TALLY_S / _TALLY_SLICES * 1e6)
    with meter.stream(None) as stream:
        meter.probe("tally", slice_us=slice_us)
        began_s = None
        for block in stream:
            if len(block.time_s):
                began_s = block.time_s[-1] if began_s is None else began_s
                if block.time_s[-1] > began_s + _TALLY_S:
                    break
        marks = np.array(meter.probe("tally")["marks"], float).reshape(-1, 2)
    marks = marks[1:-1]  # The outer slices hold the pauses for these two commands.
    if len(marks) < 3:
        raise BoardError("the board delivered too few samples to count them: run `tkp doctor`")
    return Tally(stream.info.fs_hz, marks[:, 0], marks[:, 1] / 1e6)
