"""Envelopes with lines and gaps, and the firmware's bank run on them."""

from array import array
from itertools import groupby

import numpy as np

from tkp.node.lines.bank import NO_READING, Bank
from tkp.plan.lines import LinePlan, cosines
from tkp.words import MICRO, PER_COUNT
from tkp_host.reference.integer_chain import board_plan
from tkp_host.reference.lines import LOST

FS_HZ, VALUES_PER_S = 48_000, 2000


def line_plans(*watch_hz, carrier=2000, decimate=FS_HZ // VALUES_PER_S, **settings):
    plan = board_plan(FS_HZ, carrier, decimate=decimate, **settings)
    return [LinePlan(plan, FS_HZ * MICRO, round(hz * MICRO)) for hz in watch_hz]


def envelope(seconds, lines, level=1000):
    """Words. `lines` has the counts of each frequency."""
    time_s = np.arange(round(seconds * VALUES_PER_S)) / VALUES_PER_S
    counts = level + sum(peak * np.sin(2 * np.pi * hz * time_s + hz) for hz, peak in lines.items())
    return np.rint(counts * PER_COUNT).astype(np.int64)


def rough_envelope(count, seed=0):
    """Noise that swells from nothing to beyond the range, with gaps of many lengths."""
    rng = np.random.default_rng(seed)
    words = (rng.random(count) * np.geomspace(1, 1 << 26, count)).astype(np.int64)
    for length in (1, 3, 40, 150, count // 8):
        at = rng.integers(count * 3 // 4)
        words[at : at + length] = LOST
    return words


def blocks_of(words, longest=100):
    """Lists of words, and between them the numbers of values that are lost."""
    for are_lost, run in groupby(words.tolist(), lambda word: word == LOST):
        values = [*run]
        for at in range(0, len(values), longest):
            block = values[at : at + longest]
            yield len(block) if are_lost else block


def run_bank(flavour, plans, words):
    readings = [[] for _ in plans]

    def note(number, level, place):
        readings[number].append(None if level == NO_READING else (level, place))

    bank = Bank(plans, cosines(), flavour, 1, note)
    for block in blocks_of(words):
        if isinstance(block, int):
            bank.skip(block)
        else:
            bank.bridge_gap()
            bank.take(array("i", [0, *block]), 1, len(block) + 1)
    bank.flush()
    return readings
