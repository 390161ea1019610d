"""What a node reads of a line, against closed forms."""

import numpy as np
import pytest

from tests.support.lines import FS_HZ, VALUES_PER_S, envelope, line_plans
from tkp.errors import SettingsError
from tkp.plan.lines import check_watch
from tkp.words import MICRO, PER_COUNT
from tkp_host.reference import IntegerChain
from tkp_host.reference.lines import LOST, line_readings

NO_DROOP = 1.006  # An envelope that is made here has not passed the chain, whose loss is undone.


def counts_of(words, watch_hz=100):
    (plan,) = line_plans(watch_hz)
    return [reading and reading.counts / NO_DROOP for reading in line_readings(words, plan)[1:]]


@pytest.mark.parametrize(
    ("watch_hz", "away", "depth", "settings"),
    [
        (100, 0, 0.3, {}),
        (700, 0.02, 0.1, {}),
        (400, -0.02, 0.8, {}),
        (250, 0.013, 0.1, {"band": (1800, 2300)}),
        (500, -0.006, 0.1, {"band": (1800, 5000)}),
        (400, 0.01, 0.2, {"band": (1500, 2600), "frequency": True}),
        (600, 0.002, 0.2, {"bias": 2048, "lag": 2}),
    ],
)
def test_the_chains_droop_is_undone(watch_hz, away, depth, settings):
    turns = 2 * np.pi * np.arange(round(140 / watch_hz * FS_HZ)) / FS_HZ
    peak = 900 * (1 + depth * np.sin(watch_hz * (1 + away) * turns))
    codes = np.rint(2048 + peak * np.sin(2000.2 * turns)).astype(int)
    words = IntegerChain(FS_HZ, 2000, decimate=24, **settings).feed(codes).words
    reading = line_readings(words, *line_plans(watch_hz, **settings))[1]
    assert reading.counts == pytest.approx(900 * depth, rel=0.012)
    assert reading.frequency_hz(watch_hz) == pytest.approx(watch_hz * (1 + away), rel=3e-4)


@pytest.mark.parametrize(("watch_hz", "peak"), [(0.49, 2000), (0.49, 2), (100, 0.5)])
def test_the_slowest_line_and_a_faint_one_read_true(watch_hz, peak):
    words = envelope(200 / watch_hz, {watch_hz * 1.007: peak}, level=2000)
    assert counts_of(words, watch_hz)[-1] == pytest.approx(peak, rel=0.03)


def test_a_line_is_followed_as_the_speed_wanders():
    time_s = np.arange(30 * VALUES_PER_S) / VALUES_PER_S
    turns = np.cumsum(100 + 1.9 * np.sin(2 * np.pi * time_s / 20)) / VALUES_PER_S
    words = np.rint((1000 + 50 * np.sin(2 * np.pi * turns)) * PER_COUNT).astype(int)
    readings = line_readings(words, *line_plans(100))[1:]
    assert [each.counts for each in readings] == pytest.approx([50] * len(readings), rel=0.03)
    hertz = [each.frequency_hz(100) for each in readings]
    assert (min(hertz), max(hertz)) == pytest.approx((98.1, 101.9), abs=0.05)


def test_it_takes_the_strongest_line_within_2_percent_and_no_other():
    assert counts_of(envelope(2, {98.4: 30, 101.5: 50}))[0] == pytest.approx(50, rel=0.02)
    for other_hz in (102.4, 97, 103.5):
        assert max(counts_of(envelope(3, {other_hz: 500}))) < 0.03 * 500
    for other_hz in (10, 25, 50.5, 74, 93, 107, 123, 126.5, 200, 300, 901):
        assert max(counts_of(envelope(3, {other_hz: 500}))) < 0.008 * 500


@pytest.mark.parametrize("lost", [1, 30, 130, 500, 10_000])
def test_a_gap_gives_the_right_amplitude_or_none(lost):
    words = envelope(15, {100.7: 50, 25: 100})
    words[5000 : 5000 + lost] = LOST
    counts = counts_of(words)
    assert (None in counts) == (lost > 130)
    assert None not in counts[-3:]
    assert all(each == pytest.approx(50, rel=0.04) for each in counts if each is not None)


@pytest.mark.parametrize(
    ("watch_hz", "settings", "words"),
    [
        (801, {}, "too high for 2000 values a second, which reach 800 Hz: use decimate 23 or less"),
        (0.48, {}, "too low for 2000 values a second, .* use decimate 25 or more"),
        (1801, {"decimate": 2}, "too high for a carrier of 2000 Hz"),
        (300, {"band": (1900, 2100)}, "passes 1. % .* widen the band"),
    ],
)
def test_a_line_that_the_chain_cannot_show_is_refused(watch_hz, settings, words):
    with pytest.raises(SettingsError, match=words):
        line_plans(watch_hz, **settings)


@pytest.mark.parametrize(
    ("watch", "words"),
    [
        ([[n * MICRO, None] for n in range(1, 8)], "7 lines"),
        ([[MICRO, None], [MICRO, 500]], "twice"),
        ([[0, None]], "above 0"),
        ([[81_125_001, None]], "6 digits"),
        ([[MICRO, 0]], "limit of watch 1 Hz is too low"),
        ([MICRO], "a frequency and a limit"),
    ],
)
def test_bad_lists_of_lines_are_refused(watch, words):
    with pytest.raises(SettingsError, match=words):
        check_watch(watch)
