"""Follows a line of the envelope, in viper. `tkp_host.reference.lines` defines every bit.

    values -gather-> swings -mix-> hops -spread-> 13 bins around the line -find_peak-> a reading

`mix` turns the watched frequency down to 0 Hz and sums it under triangles, a hop apart. `spread`
takes the spectrum of 32 such hops through a Hann window. Two windows overlap by half, each in a
bank of its own, so the work comes in small even pieces.

Signed numbers are stored plus _ZERO, and `cosines` plus _ONE. Angles are in 2**-28 of a circle.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

# Slots of `shared`, which serves each line in turn.
WIDTH = const(0)  # words in a value
BATCH = const(1)  # `gather` stops at so many swings, of MOST_SWINGS at most.
GATHERED = const(2)
LOST = const(3)  # If not 0, `mix` passes over so many values instead: MOST_HOPS hops at most.
_MEAN = const(4)  # of the last 4096 values or so, times 4096; 0 before the first
_NEXT_HOP = const(5)
_HOPS_END = const(6)
_HEIGHTS = const(7)  # one for each bin
_HOPS = const(20)  # For each: a real and an imaginary part, and the values that it is made of.
_SWINGS = const(59)
SHARED_SLOTS = const(187)
MOST_HOPS = const(13)
MOST_SWINGS = const(128)

# Slots of `line`. The plan's come first, in the order of `LinePlan.kernel_numbers`:
_HOP = const(0)  # values
_STEP = const(1)  # the angle from one value to the next
_BIN_STEP = const(2)  # the angle that a bin gains on the one below it in a hop
_SHIFT = const(3)
_RAMP = const(4)  # the triangle's rise in a value, of 2**28
_GAINS = const(5)  # one for each bin, times 4096
# The reading:
AMPLITUDE = const(18)  # as a level
PLACE = const(19)  # in 1/256 bins from the lowest
# Counts and angles:
_DUE_BANK = const(20)  # where the bank begins whose window has ended
_PHASE = const(21)
_TAKEN = const(22)  # values of this hop
_SEEN = const(23)  # those of them that were not lost
_SEEN_BEFORE = const(24)
_BIN_PHASE = const(25)
_AGE = const(26)  # hops in the first bank's window
# Signed, from here to the end. Each is a real and an imaginary part:
SIGNED = const(27)
_WHOLE = const(27)  # the sum over this hop
_RISING = const(29)  # the same under a rising ramp
_RISEN = const(31)  # that of the hop before
_FIRST_BANK = const(33)  # 13 bins, and then the weight of the values that were not lost
_SECOND_BANK = const(60)
LINE_SLOTS = const(87)

ZERO = const(1 << 29)
_BINS = const(13)
_BANK_WEIGHT = const(26)
_WINDOW_HOPS = const(32)
_ONE = const(4096)
_LEAST_WEIGHT = const(3584)  # Of _ONE. Through wider gaps, other lines would leak in.
_LEVEL_BITS = const(20)  # 4096 counts: twice what a sine can have
_ANGLE_MASK = const((1 << 28) - 1)
_TO_ENTRY = const(19)  # `cosines` is a cycle and a quarter, at 512 entries a cycle.
_QUARTER = const(128)


@micropython.viper
def gather(shared: ptr32, at: int, words: ptr32, end: int) -> int:
    """Adds values to the swings, in 1/64 counts and less their mean, until the batch is full.
    Returns the index after the last one taken."""
    gathered = shared[GATHERED]
    mean = shared[_MEAN]
    if end > at + shared[BATCH] - gathered:
        end = at + shared[BATCH] - gathered
    while at < end:
        level = words[at * shared[WIDTH]] >> 4
        at += 1
        if level >> _LEVEL_BITS:
            level = (1 << _LEVEL_BITS) - 1
        level >>= 2
        if mean == 0:
            mean = level << 12
        swing = level - (mean >> 12)
        mean += swing
        shared[_SWINGS + gathered] = swing + ZERO
        gathered += 1
    shared[GATHERED] = gathered
    shared[_MEAN] = mean
    return at


@micropython.viper
def mix(line: ptr32, cosines: ptr16, shared: ptr32) -> int:
    """Makes hops of the swings, or of the lost values. Returns 0 if it has ended none."""
    # On a Cortex-M0+, a long constant costs several times what a variable does.
    zero = ZERO
    one = _ONE
    angle_mask = _ANGLE_MASK
    step = line[_STEP]
    shift = line[_SHIFT]
    half = 1 << shift - 1
    left = shared[LOST] if shared[LOST] else shared[GATHERED]
    at = _SWINGS
    filled = _HOPS
    while left:
        run = line[_HOP] - line[_TAKEN]
        if run > left:
            run = left
        left -= run
        phase = line[_PHASE]
        end = at
        if shared[LOST]:
            phase += (((step >> 14) * run & 0x3FFF) << 14) + (step & 0x3FFF) * run
        else:
            line[_SEEN] += run
            end += run
        ramp = line[_TAKEN] * line[_RAMP]
        while at < end:
            entry = phase >> _TO_ENTRY
            cos = cosines[entry] - one
            minus_sin = cosines[entry + _QUARTER] - one
            swing = shared[at] - zero
            line[_WHOLE] += swing * cos + half >> shift
            line[_WHOLE + 1] += swing * minus_sin + half >> shift
            swing = swing * (ramp >> 16) >> 12
            line[_RISING] += swing * cos + half >> shift
            line[_RISING + 1] += swing * minus_sin + half >> shift
            phase = phase + step & angle_mask
            ramp += line[_RAMP]
            at += 1
        line[_PHASE] = phase & angle_mask
        line[_TAKEN] += run
        if line[_TAKEN] == line[_HOP]:
            for part in range(2):
                falling = line[_WHOLE + part] - line[_RISING + part]
                shared[filled + part] = (line[_RISEN + part] - zero + falling + 512 >> 10) + zero
                line[_RISEN + part] = line[_RISING + part]
                line[_WHOLE + part] = zero
                line[_RISING + part] = zero
            shared[filled + 2] = line[_SEEN_BEFORE] + line[_SEEN]
            filled += 3
            line[_SEEN_BEFORE] = line[_SEEN]
            line[_SEEN] = 0
            line[_TAKEN] = 0
    shared[_NEXT_HOP] = _HOPS
    shared[_HOPS_END] = filled
    return filled - _HOPS


@micropython.viper
def spread(line: ptr32, cosines: ptr16, shared: ptr32) -> int:
    """Adds the hops to both banks. Returns 1 after one that ends a window, and 0 after the last."""
    one = _ONE
    half = _ONE >> 1
    while shared[_NEXT_HOP] < shared[_HOPS_END]:
        at = shared[_NEXT_HOP]
        shared[_NEXT_HOP] = at + 3
        real = shared[at] - ZERO
        imaginary = shared[at + 1] - ZERO
        first = 2 * _ONE - cosines[line[_AGE] << 4] >> 1  # the window's weight in each bank
        second = one - first
        line[_FIRST_BANK + _BANK_WEIGHT] += shared[at + 2] * first >> 4
        line[_SECOND_BANK + _BANK_WEIGHT] += shared[at + 2] * second >> 4
        phase = 0 - (_BINS >> 1) * line[_BIN_PHASE]
        slot = _FIRST_BANK
        while slot < _FIRST_BANK + _BANK_WEIGHT:
            entry = phase >> _TO_ENTRY & 4 * _QUARTER - 1
            cos = cosines[entry] - one
            minus_sin = cosines[entry + _QUARTER] - one
            turned = real * cos - imaginary * minus_sin + half >> 12
            line[slot] += turned * first >> 6
            line[slot + (_SECOND_BANK - _FIRST_BANK)] += turned * second >> 6
            turned = real * minus_sin + imaginary * cos + half >> 12
            line[slot + 1] += turned * first >> 6
            line[slot + (_SECOND_BANK - _FIRST_BANK + 1)] += turned * second >> 6
            phase += line[_BIN_PHASE]
            slot += 2
        line[_BIN_PHASE] = line[_BIN_PHASE] + line[_BIN_STEP] & _ANGLE_MASK
        line[_AGE] = line[_AGE] + 1 & _WINDOW_HOPS - 1
        if line[_AGE] & (_WINDOW_HOPS >> 1) - 1 == 0:
            line[_DUE_BANK] = _SECOND_BANK if line[_AGE] else _FIRST_BANK
            return 1
    return 0


@micropython.viper
def find_peak(line: ptr32, shared: ptr32) -> int:
    """Makes a reading of the bank that is due, and empties it. 0 if too many values were lost.

    The flank of a line that lies outside the bins is no peak. With no peak it reads the middle.
    """
    bank = line[_DUE_BANK]
    weight = (line[bank + _BANK_WEIGHT] - ZERO) // (2 * line[_HOP])
    line[bank + _BANK_WEIGHT] = ZERO
    shift = 0
    for slot in range(_BANK_WEIGHT):
        while (line[bank + slot] - ZERO >> shift) + (1 << 14) >> 15:
            shift += 1
    for index in range(_BINS):
        slot = bank + 2 * index
        real = line[slot] - ZERO >> shift
        imaginary = line[slot + 1] - ZERO >> shift
        line[slot] = ZERO
        line[slot + 1] = ZERO
        power = real * real + imaginary * imaginary
        root = 0
        bit = 1 << 14
        while bit:
            if (root + bit) * (root + bit) <= power:
                root += bit
            bit >>= 1
        shared[_HEIGHTS + index] = root * line[_GAINS + index] >> 12
    if weight < _LEAST_WEIGHT:
        return 0

    best = 0
    place = _BINS >> 1 << 8
    for index in range(1, _BINS - 1):
        height = shared[_HEIGHTS + index]
        rise = height - shared[_HEIGHTS - 1 + index]
        fall = height - shared[_HEIGHTS + 1 + index]
        if int(rise > 0) & int(fall >= 0):
            # The top of the parabola through these three.
            offset = (rise - fall << 7) // (rise + fall)
            height += (rise - fall) * offset >> 10
            if height > best:
                best = height
                place = (index << 8) + offset
    if best == 0:
        best = shared[_HEIGHTS + (_BINS >> 1)]
    best = best * _ONE // weight
    line[AMPLITUDE] = best << shift - 8 if shift > 8 else best >> 8 - shift
    line[PLACE] = place
    return 1
