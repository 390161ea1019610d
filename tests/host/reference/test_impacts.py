import numpy as np
import pytest

import tkp_host
from tests.support.analysis import MACHINE_FS_HZ, MACHINE_TIME_S, impacts, machine_tone, pump
from tkp_host import analysis
from tkp_host.errors import InputError, SettingsError

FS, T = MACHINE_FS_HZ, MACHINE_TIME_S
KNOCK = 100 * (T > 2) * np.exp(-100 * abs(T - 2)) * machine_tone(9000)
GEAR = 3 * (1 + 0.8 * machine_tone(25) + 0.2 * machine_tone(75)) * machine_tone(9000)
BEAT = machine_tone(9000) + machine_tone(9070)


@pytest.mark.parametrize("jitter", [0, 0.01])
@pytest.mark.parametrize("other", [0, KNOCK, GEAR, BEAT], ids=["alone", "knock", "gear", "beat"])
def test_the_band_holds_the_resonance_that_is_struck(other, jitter):
    choice = analysis.choose_band(0.5 * impacts(87.3, jitter=jitter) + pump() + other, FS)
    assert choice.band_hz[0] < 4000 < choice.band_hz[1] < 8000
    assert not choice.warnings


@pytest.mark.parametrize("other", [0, KNOCK, GEAR], ids=["alone", "knock", "gear"])
def test_a_sound_machine_has_no_such_band(other):
    assert "no band shows repeated impacts" in analysis.choose_band(pump() + other, FS).warnings[0]


def test_the_functions_take_band_auto():
    x = (0.5 * impacts(87.3) + pump())[:FS]
    band = analysis.choose_band(x, FS).band_hz
    tracked = analysis.track(x, FS, None, band="auto")
    assert tracked.band_hz == band == analysis.compare(x, FS, band="auto")["tkp"].envelope.band_hz
    assert analysis.lines(tracked.values, FS)[0].frequency_hz == pytest.approx(87.3, abs=0.1)
    assert tkp_host.find_carrier(x, FS, "auto") == tracked.plan.carrier_hz
    assert np.array_equal(
        tkp_host.envelope(x, FS, band="auto"), tkp_host.envelope(x, FS, band=band)
    )
    low_hz, high_hz = analysis.choose_band(x, FS, carrier=5200).band_hz
    assert low_hz <= 5200 <= high_hz
    with pytest.warns(tkp_host.CarrierWarning, match="no band shows"):
        tkp_host.envelope(pump()[:FS], FS, band="auto")


def test_a_long_record_is_judged_where_the_machine_runs():
    x = np.concatenate([np.zeros(1_200_000), 0.5 * impacts(87.3) + pump()])
    x += np.random.default_rng(1).normal(0, 0.01, len(x))
    choice = analysis.choose_band(x, FS)
    assert choice.band_hz[0] < 4000 < choice.band_hz[1] and not choice.warnings


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: analysis.choose_band(T[:100], FS), InputError, "too short"),
        (lambda: analysis.choose_band(0 * T, FS), InputError, "silent"),
        (lambda: analysis.choose_band(T, FS, 5), SettingsError, "holds the carrier 5 Hz"),
        (lambda: tkp_host.envelope(T, FS, band="wide"), SettingsError, "band.*wide"),
        (lambda: tkp_host.Tracker(FS, 4000, band="auto"), SettingsError, "choose_band"),
    ],
)
def test_what_cannot_work_says_why(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_signals_own_spectrum_gives_its_tones():
    first, second, *_ = analysis.signal_spectrum(pump() + 1.65, FS).lines()
    assert (first.frequency_hz, first.amplitude) == pytest.approx((25, 2), rel=0.01)
    assert (second.frequency_hz, second.amplitude) == pytest.approx((775, 1), rel=0.01)
