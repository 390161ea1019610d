"""The plain chain in viper. `thumb_core.py` has a twin of each function.

`lines` holds 16-bit samples: the latest codes x, and before them y, which is x without its bias.
Each y takes the place of the old x that it was made from.
A sum is two words: its low 24 bits with the value's flags above them, and the rest plus
HIGH_OFFSET.

Viper keeps only a function's first three locals in registers, and arguments count first. So
`unbias` and `sum_energy` begin with their busiest variables, whose values on entry mean nothing,
and they take each tap as a view of `lines`, so that one index serves all.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

# Slots of `state`, as in `slots.py`.
_START = const(0)
_COUNT = const(1)
_AT = const(2)
_DUE = const(3)
_VALUES = const(4)
_LOW = const(5)
_HIGH = const(6)
_LOWEST_UNCLIPPED = const(10)
_UNCLIPPED_CODES = const(11)
_DECIMATE = const(13)
_CHUNK = const(14)
_GAIN = const(15)
_SHIFT = const(16)
_WINDOW = const(17)

_HIGH_OFFSET = const(1 << 28)
_LOW_MASK = const((1 << 24) - 1)
_MAX_CODE = const(4095)
_MAX_AMPLITUDE = const((1 << 26) - 1)
_CLIPPED = const(1)
_NEGATIVE = const(4)


@micropython.viper
def unbias(
    at: int,
    x: int,
    y: ptr16,
    new_x: ptr16,
    old_x: ptr16,
    codes: ptr16,
    clips: ptr16,
    state: ptr32,
) -> int:
    """y = x - the old x. Returns how many marks it left in `clips`, each a clipped sample's
    distance from the block's end. A mark whose neighbours are within one window of each other
    flags nothing more, and is left out."""
    at = state[_AT]
    end = at + state[_COUNT]
    to_code = state[_START] - at
    lowest = state[_LOWEST_UNCLIPPED]
    unclipped = state[_UNCLIPPED_CODES]
    clipped = 0
    while at < end:
        x = codes[at + to_code]
        if x - lowest & 0xFFFF >= unclipped:
            if clipped > 1 and clips[clipped - 2] - (end - at) <= state[_WINDOW]:
                clipped -= 1
            clips[clipped] = end - at
            clipped += 1
            if x > _MAX_CODE:
                x = _MAX_CODE
        new_x[at] = x
        y[at] = x - old_x[at] & 0xFFFF
        at += 1
    return clipped


@micropython.viper
def sum_energy(
    at: int,
    total: int,
    tap: int,
    newest: ptr16,
    middle: ptr16,
    oldest: ptr16,
    sums: ptr32,
    state: ptr32,
) -> int:
    """Adds each new sample's energy to the sum. Returns how many sums it completed."""
    at = state[_AT]
    end = at + state[_COUNT]
    decimate = state[_DECIMATE]
    due = state[_DUE]
    low = state[_LOW]
    high = state[_HIGH]
    if due > decimate:  # The delay lines are still filling.
        at += due - decimate
        due = decimate
    written = 0
    while at < end:
        run = end - at
        if run > due:
            run = due
        if run > state[_CHUNK]:
            run = state[_CHUNK]
        due -= run
        stop = at + run
        total = 0
        while at < stop:
            tap = (middle[at] ^ 0x8000) - 0x8000
            total += tap * tap
            tap = (oldest[at] ^ 0x8000) - 0x8000
            total -= ((newest[at] ^ 0x8000) - 0x8000) * tap
            at += 1
        low += total & _LOW_MASK
        high += (total >> 24) + (low >> 24)
        low &= _LOW_MASK
        if due == 0:
            sums[written] = low
            sums[written + 1] = high
            written += 2
            low = 0
            high = _HIGH_OFFSET
            due = decimate
    state[_LOW] = low
    state[_HIGH] = high
    return written >> 1


@micropython.viper
def roots(sums: ptr32, words: ptr32, table: ptr16, state: ptr32) -> object:
    """Each sum's root times the gain, as a word. The sum is shifted, two bits at a time, into
    the table's range of 29 or 30 bits."""
    value = 0
    while value < state[_VALUES]:
        flags = sums[value + value] >> 24
        mantissa = sums[value + value] & _LOW_MASK
        high = sums[value + value + 1] - _HIGH_OFFSET
        amplitude = 0
        if high < 0:
            flags |= _NEGATIVE
        elif high | mantissa:
            shift = state[_SHIFT]
            while high >= 64:
                mantissa = mantissa >> 2 | (high & 3) << 22
                high >>= 2
                shift -= 1
            mantissa |= high << 24
            step = 8
            while step:
                if mantissa >> 30 - step - step == 0:
                    mantissa <<= step + step
                    shift += step
                step >>= 1
            entry = (mantissa >> 22) - 64
            below = table[entry]
            root = (below << 2) + ((table[entry + 1] - below) * (mantissa >> 10 & 4095) >> 10)
            if shift < 0:
                amplitude = _MAX_AMPLITUDE
            elif shift < 32:
                amplitude = root * state[_GAIN] >> shift
            if amplitude >= _MAX_AMPLITUDE:
                amplitude = _MAX_AMPLITUDE
                flags |= _CLIPPED
        words[value] = amplitude << 4 | flags
        value += 1


@micropython.viper
def slide(lines: ptr16, target: int, source: int, count: int) -> object:
    """Moves a delay line's history back to its start."""
    end = source + count
    while source < end:
        lines[target] = lines[source]
        target += 1
        source += 1
