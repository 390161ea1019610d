"""Accuracy: TKP against Hilbert and a rectifier, the droop of its lines, and the error of Q."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from benchmarks.report import Row
from tkp_host import analysis, envelope

Array = NDArray[np.float64]

FS_HZ, CARRIER_HZ, PERIOD = 48_000, 2400, 20
_TIME_S = np.arange(FS_HZ) / FS_HZ
_INNER = np.abs(_TIME_S - 0.5) < 0.45
_DECAYS = 200

METHODS: dict[str, Callable[[Array], Array]] = {
    "TKP": lambda x: envelope(x, FS_HZ, CARRIER_HZ),
    "lag 1": lambda x: envelope(x - x.mean(), FS_HZ, CARRIER_HZ, lag=1, bias=0),
    "Hilbert": lambda x: np.abs(signal.hilbert(x - x.mean())),
    "rectifier": lambda x: ndimage.uniform_filter1d(np.abs(x - x.mean()), PERIOD) * np.pi / 2,
}


class Case(NamedTuple):
    name: str
    x: Array
    truth: Array | float = 1.0
    judged: NDArray[np.bool_] = _INNER


def _tone(frequency_hz: float = CARRIER_HZ) -> Array:
    return np.cos(2 * np.pi * frequency_hz * _TIME_S + 0.7)


def cases() -> Iterator[Case]:
    noise = np.random.default_rng(1).normal(size=FS_HZ)
    for modulation_hz in (100, 800):
        am = 1 + 0.5 * _tone(modulation_hz)
        yield Case(f"50 % AM at {modulation_hz} Hz", am * _tone(), am)
    yield Case("Noise of 1 %", _tone() + 0.01 * noise)
    yield Case("Noise of 30 %", _tone() + 0.3 * noise)
    yield Case("Hum of 50 % at 50 Hz", _tone() + 0.5 * _tone(50))
    step = np.where(_TIME_S < 0.5, 0.2, 1.0)
    periods_away = np.abs(_TIME_S - 0.5) * CARRIER_HZ
    after = (periods_away > 0.5) & (periods_away < 3)
    yield Case("0.5 to 3 periods from a step", step * _tone(), step, after)
    ring = np.exp(-5 * _TIME_S)
    yield Case("First 10 periods of a ring-down", ring * _tone(), ring, _TIME_S < 10 / CARRIER_HZ)
    yield Case("Second harmonic of 10 %", _tone() + 0.1 * _tone(2 * CARRIER_HZ))
    yield Case("Third harmonic of 10 %", _tone() + 0.1 * _tone(3 * CARRIER_HZ))
    for other_hz in (2520, 3600):
        beat = np.abs(1 + 0.5 * np.exp(2j * np.pi * (other_hz - CARRIER_HZ) * _TIME_S))
        yield Case(
            f"Beat with a tone of 50 % at {other_hz} Hz", _tone() + _tone(other_hz) / 2, beat
        )
    yield Case("Carrier 10 % above its setting", _tone(1.1 * CARRIER_HZ))


def errors_percent(case: Case) -> dict[str, float]:
    """RMS, in % of the unit carrier."""
    return {
        name: 100 * float(np.sqrt(np.mean((method(case.x) - case.truth)[case.judged] ** 2)))
        for name, method in METHODS.items()
    }


def _droop(modulation_hz: float, decimate: int) -> Row:
    x = (1 + 0.5 * _tone(modulation_hz)) * _tone()
    tracked = analysis.track(x, FS_HZ, CARRIER_HZ, decimate=decimate)
    raw, mended = (
        analysis.lines(tracked.values, tracked.rate_hz, plan=plan)[0].amplitude
        for plan in (None, tracked.plan)
    )
    return Row(
        f"Line of 0.5 at {modulation_hz} Hz, decimation {decimate}",
        f"{raw:.4f} raw, {mended:.4f} corrected",
        "0.5 within 1 %",
        abs(mended / 0.5 - 1) < 0.01,
    )


def _coverage(q: float, samples_per_cycle: float, noise: float, decay_times: float) -> Row:
    random = np.random.default_rng(2)
    cycles = np.arange(decay_times * q / np.pi * samples_per_cycle) / samples_per_cycle
    misses, errors = np.full((2, _DECAYS), np.nan)
    for trial in range(_DECAYS):
        x = np.exp(-np.pi * cycles / q) * np.cos(2 * np.pi * (cycles + random.random()))
        x += noise * random.normal(size=len(x))
        with suppress(analysis.NoDecayError):  # It stays NaN, and counts as not covered.
            decay = analysis.ringdown(x, samples_per_cycle).decay
            misses[trial], errors[trial] = abs(decay.q - q), decay.q_error
    one, two = np.mean(misses < errors), np.mean(misses < 2 * errors)
    return Row(
        f"Q {q}, {samples_per_cycle} samples a cycle, noise {noise:.0%}, {decay_times} decay times",
        f"off by {np.sqrt(np.nanmean(misses**2)) / q:.1%} RMS; "
        f"within 1 and 2 errors: {one:.0%}, {two:.0%}; refused: {np.isnan(misses).sum()}",
        "2 errors cover 90 %",
        bool(two >= 0.9),
    )


def run() -> Iterator[Row]:
    for case in cases():
        errors = ", ".join(f"{name} {error:.2f}" for name, error in errors_percent(case).items())
        yield Row(f"{case.name}: RMS error, %", errors)
    for modulation_hz, decimate in ((100.3, 1), (400.3, 1), (1200.3, 1), (100.3, 120)):
        yield _droop(modulation_hz, decimate)
    for decay in (
        (8, 150, 0.01, 6),
        (50, 20, 0.01, 8),
        (200, 20, 0.2, 8),
        (1000, 4.3, 0.05, 6),
        (2000, 10, 0.05, 0.5),
    ):
        yield _coverage(*decay)
