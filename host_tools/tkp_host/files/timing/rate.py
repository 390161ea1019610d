"""A channel's rate and gaps, from its times, its settings or the user, checked one by another."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tkp_host.errors import InputError, SettingsError
from tkp_host.files import npy
from tkp_host.files.quantities import seconds_per
from tkp_host.files.request import Request
from tkp_host.files.signal import MAX_SAMPLES_IN_MEMORY, Samples, Source, Stretch
from tkp_host.files.timing.resampling import even_step, resample
from tkp_host.files.timing.stamps import (
    WANDER_STEPS,
    BackwardTimeError,
    Timebase,
    fit_timebase,
    simplest_rate_hz,
)
from tkp_host.units import with_prefix

_DISAGREEMENT = 0.01
_CALENDAR_S = 1e8  # Larger stamps count from some epoch, not from the start of the record.
_MOST_PLACES = 1 << 53
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_PASS_UNIT = "pass --time-unit (in Python, time_unit=)"


@dataclass(frozen=True)
class Axis:
    """A channel's times, or its sample numbers. `place` is what messages call them."""

    stamps: Samples
    place: str
    name: str = ""
    unit: str = ""
    is_index: bool = False
    is_clock: bool = False
    line_of: Callable[[int], int] | None = None

    def error(self, request: Request, problem: str, row: int) -> InputError:
        if self.line_of:
            return request.error(problem, self.line_of(row))
        return request.error(f"at sample {row} {problem}")


def even_source(request: Request, values: np.ndarray, rate_hz: float) -> Source:
    """Samples in a row, with nothing missing."""
    return _source(request, [(0, values)], rate_hz)


def stated_rate(request: Request, stated: Mapping[str, float], why_not: str) -> float:
    """The user's rate, else the one that the file's settings agree on."""
    rates = list(stated.values())
    if rates and not request.fs and not _agree(min(rates), max(rates)):
        listed = ", ".join(f"{key!r} gives {hz:g} Hz" for key, hz in stated.items())
        raise request.error(f"its settings disagree ({listed}): pass --fs HZ")
    return request.rate(rates[0] if rates else None, why_not)


def timed_source(
    request: Request, values: np.ndarray, axis: Axis, stated: Mapping[str, float]
) -> Source:
    """The samples on an even grid: with gaps at holes, and resampled if the times are uneven."""
    if request.time_unit and not axis.is_clock:
        axis = replace(axis, unit=request.time_unit, is_index=False)
    if axis.is_index:
        axis = replace(axis, stamps=_unwrapped(axis.stamps))
    try:
        timebase = fit_timebase(axis.stamps, values)
    except BackwardTimeError as backward:
        if not request.fs:
            remedy = "mend it, or split the file there"
            raise axis.error(request, f"{backward}: {remedy}", backward.row) from None
        return _ignoring_times(request, values, axis, str(backward), backward.row)
    if timebase.is_bunched and timebase.holes and request.fs:
        return _ignoring_times(request, values, axis, "the time jumps", min(timebase.holes))

    scale, remark = _scale(request, axis, timebase, stated)
    rate_hz, warnings = _rate(request, axis, timebase, stated, scale)
    if timebase.is_uneven:
        source = _resampled(request, values, axis, timebase, scale or 1 / rate_hz / timebase.step)
        warnings, remark = source.warnings, "; ".join(filter(None, [source.rate_remark, remark]))
    else:
        edges = [0, *timebase.holes, len(values)]
        missing = np.cumsum([0.0, *timebase.holes.values()])
        parts = zip(pairwise(edges), missing, strict=True)
        source = _source(request, [(a + int(n), values[a:b]) for (a, b), n in parts], rate_hz)
    start_s = float(axis.stamps[0]) * (scale or 0)
    return replace(
        source,
        start_s=0.0 if axis.is_clock or abs(start_s) > _CALENDAR_S else start_s,
        rate_remark=remark,
        warnings=warnings,
        first_gap_line=axis.line_of(min(timebase.holes)) if axis.line_of and source.gaps else None,
    )


def _source(request: Request, parts: Sequence[tuple[int, np.ndarray]], rate_hz: float) -> Source:
    """`parts` are the unbroken stretches, each after the index of its first sample."""
    starts = [start for start, _ in parts]
    stops = [start + len(samples) for start, samples in parts]
    if stops[-1] > _MOST_PLACES or not 0 < rate_hz < math.inf:
        raise request.error("its times are too far apart to share one rate: mend or split it")

    def fetch(start: int, stop: int) -> Samples:
        first, samples = parts[bisect_right(starts, start) - 1]
        return npy.piece(samples, start - first, stop - first)

    gaps = tuple(map(Stretch, stops, starts[1:]))
    return Source(name=request.name, fs=rate_hz, gaps=gaps, length=stops[-1], fetch=fetch)


def _ignoring_times(
    request: Request, values: np.ndarray, axis: Axis, problem: str, row: int
) -> Source:
    warning = axis.error(request, f"{problem}; the rows are taken as evenly spaced at --fs", row)
    return replace(even_source(request, values, request.rate(None)), warnings=(str(warning),))


def _unwrapped(numbers: Samples) -> Samples:
    """A packet counter of a byte or two starts again at 0."""
    period = numbers.max() + 1
    return np.unwrap(numbers, period=period) if period in (1 << 8, 1 << 16) else numbers


def _scale(
    request: Request, axis: Axis, timebase: Timebase, stated: Mapping[str, float]
) -> tuple[float | None, str]:
    """Seconds for one unit of the stamps, and a remark if that is a guess.

    None if they give only the order and the holes, and the rate has to come from elsewhere.
    """
    if axis.is_index or (scale := seconds_per(axis.unit)):
        return None if axis.is_index else scale, ""
    first = axis.stamps[0]
    if axis.unit:
        if request.fs:
            return None, ""
        raise request.error(
            f"{axis.place} is in {axis.unit!r}, which is no unit of time: export the signal "
            f"against time, or if these are times, {_PASS_UNIT}"
        )
    if 1e12 <= first < 1e13:
        return 1e-3, f"{axis.place} taken as Unix milliseconds"
    if not (axis.stamps % 1).any():
        why = "holds whole numbers with no unit, which could be samples, s, ms or µs"
    elif re.search("(?i)date|stamp", axis.name) and 25_000 < first < 80_000:
        why = "has no unit, and could be seconds or a spreadsheet's days"
    else:
        shown = [s for s in _SCALES for hz in stated.values() if _agree(hz * timebase.step * s, 1)]
        if not shown and request.fs and timebase.is_uneven:
            scale = min(
                _SCALES, key=lambda s: abs(math.log(request.rate(None) * timebase.step * s))
            )
            return scale, f"{axis.place} taken in units of {with_prefix(scale, 's')}"
        return (shown[0], "") if shown else (1.0, f"{axis.place} taken as seconds")
    if request.fs or (stated and not timebase.is_uneven):
        return None, ""
    is_plain = not timebase.is_uneven and not timebase.holes
    or_rate = ", or --fs HZ if you know the rate of the rows" * is_plain
    raise request.error(f"{axis.place} {why}: {_PASS_UNIT}{or_rate}")


def _rate(
    request: Request,
    axis: Axis,
    timebase: Timebase,
    stated: Mapping[str, float],
    scale: float | None,
) -> tuple[float, tuple[str, ...]]:
    if request.fs:
        return request.fs, ()
    if scale is None:
        rate_hz = stated_rate(
            request, stated, f"{axis.place} counts samples, and no rate is stated"
        )
        return rate_hz / (round(timebase.step) or 1 if axis.is_index else 1), ()
    # Either may be rounded. The stated rate is the better one if the stamps cannot tell it apart.
    doubt = timebase.doubt / (timebase.step * len(axis.stamps))
    is_rough = bool(timebase.holes) or axis.is_clock
    rate_hz = simplest_rate_hz(timebase.step * scale, max(2e-7, min(doubt, 1e-3) * is_rough))
    warnings = []
    if closest := min(stated.values(), key=lambda hz: abs(hz - rate_hz), default=None):
        if math.isclose(closest, rate_hz, rel_tol=doubt):
            rate_hz = closest
        elif not _agree(closest, rate_hz):
            warnings.append(
                f"{request.name} states {closest:.6g} S/s, but its times give {rate_hz:.6g} S/s, "
                "which is used: pass --fs HZ if that is wrong"
            )
    elif doubt > _DISAGREEMENT and timebase.wander_steps <= WANDER_STEPS:
        warnings.append(
            f"{request.name}: its times are so coarse that the rate may be {doubt:.0%} off: "
            "pass --fs HZ if you know it"
        )
    if timebase.wander_steps > WANDER_STEPS:
        warnings.append(
            f"{request.name}: its times come in bunches and stray up to "
            f"{timebase.wander_steps:.1f} samples, so the rows were taken as evenly spaced"
        )
    return rate_hz, tuple(warnings)


def _resampled(
    request: Request, values: np.ndarray, axis: Axis, timebase: Timebase, scale: float
) -> Source:
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise axis.error(
            request, f"the value is {values[row]}: mend it, or cut the file there", row
        )
    step = 1 / (request.fs * scale) if request.fs else even_step(axis.stamps, timebase)
    if timebase.step * len(values) / step > MAX_SAMPLES_IN_MEMORY:
        raise SettingsError(f"{request.name} is too long to resample at --fs: leave that out")
    pauses = list(timebase.holes)
    parts = resample(axis.stamps, np.asarray(values, dtype=np.float64), pauses, step)
    source = _source(request, parts, request.fs or simplest_rate_hz(step * scale))
    steps_s = np.delete(np.diff(axis.stamps), np.array(pauses, dtype=np.intp) - 1) * scale
    long_s = max(float(np.quantile(steps_s, 0.99)), step * scale)
    warning = (
        f"{request.name}: its times are uneven ({with_prefix(steps_s.min(), 's')} to "
        f"{with_prefix(steps_s.max(), 's')} apart), so it was resampled; tones above "
        f"{with_prefix(0.25 / long_s, 'Hz', 3)} may read low"
    )
    remark = f"resampled from {len(values):,} uneven rows"
    return replace(source, rate_remark=remark, warnings=(warning,))


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_DISAGREEMENT)
