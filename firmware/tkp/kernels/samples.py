"""Making ADC codes out of other samples, in viper."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32

_NO_OFFSET = const(4)  # as in `plan/tables.py`


@micropython.viper
def linearise(
    at: int, code: int, end: int, codes: ptr16, target: ptr16, shift: int, offsets: ptr8
) -> object:
    """Corrects an RP2040's codes by `wide_code_offsets`, and puts each in `target`, `shift` places
    on. `code` is an argument only so that it gets a register."""
    while end > at:
        code = codes[at]
        code = offsets[code & 1023] + code - _NO_OFFSET
        target[shift + at] = code
        at += 1


@micropython.viper
def average(
    codes: ptr16, carry: ptr32, start: int, end: int, means: ptr16, at: int, factor: int
) -> int:
    """Writes the mean of every `factor` codes from `at` on, and returns the index after them.
    `carry` holds the sum and the count of an unfinished mean."""
    total = carry[0]
    taken = carry[1]
    while start < end:
        total += codes[start]
        start += 1
        taken += 1
        if taken == factor:
            means[at] = (total + (factor >> 1)) // factor
            at += 1
            total = 0
            taken = 0
    carry[0] = total
    carry[1] = taken
    return at


@micropython.viper
def narrow(frames: ptr8, codes: ptr16, count: int, shift: int) -> object:
    """The top 24 bits of signed 32-bit frames, shifted right and held within 12-bit codes."""
    index = 0
    while index < count:
        at = index << 2
        sample = (frames[at + 1] | frames[at + 2] << 8 | (frames[at + 3] ^ 128) << 16) - 0x800000
        code = (sample + (1 << shift >> 1) >> shift) + 2048
        if code < 0:
            code = 0
        if code > 4095:
            code = 4095
        codes[index] = code
        index += 1
