import numpy as np
import pytest
import soundfile

from tkp_host.errors import InputError, SettingsError
from tkp_host.virtual.loopback import RcLoop
from tkp_host.virtual.signals import SHAPES, open_signal, to_codes


@pytest.mark.parametrize("name", SHAPES)
def test_a_built_in_depends_on_the_index_alone_and_stays_in_range(name):
    source = open_signal(name, tone=440)
    whole = source.volts(0, 16_000, 8000)
    assert np.array_equal(whole[777:9777], source.volts(777, 9000, 8000))
    assert 0.85 < np.abs(whole - 1.65).max() <= 1 + 1e-9


def test_hum_and_noise_are_added_by_name_and_depend_on_the_index_alone():
    plain, dirty = open_signal("pump"), open_signal("pump+noise+hum")
    whole = dirty.volts(0, 16_000, 8000)
    assert np.array_equal(whole[777:9777], dirty.volts(777, 9000, 8000))
    hum = 0.005 * np.sin(2 * np.pi * 50 * np.arange(16_000) / 8000)
    assert np.std(whole - plain.volts(0, 16_000, 8000) - hum) == pytest.approx(0.002, rel=0.03)


def test_a_tone_follows_the_carrier_unless_pinned():
    free, pinned = open_signal("sine"), open_signal("sine", tone=100)
    for source in (free, pinned):
        source.tune(250, 1000)
    assert free.volts(0, 4, 1000) == pytest.approx([1.65, 2.65, 1.65, 0.65])
    assert pinned.tone_hz(1000) == 100
    free.tune(None, 10)
    assert free.tone_hz(740) == 0.5


def test_a_file_is_centred_scaled_and_followed_by_mid_rail(tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.25 + np.tile([0, 0.125, 0, -0.125], 25), 8000)
    source = open_signal(tmp_path / "a.wav")
    assert (source.fs_hz, source.length) == (8000, 100)
    assert source.codes(96, 6, 8004).tolist() == [2048, 3891, 2048, 205, 2048, 2048]
    assert source.codes(0, 12, 24_000)[1::3].tolist() == [2048, 3891, 2048, 205]


def test_another_rate_resamples_in_time():
    source = open_signal(1.65 + np.sin(2 * np.pi * 0.2 * np.arange(1000)), fs=1000)
    expected = 1.65 + np.sin(2 * np.pi * 200 * np.arange(100, 900) / 1370)
    assert source.volts(100, 800, 1370) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("spec", "error", "words"),
    [
        ("sinus", SettingsError, "'sinus': use sine"),
        ("sine+hiss", SettingsError, "also with .hum and .noise"),
        (np.array([1, np.nan]), InputError, "nan at sample 1"),
        (np.zeros((2, 2)), InputError, "one channel"),
    ],
)
def test_a_bad_signal_is_named(spec, error, words):
    with pytest.raises(error, match=words):
        open_signal(spec)


def test_the_rc_loop_matches_a_stepped_simulation():
    loop, step_s = RcLoop(1000), 1e-7
    for time_s, duty in ((1e-4, 0.5), (1.3e-3, 0.0), (2e-3, 0.25)):
        loop.change(time_s, 2000, duty)
    time_s = np.arange(30_000) * step_s
    duty = np.select([time_s >= 2e-3, time_s >= 1.3e-3, time_s >= 1e-4], [0.25, 0, 0.5])
    volts, expected = 0.0, []
    for high in (time_s - 1e-4) * 2000 % 1 < duty:
        expected.append(volts)
        volts += (3.3 * high - volts) * 2 * np.pi * 1000 * step_s
    assert loop.volts(time_s) == pytest.approx(expected, abs=0.01)


def test_an_rp2040s_codes_are_as_measured_chips_have_them():
    counts = np.arange(-0.495, 4095.5, 0.01)
    codes = to_codes(counts * 3.3 / 4096, has_wide_codes=True)
    widths = np.bincount(codes) / 100
    wide = np.flatnonzero(widths > 1.01)
    assert wide.tolist() == [511, 1535, 2559, 3583]
    assert all(8.7 <= width <= 11 and abs(width - 10) > 0.5 for width in widths[wide])
    assert np.flatnonzero(widths < 0.98).tolist() == [2047]
    assert 5 < np.abs(codes - counts)[widths[codes] < 2].max() < 6.1
