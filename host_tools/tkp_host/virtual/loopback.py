"""A PWM pin seen through a first-order RC low-pass, in closed form."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from tkp_host.virtual.signals import RAIL_V, Floats

_KEPT_CHANGES = 4096


class _Stretch(NamedTuple):
    start_s: float
    frequency_hz: float  # 0 when the PWM is off
    duty: float
    edge_s: float  # the time of any rising edge
    start_v: float


class RcLoop:
    """Between two changes, the voltage is the steady ripple plus a transient that dies away."""

    def __init__(self, corner_hz: float) -> None:
        self._tau_s = 1 / (2 * math.pi * corner_hz)
        self._stretches = [_Stretch(-math.inf, 0, 0, 0, 0)]

    def change(self, time_s: float, frequency_hz: float, duty: float) -> None:
        last = self._stretches[-1]
        edge_s = last.edge_s if frequency_hz == last.frequency_hz else time_s
        start_v = float(self._volts(last, np.array([time_s]))[0])
        self._stretches.append(_Stretch(time_s, frequency_hz, duty, edge_s, start_v))
        del self._stretches[1:-_KEPT_CHANGES]

    def volts(self, time_s: Floats, when_off: Floats | None = None) -> Floats:
        """The voltage at rising times. While the PWM is off, `when_off` takes its place."""
        volts = np.empty_like(time_s)
        first, last = (
            bisect_right(self._stretches, at_s, key=lambda stretch: stretch.start_s) - 1
            for at_s in (time_s[0], time_s[-1])
        )
        stretches = self._stretches[first : last + 1]
        starts = np.searchsorted(time_s, [stretch.start_s for stretch in stretches])
        for stretch, start, end in zip(stretches, starts, [*starts[1:], None], strict=True):
            if stretch.frequency_hz or when_off is None:
                volts[start:end] = self._volts(stretch, time_s[start:end])
            else:
                volts[start:end] = when_off[start:end]
        return volts

    def _volts(self, stretch: _Stretch, time_s: Floats) -> Floats:
        offset_v = stretch.start_v - self._steady(stretch, np.array([stretch.start_s]))
        decay = np.exp((stretch.start_s - time_s) / self._tau_s)
        return self._steady(stretch, time_s) + offset_v * decay

    def _steady(self, stretch: _Stretch, time_s: Floats) -> Floats:
        if not stretch.frequency_hz:
            return np.zeros_like(time_s)
        period = 1 / (stretch.frequency_hz * self._tau_s)  # in time constants, like the next two
        high = stretch.duty * period
        phase = (time_s - stretch.edge_s) / self._tau_s % period
        top = math.expm1(-high) / math.expm1(-period)
        bottom = top * math.exp(high - period)
        rising = 1 - (1 - bottom) * np.exp(-phase)
        return RAIL_V * np.where(phase < high, rising, top * np.exp(np.minimum(high - phase, 0)))
