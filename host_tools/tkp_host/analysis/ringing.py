"""What only the samples of a ring-down can tell: its exact frequency, and where it clips."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.reference import find_carrier

Array = NDArray[np.float64]

_MOST_CYCLES_A_BIN = 8


def struck_frequency_hz(x: Array, fs: float, band: Sequence[float] | None) -> float:
    """The carrier where `x` is loud: over a long record, a faint hum outweighs a short ring."""
    width = max(len(x) // 128, 1)
    if len(x) < 1024 or not np.isfinite(x).all() or not np.ptp(x):
        return find_carrier(x, fs, band)
    centred = x - x.mean()
    loudness = np.sqrt(np.mean(centred[: len(x) // width * width].reshape(-1, width) ** 2, axis=1))
    centred *= np.interp(np.arange(len(x)), (np.arange(len(loudness)) + 0.5) * width, loudness)
    return find_carrier(centred, fs, band)


def narrowed(x: Array, cycles_per_sample: float, reach: int) -> Array:
    """`x` through a band-pass of unit gain that reaches `reach` samples; both ends lose as many.

    It has no feedback, so an exponential comes out with exactly the rate that went in.
    """
    if reach < 1:
        return x
    offsets = np.arange(-reach, reach + 1)
    wave = np.cos(2 * np.pi * cycles_per_sample * offsets)
    taps = wave * np.cos(np.pi / 2 * offsets / (reach + 1)) ** 2
    taps /= taps @ wave
    if reach < 200:
        return np.convolve(x, taps, "valid")
    from scipy.signal import oaconvolve

    return oaconvolve(x, taps, "valid")


def ringing_frequency_hz(x: Array, fs: float, guess_hz: float, decay_time_s: float) -> float | None:
    """The mean rate at which the phase advances, but for half a period at either end of `x`.

    None if `x` is too short to show it.
    """
    lag = Plan(float(fs), float(guess_hz)).quarter_period
    y = x[2 * lag :] - x[: -2 * lag]
    shrink = np.exp(-lag / fs / decay_time_s)
    omega, measured_hz = 2 * np.pi * guess_hz / fs, None
    # Short bins cannot slip a cycle on a poor guess; long ones then reject noise and other modes.
    for most_cycles in (1, 1, _MOST_CYCLES_A_BIN):
        period = 2 * np.pi / omega
        cycles = min(most_cycles, int(len(y) / period / 32))
        width = max(1, round(period * cycles if cycles else period / 16))
        if (bins := (len(y) - 2 * lag) // width) < 3:
            break
        quadrature = (y[: -2 * lag] * shrink - y[2 * lag :] / shrink) / (2 * np.sin(lag * omega))
        analytic = (y[lag:-lag] + 1j * quadrature)[: bins * width].reshape(bins, width)
        starts = np.arange(bins) * width
        phasors = analytic @ np.exp(-1j * omega * np.arange(width)) * np.exp(-1j * omega * starts)
        if most_cycles == 1 and cycles:  # No unwrapping yet: noise would make it slip.
            change = np.angle(np.vdot(phasors[:-1], phasors[1:])) / width
        else:
            strength = np.abs(phasors) / (np.abs(phasors).max() or 1)
            weights = np.clip(strength, 1e-3, 0.1)  # Even, but for what may be noise.
            change = np.polyfit(starts, np.unwrap(np.angle(phasors)), 1, w=weights)[0]
        if not 0 < omega + change < 0.98 * np.pi:
            break
        omega += float(change)
        measured_hz = omega * fs / (2 * np.pi)
    return measured_hz


def clipped_samples(x: Array) -> NDArray[np.intp]:
    """The samples on a rail: an extreme that is held for a while, and far too often for a crest."""
    clipped = np.zeros(len(x), dtype=bool)
    margin = 0.03 * np.ptp(x) if len(x) else 0
    for rail in (x.min(), x.max()) if margin else ():
        on_rail = x == rail
        nearby = np.count_nonzero(np.abs(x - rail) < margin) - on_rail.sum()
        if (on_rail[2:] & on_rail[1:-1] & on_rail[:-2]).any() and on_rail.sum() > 2 * nearby:
            clipped |= on_rail
    return np.flatnonzero(clipped)
