import numpy as np

from tkp_host import Block, Flag
from tkp_host.capture.levels import Levels
from tkp_host.views.trace import chart


def block(first, envelope, flags=0):
    time_s = (first + np.arange(len(envelope))) / 100
    return Block(first, time_s, np.array(envelope, float), np.zeros(len(envelope), "u1") + flags)


def test_levels_keep_every_peak_as_they_widen():
    values = np.random.default_rng(0).random(10_000)
    levels = Levels(0.01, 16)
    for first in range(0, len(values), 70):
        levels.add(block(first, values[first : first + 70]))
    columns = levels.columns()
    parts = np.split(values, range(1024, 10_000, 1024))
    assert columns.width_s == 10.24
    assert columns.high.tolist() == [part.max() for part in parts]
    assert columns.low.tolist() == [part.min() for part in parts]


def test_levels_scroll_past_long_blocks_and_gaps():
    levels = Levels(0.02, 4, scrolls=True)
    levels.add(block(0, range(20)))
    assert levels.columns().high.tolist() == [13, 15, 17, 19]
    levels.add(block(1_000_000, [7]))
    np.testing.assert_array_equal(levels.columns().high, [np.nan, np.nan, np.nan, 7])


def test_the_chart_shows_levels_clipping_and_gaps():
    levels = Levels(0.01, 20, scrolls=True)
    levels.add(block(0, [0, 0.5, 1, 1.5]))
    levels.add(block(6, [1.9], int(Flag.GAP | Flag.CLIPPED)))
    lines = chart(levels.columns(), 2, 12, "V")
    assert [line.plain for line in lines] == [
        "      2 V │   ▄  ▇",
        "          │▁▄██  █",
        "        0 └────xxx─────",
        "           0.0 s  0.1 s",
    ]
    assert lines[1].spans[-1].style == "red"
    assert all(
        line.plain.isascii() for line in chart(levels.columns(), 2, 12, "V", ascii_only=True)
    )
