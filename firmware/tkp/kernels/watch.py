"""What a node does with every value, in viper: its interval's summary, and the two alarms.

A level is a word without its flags. Every slot stays a small int.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

# Slots of `state`. The first seven are the summary, in the order of a journal entry:
FLAGS = const(0)
MISSED = const(1)  # samples
_COUNT = const(2)  # values
LOWEST = const(3)
_HIGHEST = const(4)
_SUM_LOW = const(5)  # 28 bits
_SUM_HIGH = const(6)
# The alarms:
ALARMS = const(7)  # the bits of those that are raised
LEVEL = const(8)  # of the latest value
_RUN_ABOVE = const(9)  # values in a row beyond the threshold
_RUN_BELOW = const(10)
# Fixed by the settings:
RAISE_ABOVE = const(11)
_CLEAR_ABOVE = const(12)
_RAISE_BELOW = const(13)
_CLEAR_BELOW = const(14)
_RUN = const(15)  # the run that raises an alarm
WIDTH = const(16)  # words in a value
SLOTS = const(17)

_SUM_MASK = const((1 << 28) - 1)
_ABOVE = const(32)  # as in node/records.py
_BELOW = const(64)


@micropython.viper
def watch(words: ptr32, state: ptr32, at: int, end: int) -> int:
    """Takes values from `at` up to `end`, or to the first that changes ALARMS, and returns the
    index after the last one taken. There must be one at least."""
    first = at
    alarms = state[ALARMS]
    flags = 0
    level = 0
    while at < end:
        word = words[at * state[WIDTH]]
        at += 1
        level = word >> 4
        if level < state[LOWEST]:
            state[LOWEST] = level
        if level > state[_HIGHEST]:
            state[_HIGHEST] = level
        total = state[_SUM_LOW] + level
        state[_SUM_LOW] = total & _SUM_MASK
        state[_SUM_HIGH] += total >> 28

        run = 0
        if alarms & _ABOVE:
            if level < state[_CLEAR_ABOVE]:
                alarms ^= _ABOVE
        elif level > state[RAISE_ABOVE]:
            run = state[_RUN_ABOVE] + 1
            if run == state[_RUN]:
                alarms |= _ABOVE
        state[_RUN_ABOVE] = 0 if alarms & _ABOVE else run

        run = 0
        if alarms & _BELOW:
            if level > state[_CLEAR_BELOW]:
                alarms ^= _BELOW
        elif level < state[_RAISE_BELOW]:
            run = state[_RUN_BELOW] + 1
            if run == state[_RUN]:
                alarms |= _BELOW
        state[_RUN_BELOW] = 0 if alarms & _BELOW else run

        flags |= word & 15 | alarms
        if alarms != state[ALARMS]:
            break
    state[FLAGS] |= flags
    state[_COUNT] += at - first
    state[ALARMS] = alarms
    state[LEVEL] = level
    return at


@micropython.viper
def move_summary(state: ptr32, entries: ptr32, at: int) -> object:
    """Copies the summary to `entries[at:]`, and starts an empty one."""
    slot = 0
    while slot <= _SUM_HIGH:
        entries[at + slot] = state[slot]
        state[slot] = 0
        slot += 1
    state[LOWEST] = _SUM_MASK


@micropython.viper
def all_outside(codes: ptr16, at: int, count: int, low: int, high: int) -> int:
    """1 unless one of these codes lies between `low` and `high`."""
    end = at + count
    while at < end:
        code = codes[at]
        if int(code > low) & int(code < high):
            return 0
        at += 1
    return 1
