import numpy as np
import pytest

import tkp_host
from tkp_host.link import StreamSettings
from tkp_host.node import NodeOptions
from tkp_host.units import takes_text, with_prefix


def test_settings_take_quantities_as_they_are_typed():
    typed = StreamSettings(fs="48k", carrier="auto", band=("2 kHz", 6000), frequency=True)
    assert typed == StreamSettings(fs=48_000, band=[2000, 6000], frequency=True)
    assert NodeOptions(log_every="10min", min_duration="0", pwm_frequency="47k") == NodeOptions(
        log_every=600, min_duration=0, pwm_frequency=47_000
    )
    with pytest.raises(ValueError, match="carrier: 'fast' is not a frequency"):
        StreamSettings(carrier="fast")


def test_a_function_gets_numbers_by_position_and_by_keyword():
    @takes_text
    def given(name, fs, *more, seconds=None, **settings):
        return name, fs, more, seconds, settings

    assert given("1k", "1k", "2k", seconds="20 ms", carrier="50") == (
        "1k",
        1000,
        ("2k",),
        0.02,
        {"carrier": 50},
    )


def test_a_value_that_rounds_up_takes_the_next_prefix():
    assert [with_prefix(volts, "V", 3) for volts in (0.9997, 0.9994)] == ["1 V", "999 mV"]


def test_the_python_entries_take_text():
    x = np.sin(2 * np.pi * np.arange(4800) / 24)
    assert np.array_equal(tkp_host.envelope(x, "48k", "2k"), tkp_host.envelope(x, 48_000, 2000))
    assert tkp_host.find_carrier(x, "48k", ("1k", "3k")) == pytest.approx(2000, rel=1e-3)
    assert tkp_host.Tracker("48k", "2k").plan.lag == 6
    with tkp_host.connect("virtual", tone="1k", fast=True) as board:
        stream = board.stream("16k", decimate=16, seconds="50 ms")
        assert sum(len(block.envelope) for block in stream) == 49
