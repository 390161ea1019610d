"""The board's carrier finder on inputs that have hum, and whose tone comes late."""

import numpy as np
import pytest

import tkp_host
from tests.support.nodes import attached
from tkp_host.errors import SettingsError
from tkp_host.link import StreamSettings
from tkp_host.node import NodeOptions
from tkp_host.virtual import VirtualBoard


def mixture(fs, *tones):
    """From (volts, hertz, start in seconds), with a millivolt of noise."""
    time_s = np.arange(9 * fs) / fs
    volts = 1.3 + np.random.default_rng(0).normal(0, 0.001, len(time_s))
    for peak, hertz, start_s in tones:
        volts += peak * np.sin(2 * np.pi * hertz * time_s) * (time_s >= start_s)
    return volts


def found(name, fs, *tones):
    with tkp_host.connect("virtual", board=name, signal=mixture(fs, *tones), fast=True) as board:
        reply = board.channel.command("configure", fs_uhz=fs * 10**6)
    return reply["carrier_uhz"] / 1e6, reply["carrier_amplitude_uv"] / 1e6, reply["carrier_doubt"]


@pytest.mark.parametrize(
    ("name", "fs", "hum", "tone"),
    [
        ("pico", 48_000, (0.005, 50, 0), (1, 440, 1)),
        ("pico", 48_000, (0.005, 50, 0), (1, 2900, 0.3)),  # Averaged by 16, it shows as 100 Hz.
        ("pico", 48_000, (0.06, 60, 0), (0.025, 1000, 0)),
        ("pico", 8000, (0.06, 50, 0), (0.025, 1000, 0)),
        ("pico", 48_000, (0.004, 7000, 0), (0.5, 90, 3)),
        ("pico", 48_000, (0.005, 150, 0), (0.3, 50, 0)),
        ("esp32", 2000, (0.02, 60, 0), (0.5, 440, 2)),
    ],
)
def test_a_real_tone_is_preferred_and_its_amplitude_is_given(name, fs, hum, tone):
    hertz, volts, doubt = found(name, fs, hum, tone)
    assert (hertz, doubt) == (pytest.approx(tone[1], rel=0.005), None)
    assert volts == pytest.approx(tone[0], rel=0.05)


@pytest.mark.parametrize(
    ("volts", "hertz", "doubt"), [(0.005, 50, "mains"), (0.06, 60, "mains"), (0.005, 3000, "faint")]
)
def test_with_nothing_better_it_says_what_it_took(volts, hertz, doubt):
    expected = pytest.approx(hertz, rel=0.01), pytest.approx(volts, rel=0.1), doubt
    assert found("pico", 48_000, (volts, hertz, 0)) == expected


def test_a_node_does_not_keep_the_mains():
    with VirtualBoard(mixture(48_000, (0.005, 50, 0)), fast=True) as model, attached(model) as node:
        with pytest.raises(SettingsError, match=r"only mains hum, 0.00[45]\d? V at .* --carrier"):
            node.set(StreamSettings(), NodeOptions(alarm_above=0.5))
        assert node.status()["state"] == "off"
