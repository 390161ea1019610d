"""The band-pass of `tkp.plan.band` in viper. Signals carry 2 fraction bits, and states 13 more."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

STATE_OFFSET = const(1 << 29)


@micropython.viper
def band_pass(at: int, coefficients: ptr16, lines: ptr16, states: ptr32, end: int) -> object:
    """Filters `lines` in place. For each resonator, `coefficients` has a mantissa and a shift for
    drive, damping and spring, and `states` the last input, the velocity and the position."""
    input_1 = states[0] - STATE_OFFSET
    velocity_1 = states[1] - STATE_OFFSET
    position_1 = states[2] - STATE_OFFSET
    input_2 = states[3] - STATE_OFFSET
    velocity_2 = states[4] - STATE_OFFSET
    position_2 = states[5] - STATE_OFFSET
    output = velocity_2 >> 13
    while at < end:
        sample = (lines[at] ^ 0x8000) - 0x8000 << 2
        velocity_1 += (
            ((sample + input_1) * coefficients[0] >> coefficients[1])
            - (input_2 * coefficients[2] >> coefficients[3])
            - ((position_1 >> 13) * coefficients[4] >> coefficients[5])
        )
        input_1 = sample
        sample = velocity_1 >> 13
        position_1 += sample * coefficients[4] >> coefficients[5]

        velocity_2 += (
            ((sample + input_2) * coefficients[6] >> coefficients[7])
            - (output * coefficients[8] >> coefficients[9])
            - ((position_2 >> 13) * coefficients[10] >> coefficients[11])
        )
        input_2 = sample
        output = velocity_2 >> 13
        position_2 += output * coefficients[10] >> coefficients[11]

        lines[at] = output + 2 >> 2 & 0xFFFF
        at += 1
    states[0] = input_1 + STATE_OFFSET
    states[1] = velocity_1 + STATE_OFFSET
    states[2] = position_1 + STATE_OFFSET
    states[3] = input_2 + STATE_OFFSET
    states[4] = velocity_2 + STATE_OFFSET
    states[5] = position_2 + STATE_OFFSET
