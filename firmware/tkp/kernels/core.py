"""The plain chain in viper. `thumb_core.py` has a twin of each kernel.

`lines` holds 16-bit samples: the latest codes x, and before them y, which is x without its bias.
Each y takes the place of the old x that it was made from.
A sum is two words: its low 24 bits with the value's flags above them, and the rest plus
HIGH_OFFSET.

Viper keeps only a function's first two locals in registers (three if the board compiles the
source), and arguments count first. So the kernels begin with their busiest variables, whose values
on entry mean nothing. Operands are in the order that viper compiles to the fewest instructions.

`unbias` and `sum_energy` take each tap as a view of `lines`. They first take groups of 8 samples by
moving pointers, as a constant index costs half as much as a variable one, and then the rest one by
one. Bytecode has no pointers, and takes all one by one.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32, uint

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
_GROUP = const(8)
_GROUP_BYTES = const(16)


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
    has_pointers: int,
) -> int:
    """y = x - the old x. Returns how many marks it left in `clips`, each a clipped sample's
    distance from the block's end. A mark whose neighbours are within one window of each other
    flags nothing more, and is left out."""
    at = state[_AT]
    end = at + state[_COUNT]
    to_code = state[_START] - at
    lowest = state[_LOWEST_UNCLIPPED]
    unclipped = state[_UNCLIPPED_CODES]
    if has_pointers:
        to_y = ptr16(int(y) + at + at)
        to_new = ptr16(int(new_x) + at + at)
        to_old = ptr16(int(old_x) + at + at)
        at = int(codes) + (at + to_code << 1)  # an address, for as long as the groups last
        last = int(codes) + (end + to_code - _GROUP << 1)
        span = uint(unclipped)  # A group with a clipped sample ends them.
        x = lowest
        while (
            uint(last) >= uint(at)
            and uint(ptr16(at)[0] - x) < span
            and uint(ptr16(at)[1] - x) < span
            and uint(ptr16(at)[2] - x) < span
            and uint(ptr16(at)[3] - x) < span
            and uint(ptr16(at)[4] - x) < span
            and uint(ptr16(at)[5] - x) < span
            and uint(ptr16(at)[6] - x) < span
            and uint(ptr16(at)[7] - x) < span
        ):
            x = ptr16(at)[0]
            to_new[0] = x
            to_y[0] = x - to_old[0]
            x = ptr16(at)[1]
            to_new[1] = x
            to_y[1] = x - to_old[1]
            x = ptr16(at)[2]
            to_new[2] = x
            to_y[2] = x - to_old[2]
            x = ptr16(at)[3]
            to_new[3] = x
            to_y[3] = x - to_old[3]
            x = ptr16(at)[4]
            to_new[4] = x
            to_y[4] = x - to_old[4]
            x = ptr16(at)[5]
            to_new[5] = x
            to_y[5] = x - to_old[5]
            x = ptr16(at)[6]
            to_new[6] = x
            to_y[6] = x - to_old[6]
            x = ptr16(at)[7]
            to_new[7] = x
            to_y[7] = x - to_old[7]
            at += _GROUP_BYTES
            to_y = ptr16(int(to_y) + _GROUP_BYTES)
            to_new = ptr16(int(to_new) + _GROUP_BYTES)
            to_old = ptr16(int(to_old) + _GROUP_BYTES)
            x = lowest
        at = (at - int(codes) >> 1) - to_code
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
    tap: int,
    total: int,
    newest: ptr16,
    middle: ptr16,
    oldest: ptr16,
    sums: ptr32,
    state: ptr32,
    has_pointers: int,
) -> int:
    """Adds each new sample's energy to the sum. Returns how many sums it completed.

    `total` is minus the energy of a run. After the band-pass it has room for only four samples,
    so groups move its top byte to `owed` that often.
    """
    at = state[_AT]
    end = at + state[_COUNT]
    decimate = state[_DECIMATE]
    chunk = state[_CHUNK]
    due = state[_DUE]
    low = state[_LOW]
    high = state[_HIGH]
    if due > decimate:  # The delay lines are still filling.
        at += due - decimate
        due = decimate
    written = 0
    while at < end:
        tap = end - at
        if due < tap:
            tap = due
        total = 0
        if has_pointers and tap >= _GROUP:
            tap &= -_GROUP
            total = at << 1
            to_newest = ptr16(int(newest) + total)
            to_middle = ptr16(int(middle) + total)
            to_oldest = ptr16(int(oldest) + total)
            last = int(to_newest) + tap + tap
            at = at + tap
            due = due - tap
            total = 0
            owed = 0
            tap = int(to_newest)
            while last != tap:
                tap = (to_middle[0] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[0] ^ 0x8000) - 0x8000
                total = ((to_newest[0] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[1] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[1] ^ 0x8000) - 0x8000
                total = ((to_newest[1] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[2] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[2] ^ 0x8000) - 0x8000
                total = ((to_newest[2] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[3] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[3] ^ 0x8000) - 0x8000
                total = ((to_newest[3] ^ 0x8000) - 0x8000) * tap - total
                owed = (total >> 24) + owed
                total &= _LOW_MASK
                tap = (to_middle[4] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[4] ^ 0x8000) - 0x8000
                total = ((to_newest[4] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[5] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[5] ^ 0x8000) - 0x8000
                total = ((to_newest[5] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[6] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[6] ^ 0x8000) - 0x8000
                total = ((to_newest[6] ^ 0x8000) - 0x8000) * tap - total
                tap = (to_middle[7] ^ 0x8000) - 0x8000
                total = tap * tap - total
                tap = (to_oldest[7] ^ 0x8000) - 0x8000
                total = ((to_newest[7] ^ 0x8000) - 0x8000) * tap - total
                owed = (total >> 24) + owed
                total &= _LOW_MASK
                to_middle = ptr16(int(to_middle) + _GROUP_BYTES)
                to_oldest = ptr16(int(to_oldest) + _GROUP_BYTES)
                tap = int(to_newest) + _GROUP_BYTES
                to_newest = ptr16(tap)
            high -= owed
            tap = end - at
            if due < tap:
                tap = due
        if chunk < tap:
            tap = chunk
        due = due - tap
        stop = at + tap
        tap = at
        at = stop
        while stop > tap:
            level = (middle[tap] ^ 0x8000) - 0x8000
            total = level * level - total
            level = (oldest[tap] ^ 0x8000) - 0x8000
            total = ((newest[tap] ^ 0x8000) - 0x8000) * level - total
            tap += 1
        total = low - total
        high = (total >> 24) + high
        low = total & _LOW_MASK
        if due:
            continue
        tap = written
        sums[tap] = low
        tap += 1
        sums[tap] = high
        written = tap + 1
        low = 0
        high = _HIGH_OFFSET
        due = decimate
    state[_LOW] = low
    state[_HIGH] = high
    return written >> 1


def roots(sums: "ptr32", words: "ptr32", table: "ptr16", state: "ptr32") -> None:
    """Each sum's root times the gain, as a word."""
    take_roots(0, 0, sums, words, table, state)


@micropython.viper
def take_roots(
    mantissa: int, work: int, sums: ptr32, words: ptr32, table: ptr16, state: ptr32
) -> object:
    """The sum is shifted, two bits at a time, into the table's range of 29 or 30 bits."""
    values = state[_VALUES]
    value = 0
    while value < values:
        work = value << 1
        mantissa = sums[work]
        flags = mantissa >> 24
        mantissa &= _LOW_MASK
        work += 1
        work = sums[work] - _HIGH_OFFSET
        if work < 0:
            flags |= _NEGATIVE
            mantissa = 0
        elif work | mantissa:
            shift = state[_SHIFT]
            while work >= 64:
                mantissa = mantissa >> 2 | (work & 3) << 22
                work >>= 2
                shift -= 1
            mantissa = work << 24 | mantissa
            work = shift
            while mantissa < 1 << 22:
                mantissa <<= 8
                work += 4
            while mantissa < 1 << 28:
                mantissa <<= 2
                work += 1
            shift = work
            work = (mantissa >> 22) - 64
            below = table[work]
            work += 1
            mantissa = mantissa >> 10 & 4095
            mantissa = (table[work] - below) * mantissa >> 10
            mantissa = (below << 2) + mantissa
            work = shift
            if work < 0:
                mantissa = _MAX_AMPLITUDE
            elif work < 32:
                mantissa = state[_GAIN] * mantissa >> work
            else:
                mantissa = 0
            if mantissa >= _MAX_AMPLITUDE:
                mantissa = _MAX_AMPLITUDE
                flags |= _CLIPPED
        work = value
        words[work] = mantissa << 4 | flags
        value = work + 1


@micropython.viper
def slide(lines: ptr16, target: int, source: int, count: int) -> object:
    """Moves a delay line's history back to its start."""
    end = source + count
    while source < end:
        lines[target] = lines[source]
        target += 1
        source += 1
