"""A table's sample rate, from its time column, its settings or the user, checked one by another."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tkp_host.files.quantities import seconds_per
from tkp_host.files.request import Request
from tkp_host.files.signal import Samples
from tkp_host.files.text.rows import Rows
from tkp_host.files.timebase import Timebase, UnevenTimeError, fit_timebase, simplest_rate_hz

_DISAGREEMENT = 0.01
_WANDER_STEPS = 2.0
_CALENDAR_S = 1e8  # Larger stamps count from some epoch, not from the start of the record.


class Axis(NamedTuple):
    column: int
    stamps: Samples
    name: str
    unit: str
    is_index: bool
    is_clock: bool


@dataclass
class Rate:
    hz: float
    start_s: float = 0.0
    remark: str = ""
    warnings: tuple[str, ...] = ()


def find_rate(request: Request, rows: Rows, axis: Axis | None, stated: Mapping[str, float]) -> Rate:
    if axis is None:
        rate = _stated_rate(request, stated, "it has no time column and states no sample rate")
        if line := rows.repeated_header_line:
            problem = "a new segment starts, and was joined to the last: split the file there"
            rate.warnings += (f"{request.error(problem, line)} if there was a pause",)
        return rate
    try:
        timebase = fit_timebase(axis.stamps)
    except UnevenTimeError as uneven:
        line = rows.line_of(uneven.row)
        if not request.fs:
            remedy = "cut the file there, or pass --fs HZ to take the rows as evenly spaced"
            raise request.error(f"{uneven}: {remedy}", line) from None
        warning = request.error(f"{uneven}; the rows are taken as evenly spaced at --fs", line)
        return Rate(request.fs, warnings=(str(warning),))
    where = f"column {axis.column + 1}"
    scale = seconds_per(axis.unit)
    if axis.is_index:
        rate = _stated_rate(request, stated, f"{where} counts samples, and no rate is stated")
        rate.hz /= 1 if request.fs else round(timebase.step) or 1
        return rate
    if axis.unit and not scale:
        return _stated_rate(request, {}, f"{where} is in {axis.unit!r}, which is no unit of time")
    if not scale and not (axis.stamps % 1).any():
        why = f"{where} holds whole numbers with no unit, which could be samples, s, ms or µs"
        return _stated_rate(request, stated, why)
    if not scale and re.search("(?i)date|stamp", axis.name) and 25_000 < axis.stamps[0] < 80_000:
        why = f"{where} has no unit, and could be seconds or a spreadsheet's days"
        return _stated_rate(request, stated, why)
    return _rate_of_stamps(request, axis, timebase, stated)


def _stated_rate(request: Request, stated: Mapping[str, float], why_not: str) -> Rate:
    rates = list(stated.values())
    if rates and not request.fs and not _agree(min(rates), max(rates)):
        listed = ", ".join(f"{key!r} gives {hz:g} Hz" for key, hz in stated.items())
        raise request.error(f"its settings disagree ({listed}): pass --fs HZ")
    return Rate(request.rate(rates[0] if rates else None, why_not))


def _rate_of_stamps(
    request: Request, axis: Axis, timebase: Timebase, stated: Mapping[str, float]
) -> Rate:
    scale, remark = seconds_per(axis.unit), ""
    if not scale:
        scales = (1.0, 1e-3, 1e-6, 1e-9)
        shown = [s for s in scales for hz in stated.values() if _agree(hz * timebase.step * s, 1)]
        scale = shown[0] if shown else 1.0
        remark = "" if shown else f"column {axis.column + 1} taken as seconds"
    start_s = float(axis.stamps[0]) * scale
    start_s = 0.0 if axis.is_clock or abs(start_s) > _CALENDAR_S else start_s
    if request.fs:
        return Rate(request.fs, start_s)
    rate = Rate(simplest_rate_hz(timebase.step * scale), start_s, remark)
    # Either may be rounded. The stated rate is the better one if the stamps cannot tell it apart.
    doubt = timebase.doubt / (timebase.step * len(axis.stamps))
    if closest := min(stated.values(), key=lambda hz: abs(hz - rate.hz), default=None):
        if math.isclose(closest, rate.hz, rel_tol=doubt):
            rate.hz = closest
        elif not _agree(closest, rate.hz):
            rate.warnings += (
                f"{request.name} states {closest:.6g} S/s, but its times give {rate.hz:.6g} S/s, "
                "which is used: pass --fs HZ if that is wrong",
            )
    elif doubt > _DISAGREEMENT and timebase.wander_steps <= _WANDER_STEPS:
        rate.warnings += (
            f"{request.name}: its times are so coarse that the rate may be {doubt:.0%} off: "
            "pass --fs HZ if you know it",
        )
    if timebase.wander_steps > _WANDER_STEPS:
        rate.warnings += (
            f"{request.name}: its times stray up to {timebase.wander_steps:.1f} samples from an "
            "even rate, which blurs frequencies: resample it if that matters",
        )
    return rate


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_DISAGREEMENT)
