import subprocess
import sys

import numpy as np
import pytest

from tests.support.analysis import AM_FS_HZ, am
from tkp_host import analysis
from tkp_host.analysis import spectrum
from tkp_host.errors import InputError, SettingsError

TIME_S = np.arange(2000) / 1000


def tone(frequency_hz, amplitude):
    return amplitude * np.cos(2 * np.pi * frequency_hz * TIME_S + 1)


def pairs(lines):
    return np.array([(line.frequency_hz, line.amplitude) for line in lines])


@pytest.mark.parametrize("frequency_hz", [50, 50.1, 50.25, 50.4, 2.3, 497.2])
def test_a_line_is_true_wherever_it_falls_between_bins(frequency_hz):
    (line,) = analysis.lines(3 + tone(frequency_hz, 0.4), 1000)
    assert line.frequency_hz == pytest.approx(frequency_hz, abs=0.002)
    assert line.amplitude == pytest.approx(0.4, rel=0.002)


def test_lines_come_strongest_first_within_the_range_and_the_count():
    envelope = 2 + tone(20, 0.1) + tone(70.25, 0.31) + tone(130, 0.3) + tone(300, 0.9)
    found = analysis.lines(envelope, 1000, (10, 200), count=2)
    assert pairs(found) == pytest.approx(np.array([(70.25, 0.31), (130, 0.3)]), rel=1e-3)


def test_noise_and_a_level_hold_no_line_but_a_faint_tone_in_noise_is_found():
    noise = np.random.default_rng(0).normal(size=len(TIME_S))
    for envelope in (5 + noise, np.cumsum(noise)[:1000] * 1e-9 + 5, np.ones(99), np.zeros(99)):
        assert analysis.lines(envelope, 1000) == []
    (line,) = analysis.lines(5 + noise + tone(77, 0.5), 1000)
    assert line.frequency_hz == pytest.approx(77, abs=0.1)


def test_a_few_lost_values_make_no_false_line():
    envelope = 3 + tone(50.2, 0.4)
    envelope[990:1005] = np.nan
    assert pairs(analysis.lines(envelope, 1000)) == pytest.approx(np.array([(50.2, 0.4)]), rel=2e-3)


def test_long_input_is_averaged_over_segments(monkeypatch):
    monkeypatch.setattr(spectrum, "_SEGMENT_VALUES", 512)
    found = analysis.amplitude_spectrum(3 + tone(50.2, 0.4), 1000)
    assert (found.resolution_hz, found.level) == pytest.approx((1000 / 512, 3), rel=1e-4)
    assert pairs(found.lines()) == pytest.approx(np.array([(50.2, 0.4)]), rel=1e-3)


@pytest.mark.parametrize(
    ("carrier_hz", "modulation_hz", "settings", "raw_share"),
    [
        (2400, 400.3, {}, 0.95),
        (2400, 1700.3, {}, 0.32),
        (2400, 100.3, {"decimate": 120}, 0.89),
        (7000, 1500.3, {}, 0.90),
        (2400, 800.3, {"lag": 2}, 0.87),
        (2400, 800.3, {"lag": 1, "bias": 0}, 1.02),
    ],
)
def test_the_chains_droop_is_undone(carrier_hz, modulation_hz, settings, raw_share):
    tracked = analysis.track(am(modulation_hz, 0.5, carrier_hz), AM_FS_HZ, carrier_hz, **settings)
    raw = analysis.lines(tracked.values, tracked.rate_hz)[0]
    mended = analysis.lines(tracked.values, tracked.rate_hz, plan=tracked.plan)[0]
    assert raw.amplitude == pytest.approx(0.5 * raw_share, rel=0.01)
    assert mended.amplitude == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((np.ones(5), 1000), InputError, "has 5"),
        ((np.full(99, np.nan), 1000), InputError, "has 0"),
        ((np.ones((40, 2)), 1000), InputError, "one channel"),
        ((np.ones(99), 0), SettingsError, "rate of 0"),
        ((np.ones(99), 1000, (9, 3)), SettingsError, "9 to 3"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        analysis.lines(*arguments)


def test_the_public_functions_import_without_scipy_or_matplotlib():
    code = (
        "import sys; from tkp_host import lines, fit_decay, oscillator, total_energy; "
        "print({'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
