"""The sample rate behind a column of time stamps, which may be rounded or jitter."""

import math
from dataclasses import dataclass

import numpy as np

from tkp_host.files.signal import Samples

_HOLE_STEPS = 1.75  # A step this many times the usual one is nearer two steps than jitter explains.
_NEIGHBOURS = 16


class UnevenTimeError(ValueError):
    """Stamp number `row` does not follow from the one before it."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Timebase:
    step: float
    wander_steps: float  # The furthest that a stamp lies from the even grid.
    doubt: float  # How far rounding and jitter may have moved a stamp.


def rises_like_time(values: Samples) -> bool:
    """Whether an untitled column climbs along a line, as no oscillating signal does."""
    if len(values) < 2 or not values[-1] > values[0]:
        return False
    steps = np.diff(values)
    if np.count_nonzero(steps < 0) > len(steps) // 100:
        return False
    rising = np.sort(steps[steps > 0])
    return bool(rising[len(rising) * 3 // 4] < 4 * rising[len(rising) // 4])


def fit_timebase(stamps: Samples) -> Timebase:
    """The even step through the stamps. Raises at a hole, or where time runs backwards."""
    if len(stamps) < 2 or stamps.min() == stamps.max():
        raise UnevenTimeError(len(stamps) - 1, "the time never advances")
    steps = np.diff(stamps)
    if steps.min() < 0:
        row = int(np.argmax(steps < 0)) + 1
        raise UnevenTimeError(row, f"the time goes back from {_pair(stamps, row)}")
    step = float(stamps[-1] - stamps[0]) / len(steps)
    offsets = stamps - stamps[0] - step * np.arange(len(stamps))
    wander = float(np.abs(offsets).max())
    if wander < 0.01 * step:
        return Timebase(step, 0.0, 2 * wander)
    rounding = _rounding(stamps)
    _refuse_holes(stamps, steps, offsets, rounding)
    if np.ptp(offsets) > 0.75 * step or np.ptp(offsets) <= 1.05 * rounding.max():
        # The two end stamps are as rough as the others, so let all of them vote.
        index = np.arange(len(stamps)) - len(steps) / 2
        step += float(index @ offsets / (index @ index))
    return Timebase(step, max(0.0, wander - rounding.max()) / step, wander)


def simplest_rate_hz(step_s: float) -> float:
    """The rate, without the last digits that arithmetic on decimal stamps leaves behind."""
    rate_hz = 1 / step_s
    rounded = float(f"{rate_hz:.5g}")
    return rounded if abs(rounded - rate_hz) < 2e-7 * rate_hz else rate_hz


def _refuse_holes(stamps: Samples, steps: Samples, offsets: Samples, rounding: Samples) -> None:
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
            return
        rounding = 0 * rounding
    elif is_rounded_line:
        return
    allowed = np.maximum(
        _HOLE_STEPS * usual, usual + 1.01 * np.maximum(rounding[1:], rounding[:-1])
    )
    ticks = steps[steps > 0]
    if len(ticks) < 0.9 * len(steps):  # A coarse clock: many rows share one stamp.
        allowed = np.maximum(allowed, _HOLE_STEPS * np.median(ticks))
    lateness = stamps - usual * np.arange(len(stamps))
    for row in map(int, np.flatnonzero(steps > allowed) + 1):
        before = lateness[max(0, row - _NEIGHBOURS) : row].min()
        after = lateness[row : row + _NEIGHBOURS].min()
        if after - before > 0.7 * usual:
            missing = max(1, round(steps[row - 1] / usual) - 1)
            problem = f"the time jumps from {_pair(stamps, row)}, a hole of about {missing:,}"
            raise UnevenTimeError(row, f"{problem} sample{'s' * (missing > 1)}")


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


def _pair(stamps: Samples, row: int) -> str:
    return f"{stamps[row - 1]:.12g} to {stamps[row]:.12g}"
