"""From a watched frequency to the numbers of `kernels/lines.py`, for host and board alike."""

from array import array

from tkp.errors import SettingsError
from tkp.plan.checks import is_whole
from tkp.plan.fixed import BITS, ONE, bit_length, cosine, divide, multiply, root, sine
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.plan.band import Band
    from tkp.plan.geometry import Plan

MOST_LINES = 6
DIGITS = 6  # The log keeps so many of a watched frequency.
BINS = 13  # The outer two only tell a peak from a flank, so the rest span 2 % either way.
BINS_IN_THE_FREQUENCY = 250
WINDOW_HOPS = 32
_HOP_CYCLES = 4
WINDOW_CYCLES = WINDOW_HOPS * _HOP_CYCLES
_LONGEST_HOP = 1 << 14  # values
_LARGEST_CORRECTION = 4  # Undoing more would mostly raise noise and the error of the model.
_ANGLE_BITS = 28
_ENTRIES = 512
_LEAST_LIMIT_UV = 10
_HIGHEST_UHZ = 10**12


def check_watch(watch: "Any") -> "list[list[Any]]":
    """For each line, its frequency in microhertz, and its limit in microvolts or None."""
    if not isinstance(watch, list) or not all([_is_line(line) for line in watch]):
        raise SettingsError("watch is %r: give a frequency and a limit for each line" % (watch,))
    if len(watch) > MOST_LINES:
        raise SettingsError(
            "watch names %d lines, and a node follows %d: leave some out" % (len(watch), MOST_LINES)
        )
    for number, (watch_uhz, limit_uv) in enumerate(watch):
        name = "watch %g Hz" % (watch_uhz / MICRO)
        if not 0 < watch_uhz < _HIGHEST_UHZ or len(str(watch_uhz).rstrip("0")) > DIGITS:
            raise SettingsError(
                "%s is no line's frequency: give %d digits at most, above 0 and below 1 MHz"
                % (name, DIGITS)
            )
        if watch_uhz in [line[0] for line in watch[:number]]:
            raise SettingsError("%s is given twice: leave one out" % name)
        if limit_uv is not None and limit_uv < _LEAST_LIMIT_UV:
            raise SettingsError(
                "the limit of %s is too low: use one that gives %d uV or more at the input, or "
                "leave it out" % (name, _LEAST_LIMIT_UV)
            )
    return watch


def _is_line(line: "Any") -> bool:
    is_pair = isinstance(line, list) and len(line) == 2
    return is_pair and is_whole(line[0]) and (line[1] is None or is_whole(line[1]))


def plan_lines(
    plan: "Plan", fs_uhz: int, watch: "list[list[Any]]", keep_working: "Callable[[], None]"
) -> "list[LinePlan]":
    """On an RP2040, six take seconds."""
    plans = []
    for line in watch:
        keep_working()
        plans.append(LinePlan(plan, fs_uhz, line[0]))
    return plans


class LinePlan:
    """A hop is the whole number of values nearest to four of the line's cycles."""

    def __init__(self, plan: "Plan", fs_uhz: int, watch_uhz: int) -> None:
        _check_rate(plan, fs_uhz, watch_uhz)
        cycles_per_sample = divide(watch_uhz, fs_uhz)
        cycles_per_value = cycles_per_sample * plan.decimate
        self.hop = (2 * _HOP_CYCLES * ONE // cycles_per_value + 1) // 2
        self.step = cycles_per_value >> BITS - _ANGLE_BITS
        self.bin_step = self.step * self.hop // BINS_IN_THE_FREQUENCY
        self.shift = bit_length(self.hop) + 1
        self.ramp = (1 << _ANGLE_BITS) // self.hop

        # The droop is smooth, so a parabola through three bins gives the rest.
        side = BINS // 2
        reach = cycles_per_sample * side // BINS_IN_THE_FREQUENCY
        low, middle, high = [
            modulation_gain(plan, cycles_per_sample + away) for away in (-reach, 0, reach)
        ]
        if not ONE // _LARGEST_CORRECTION <= middle <= ONE * _LARGEST_CORRECTION:
            raise SettingsError(
                "the chain passes %d %% of a line at %g Hz, which is too far from all of it to "
                "undo: %s" % (100 * middle >> BITS, watch_uhz / MICRO, _remedy(plan))
            )
        at_the_edge = _mean_gain(reach * plan.decimate, self.hop)  # A triangle is two means.
        low, high = [gain * at_the_edge * at_the_edge >> 2 * BITS for gain in (low, high)]
        # Taking out the values' mean is a high-pass with its corner at 1/4096 radian a value.
        corner = divide(ONE >> 13, sine(cycles_per_value // 2))
        scale = (root(ONE + multiply(corner, corner)) << 11 + self.shift) // self.hop
        self.gains = []
        for away in range(-side, side + 1):
            bend = (high - low) * away * side + (high + low - 2 * middle) * away * away
            self.gains.append(scale // (middle + bend // (2 * side * side)))

    def kernel_numbers(self) -> "list[int]":
        return [self.hop, self.step, self.bin_step, self.shift, self.ramp] + self.gains


def cosines() -> "array[int]":
    """A cycle and a quarter, as 4096 * (1 + cos)."""
    table = array("H", bytes(2 * (_ENTRIES + _ENTRIES // 4)))
    first = cosine(ONE // _ENTRIES)
    now, before = ONE, first
    for entry in range(_ENTRIES // 4 + 1):
        size = int((now >> BITS - 13) + 1 >> 1)
        table[_ENTRIES // 2 - entry] = table[_ENTRIES // 2 + entry] = 4096 - size
        table[entry] = table[_ENTRIES - entry] = 4096 + size
        now, before = 2 * multiply(first, now) - before, now
    table[_ENTRIES:] = table[: _ENTRIES // 4]
    return table


def modulation_gain(plan: "Plan", cycles_per_sample: int) -> int:
    """The height of an envelope line over its true height; exact for weak modulation.

    Each sideband passes the difference filter and the band, and beats with the carrier in the
    operator. The root of a mean of energies then droops as that mean does.
    """
    carrier = plan.cycles_per_sample
    at_carrier = sine(plan.lag * carrier)
    real = imaginary = 0
    for side in (1, -1):
        sideband = carrier + side * cycles_per_sample
        weight = divide(sine(plan.lag * (carrier + sideband) // 2), at_carrier)
        weight = multiply(weight, weight) // 2
        if plan.bias_lag:
            weight = weight * sine(plan.bias_lag * sideband) // sine(plan.bias_lag * carrier)
        passed = _band_ratio(plan.band, sideband, carrier) if plan.band else (ONE, 0)
        real += multiply(weight, passed[0])
        imaginary += side * multiply(weight, passed[1])
    size = root(real * real + imaginary * imaginary >> BITS)
    return multiply(size, _mean_gain(cycles_per_sample, plan.decimate))


def _band_ratio(band: "Band", sideband: int, carrier: int) -> "tuple[int, int]":
    """The band's complex response at the one frequency over that at the other."""
    real, imaginary = ONE, 0
    # A resonator responds as 1 / (1 - j * detuning).
    for above, below in zip(_detunings(band, carrier), _detunings(band, sideband)):
        size = ONE + multiply(below, below)
        along, across = ONE + multiply(above, below), below - above
        real, imaginary = (
            (real * along - imaginary * across) // size,
            (real * across + imaginary * along) // size,
        )
    return real, imaginary


def _detunings(band: "Band", cycles_per_sample: int) -> "list[int]":
    sin, versine = sine(cycles_per_sample), ONE - cosine(cycles_per_sample)
    return [
        (spring * spring - (2 * ONE - damping) * versine) // (multiply(damping, sin) or 1)
        for _, damping, spring in band.sections
    ]


def _mean_gain(cycles_per_step: int, steps: int) -> int:
    return divide(sine(steps * cycles_per_step // 2), steps * sine(cycles_per_step // 2))


def _check_rate(plan: "Plan", fs_uhz: int, watch_uhz: int) -> None:
    """A line needs 2.5 values a cycle, and can use 4096."""
    watch_hz, values_per_s = watch_uhz / MICRO, plan.fs_hz / plan.decimate
    if 10 * divide(watch_uhz, fs_uhz) > 9 * plan.cycles_per_sample:
        raise SettingsError(
            "watch %g Hz is too high for a carrier of %g Hz, whose envelope reaches %g Hz: watch a "
            "lower line, or use a higher carrier"
            % (watch_hz, plan.carrier_hz, 0.9 * plan.carrier_hz)
        )
    if 5 * watch_uhz * plan.decimate > 2 * fs_uhz:
        most = 2 * fs_uhz // (5 * watch_uhz)
        raise SettingsError(
            "watch %g Hz is too high for %g values a second, which reach %g Hz: use %s"
            % (
                watch_hz,
                values_per_s,
                0.4 * values_per_s,
                "decimate %d or less" % most if most else "a higher sample rate",
            )
        )
    least = -(-_HOP_CYCLES * fs_uhz // (_LONGEST_HOP * watch_uhz))
    if plan.decimate < least:
        raise SettingsError(
            "watch %g Hz is too low for %g values a second, which reach down to %.3g Hz: use "
            "decimate %d or more"
            % (watch_hz, values_per_s, _HOP_CYCLES * values_per_s / _LONGEST_HOP, least)
        )


def _remedy(plan: "Plan") -> str:
    if plan.lag > plan.quarter_period:
        return "use a shorter lag"
    return "widen the band around the carrier" if plan.band else "use a higher carrier"
