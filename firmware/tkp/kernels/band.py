"""The band-pass of `tkp.plan.band` in viper. Signals carry 2 fraction bits, and states 13 more."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

STATE_OFFSET = const(1 << 29)


def band_pass(at: int, coefficients: "ptr16", lines: "ptr16", states: "ptr32", end: int) -> None:
    """Filters `lines` in place. For each resonator, `coefficients` has a mantissa and a shift for
    drive, damping and spring, and `states` the last input, the velocity and the position."""
    resonate(at, 0, coefficients, lines, states, end)


@micropython.viper
def resonate(
    work: int, signal: int, coefficients: ptr16, lines: ptr16, states: ptr32, end: int
) -> object:
    """The first two arguments get the registers, as in `core.py`; `work` begins as the index.

    Between samples a resonator keeps, in place of its velocity, its `drag`: what damping and
    spring will take from the velocity, less that velocity.
    """
    drive_1 = coefficients[0] << 2  # This gives the first input its fraction bits.
    drive_shift_1 = coefficients[1]
    damping_1 = coefficients[2]
    damping_shift_1 = coefficients[3]
    spring_1 = coefficients[4]
    spring_shift_1 = coefficients[5]
    drive_2 = coefficients[6]
    drive_shift_2 = coefficients[7]
    damping_2 = coefficients[8]
    damping_shift_2 = coefficients[9]
    spring_2 = coefficients[10]
    spring_shift_2 = coefficients[11]
    input_1 = states[0] - STATE_OFFSET >> 2
    position_1 = states[2] - STATE_OFFSET
    input_2 = states[3] - STATE_OFFSET
    position_2 = states[5] - STATE_OFFSET
    signal = states[4] - STATE_OFFSET >> 13
    drag_1 = (input_2 * damping_1 >> damping_shift_1) - (states[1] - STATE_OFFSET)
    drag_1 += (position_1 >> 13) * spring_1 >> spring_shift_1
    drag_2 = (signal * damping_2 >> damping_shift_2) - (states[4] - STATE_OFFSET)
    drag_2 += (position_2 >> 13) * spring_2 >> spring_shift_2
    while end > work:
        at = work
        signal = (lines[work] ^ 0x8000) - 0x8000
        work = ((input_1 + signal) * drive_1 >> drive_shift_1) - drag_1
        input_1 = signal
        signal = work >> 13
        work = (damping_1 * signal >> damping_shift_1) - work
        position_1 = (spring_1 * signal >> spring_shift_1) + position_1
        drag_1 = ((position_1 >> 13) * spring_1 >> spring_shift_1) + work

        work = ((input_2 + signal) * drive_2 >> drive_shift_2) - drag_2
        input_2 = signal
        signal = work >> 13
        work = (damping_2 * signal >> damping_shift_2) - work
        position_2 = (spring_2 * signal >> spring_shift_2) + position_2
        drag_2 = ((position_2 >> 13) * spring_2 >> spring_shift_2) + work

        work = at
        lines[work] = signal + 2 >> 2 & 0xFFFF
        work += 1
    drag_1 -= (position_1 >> 13) * spring_1 >> spring_shift_1
    drag_2 -= (position_2 >> 13) * spring_2 >> spring_shift_2
    states[0] = (input_1 << 2) + STATE_OFFSET
    states[1] = (input_2 * damping_1 >> damping_shift_1) - drag_1 + STATE_OFFSET
    states[2] = position_1 + STATE_OFFSET
    states[3] = input_2 + STATE_OFFSET
    states[4] = (signal * damping_2 >> damping_shift_2) - drag_2 + STATE_OFFSET
    states[5] = position_2 + STATE_OFFSET
