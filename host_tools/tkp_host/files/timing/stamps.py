"""What a column of time stamps says: an even rate, perhaps with holes, or uneven times.

Stamps may be rounded, may jitter, or may tell when a row arrived rather than when it was sampled.
None of that makes the samples uneven. Where the stamps alone cannot tell, the signal does: if it
moves further in the longer steps, they are real.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from tkp_host.files.signal import Samples

WANDER_STEPS = 2.0  # Beyond this, stamps are no even rate with jitter.
_HARMLESS_STEPS = 0.2
_HOLE_STEPS = 1.75  # A step this many times the usual one is nearer two steps than jitter explains.
_PAUSE_STEPS = 8
_ARRIVAL_SLIP_STEPS = 4  # Times of arrival slip by a few samples though none is lost.
_NEIGHBOURS = 16
_ROWS_JUDGED = 200_000


class BackwardTimeError(ValueError):
    """Stamp number `row` does not follow from the one before it."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Timebase:
    step: float
    wander_steps: float = 0.0  # The furthest that a stamp lies from the even grid.
    doubt: float = 0.0  # How far rounding and jitter may have moved a stamp.
    holes: dict[int, int] = field(default_factory=dict)  # Samples missing before these rows.
    is_uneven: bool = False  # The rows need resampling, and `step` is only their mean.
    is_bunched: bool = False  # The stamps tell when rows arrived.


def rises_like_time(values: Samples) -> bool:
    """Whether an untitled column climbs along a line, as no oscillating signal does."""
    if len(values) < 2 or not values[-1] > values[0]:
        return False
    steps = np.diff(values)
    if np.count_nonzero(steps < 0) > len(steps) // 100:
        return False
    if len(steps) >= 50 and steps.min() > 0:  # Uneven times.
        return True
    rising = np.sort(steps[steps > 0])
    return bool(rising[len(rising) * 3 // 4] < 4 * rising[len(rising) // 4])


def fit_timebase(stamps: Samples, values: Samples) -> Timebase:
    """Raises where time runs backwards."""
    if len(stamps) < 2 or stamps.min() == stamps.max():
        raise BackwardTimeError(len(stamps) - 1, "the time never advances")
    steps = np.diff(stamps)
    if steps.min() < 0:
        row = int(np.argmax(steps < 0)) + 1
        pair = f"{stamps[row - 1]:.12g} to {stamps[row]:.12g}"
        raise BackwardTimeError(row, f"the time goes back from {pair}")
    step = float(stamps[-1] - stamps[0]) / len(steps)
    offsets = stamps - stamps[0] - step * np.arange(len(stamps))
    wander = float(np.abs(offsets).max())
    if wander < 0.01 * step:
        return Timebase(step, 0.0, 2 * wander)

    rounding = _rounding(stamps)
    are_real = _signal_follows(steps, values) if np.ptp(offsets) > _HARMLESS_STEPS * step else None
    is_bunched = not are_real and _is_bunched(steps)
    holes = _holes(stamps, steps, offsets, 0 * rounding if are_real else rounding)
    if holes and not is_bunched and not _keeps_a_grid(steps, float(rounding.max())):
        if are_real is not False:
            return _uneven(steps, values)
        is_bunched = True
        holes = {row: count for row, count in holes.items() if count >= _ARRIVAL_SLIP_STEPS}
    if holes:
        step, offsets = _line_through_stretches(stamps, list(holes))
        wander = float(np.abs(offsets).max())
        jumps = steps - np.diff(offsets) if is_bunched else steps
        holes = {row: max(1, round(jumps[row - 1] / step) - 1) for row in holes}
        if not is_bunched:
            whole_steps = np.delete(steps, np.array(list(holes)) - 1)
            are_real = are_real and bool(np.ptp(whole_steps) > step)
    elif np.ptp(offsets) > 0.75 * step or np.ptp(offsets) <= 1.05 * rounding.max():
        # The two end stamps are as rough as the others, so let all of them vote.
        step = _line_through_stretches(stamps, [])[0]
    wander_steps = max(0.0, wander - rounding.max()) / step
    is_real_jitter = are_real and np.ptp(steps) > _HARMLESS_STEPS * step
    if not is_bunched and (wander_steps > WANDER_STEPS or is_real_jitter):
        return _uneven(steps, values)
    return Timebase(step, wander_steps, wander, holes, is_bunched=is_bunched)


def simplest_rate_hz(step_s: float, tolerance: float = 2e-7) -> float:
    """The rate, without the last digits that rounded stamps, or arithmetic on them, leave."""
    rate_hz = 1 / step_s
    roundings = (float(f"{rate_hz:.{digits}g}") for digits in (3, 4, 5))
    return next((hz for hz in roundings if abs(hz - rate_hz) < tolerance * rate_hz), rate_hz)


def _signal_follows(steps: Samples, values: Samples) -> bool | None:
    """Whether a sample lies nearer in value to the neighbour that is nearer in time, if it shows.

    At an even rate a tone's sample is a fixed multiple of its neighbours' sum. What that leaves
    over is regressed on what the stamps predict for it: 1 if they are real, 0 if they are not.
    """
    steps, x = steps[:_ROWS_JUDGED], values[: _ROWS_JUDGED + 1]
    if len(x) < _NEIGHBOURS or not np.isfinite(x).all() or not np.ptp(x):
        return None
    x = (x - x.mean()) / np.ptp(x)
    spans = steps[:-1] + steps[1:]
    lean = np.divide(steps[:-1] - steps[1:], 2 * spans, out=np.zeros(len(spans)), where=spans > 0)
    predicted = lean * (x[2:] - x[:-2])
    terms = np.column_stack([predicted, x[2:] + x[:-2], np.ones(len(spans))])
    weights = np.linalg.lstsq(terms, x[1:-1])[0]
    misses = x[1:-1] - terms @ weights
    if weights[0] > 0.25 and weights[0] * np.linalg.norm(predicted) > 5 * np.std(misses):
        return True
    is_refuted = weights[0] < 0.25 and np.median(np.abs(misses)) < np.median(np.abs(predicted)) / 2
    return False if is_refuted else None


def _is_bunched(steps: Samples) -> bool:
    """Whether rows come in bursts, or share the ticks of a coarse clock, at a steady rate."""
    if np.count_nonzero(steps == 0) > len(steps) / 10:
        return True
    eighths = np.array([part.mean() for part in np.array_split(steps, min(8, len(steps)))])
    low, usual, high = np.quantile(eighths, [0.25, 0.5, 0.75])
    if high >= 1.5 * low or np.count_nonzero(steps < usual / 5) <= len(steps) / 10:
        return False
    is_sudden = (steps[1:] > 4 * steps[:-1])[steps[1:] > usual]  # A simulator's steps grow slowly.
    return bool(np.count_nonzero(is_sudden) > len(is_sudden) / 2)


def _keeps_a_grid(steps: Samples, tick: float) -> bool:
    """Whether the long steps are samples lost from an even rate, rather than a changing rate."""
    usual = float(np.quantile(steps, 0.4, method="lower"))
    if not usual or np.count_nonzero(steps < 0.7 * usual - tick * (tick < usual)) > len(steps) / 50:
        return False
    is_long = steps > 1.5 * usual
    count = np.count_nonzero(is_long)
    if count >= 4 and np.count_nonzero(is_long[1:] & is_long[:-1]) >= 0.75 * count:
        return False
    usual = float(steps[~is_long].mean())
    jitter = np.quantile(np.abs(steps[~is_long] / usual - 1), 0.9)
    multiples = steps[is_long & (steps < _PAUSE_STEPS * usual)] / usual
    strays = np.abs(multiples - np.round(multiples)) > min(0.1 + 2 * jitter, 0.35)
    return bool(np.count_nonzero(strays) <= max(1, len(steps) / 50))


def _uneven(steps: Samples, values: Samples) -> Timebase:
    """Here only a pause is a hole: a step far longer than those around it.

    A simulator lengthens its steps by degrees, or strides over a signal that stays flat.
    """
    flat = 1e-6 * np.ptp(values)
    pauses: dict[int, int] = {}
    for at in map(int, np.flatnonzero(steps > 4 * np.median(steps))):
        is_sudden = at == 0 or at in pauses or steps[at] > 4 * steps[at - 1]
        if is_sudden and abs(values[at + 1] - values[at]) > flat:
            around = np.sort(steps[max(0, at - 4 * _NEIGHBOURS) : at + 4 * _NEIGHBOURS])
            if steps[at] > 4 * around[len(around) * 19 // 20 - 1] > 0:
                pauses[at + 1] = 1
    step = float(np.delete(steps, np.array(list(pauses), dtype=np.intp) - 1).mean())
    return Timebase(step, holes=pauses, is_uneven=True)


def _line_through_stretches(stamps: Samples, holes: list[int]) -> tuple[float, Samples]:
    """The one step that fits all stretches, each from its own start, and what it leaves over."""
    starts = np.array([0, *holes])
    lengths = np.diff(starts, append=len(stamps))

    def centred(column: Samples) -> Samples:
        column = column - np.repeat(column[starts], lengths)
        return column - np.repeat(np.add.reduceat(column, starts) / lengths, lengths)

    index, time = centred(np.arange(len(stamps), dtype=float)), centred(stamps)
    moment = float(index @ time)
    step = moment / float(index @ index) if moment > 0 else float(np.ptp(stamps)) / len(stamps)
    return step, time - step * index


def _holes(stamps: Samples, steps: Samples, offsets: Samples, rounding: Samples) -> dict[int, int]:
    """A hole is a long step that rounding cannot explain and that later stamps never make up."""
    median = float(np.median(steps))
    tick = float(rounding.max())
    longest_usual = np.quantile(steps, 0.99, method="lower") if tick > median / 2 else 1.5 * median
    usual = float(steps[steps <= longest_usual].mean()) or float(steps.mean())
    is_rounded_line = max(np.ptp(offsets), np.ptp(steps)) <= 1.05 * tick
    long_steps = np.count_nonzero(steps > 1.5 * tick)
    if math.isclose(median, tick, rel_tol=0.01) and 0 < long_steps < max(3, len(steps) / 20):
        # The stamps count whole steps. Only a regular pattern of long steps is rounding.
        if is_rounded_line and long_steps >= 3:
            return {}
        rounding = 0 * rounding
    elif is_rounded_line:
        return {}
    allowed = np.maximum(
        _HOLE_STEPS * usual, usual + 1.01 * np.maximum(rounding[1:], rounding[:-1])
    )
    ticks = steps[steps > 0]
    least_lateness = 0.7 * usual
    if len(ticks) < 0.9 * len(steps):  # A coarse clock: many rows share one stamp.
        least_lateness = max(_ARRIVAL_SLIP_STEPS * usual, 0.7 * float(np.median(ticks)))
        allowed = np.maximum(allowed, _HOLE_STEPS * np.median(ticks))
    elif _is_bunched(steps):
        usual = float(steps[steps <= np.quantile(steps, 0.999, method="lower")].mean())
        least_lateness = float(np.median(steps[steps >= usual]))
        allowed = np.maximum(allowed, _HOLE_STEPS * least_lateness)
    lateness = stamps - usual * np.arange(len(stamps))
    holes, last_hole = {}, 0
    for row in map(int, np.flatnonzero(steps > allowed) + 1):
        before = lateness[max(last_hole, row - _NEIGHBOURS) : row].min()
        after = lateness[row : row + _NEIGHBOURS].min()
        if after - before > least_lateness:
            holes[row], last_hole = max(1, round((after - before) / usual)), row
    return holes


def _rounding(stamps: Samples) -> Samples:
    """The worth of each stamp's last digit, for fixed decimals or fixed significant digits."""
    some = stamps[:: max(1, len(stamps) // 997)]
    some = np.concatenate([some, stamps[-50:]])
    digits = [f"{abs(value):.12e}".split("e") for value in some if value]
    lengths = [len(mantissa.rstrip("0")) - 1 for mantissa, _ in digits]
    finest = min(int(power) - n + 1 for (_, power), n in zip(digits, lengths, strict=True))
    # A record that starts at exactly -10 shows nothing of how that decade is rounded.
    magnitude = np.ceil(np.log10(np.maximum(np.abs(stamps), math.ulp(0)))) - 1
    return 10.0 ** np.maximum(finest, magnitude - max(lengths) + 1)
