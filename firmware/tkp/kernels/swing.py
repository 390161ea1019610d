"""Sampling a signal and its envelope at random, in viper, to compare their sizes."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

# Slots of `state`. Levels are in 1/16 count.
SKIP = const(0)  # samples before the next pick
PICKED = const(1)
LEVELS = const(2)  # the sum of the level at each pick
SPREAD = const(3)  # picks are 1 to this many samples apart
WIDTH = const(4)  # words in a value
_LEVEL = const(5)  # of the latest block that had values
_SEED = const(6)
SLOTS = const(7)

PICKS = const(128)
PER_MEAN_COUNT = const(25)  # A sine's level over its mean distance in counts: 16 pi / 2.


@micropython.viper
def pick(
    at: int, state: ptr32, codes: ptr16, count: int, words: ptr32, values: int, picks: ptr16
) -> int:
    """Adds to `picks` from `count` codes. Returns how many it then holds. Even steps would find a
    tone at the same phase each time."""
    if values:
        bits = 0
        while bits < 4 and values >> bits + 1:
            bits += 1
        step = (values >> bits) * state[WIDTH]
        index = step << bits
        total = 0
        while index:
            index -= step
            total += words[index] >> 8
        state[_LEVEL] = total >> bits
    end = at + count
    at += state[SKIP]
    picked = state[PICKED]
    while at < end and picked < PICKS:
        picks[picked] = codes[at]
        picked += 1
        state[LEVELS] += state[_LEVEL]
        state[_SEED] = state[_SEED] * 25173 + 13849 & 0x7FFF
        at += 1 + ((state[_SEED] >> 7) * state[SPREAD] >> 8)
    state[SKIP] = at - end if at > end else 0
    state[PICKED] = picked
    return picked


@micropython.viper
def distances(at: int, samples: ptr16, centre: int, end: int) -> int:
    """The sum of how far signed samples lie from `centre`."""
    total = 0
    while at < end:
        distance = (samples[at] ^ 0x8000) - 0x8000 - centre
        total += distance if distance > 0 else 0 - distance
        at += 1
    return total


@micropython.viper
def copy(count: int, target: ptr16, codes: ptr16, at: int) -> object:
    while count:
        count -= 1
        target[count] = codes[at + count]
