"""Which tone the finder takes for the carrier."""

import numpy as np
import pytest

from tkp_host.errors import InputError
from tkp_host.files import read
from tkp_host.reference import carrier, find_carrier, measure_carrier

FS = 48_000
T = np.arange(1 << 20) / FS
NOISE = np.random.default_rng(0).normal(size=len(T))


def sine(hertz):
    return np.sin(2 * np.pi * hertz * T)


def struck(hertz, decay_s, at_s=13):
    return (at_s < T) * np.exp(-abs(T - at_s) / decay_s) * sine(hertz)


CASES = {
    "a short ring in hum": (lambda: struck(440, 0.005) + 0.005 * sine(50), 440),
    "a ring over a faint tone": (lambda: struck(440, 0.05) + 0.02 * sine(3000), 440),
    "a ring not far above the hum": (lambda: 0.3 * struck(440, 0.3) + 0.1 * sine(60), 440),
    "a steady tone under hum": (lambda: 0.3 * sine(1000) + sine(50), 1000),
    "a clamp": (lambda: sine(50) + 0.8 * sine(150) + 0.6 * sine(250) + 0.05 * sine(1000), 50),
    "a clamp's inrush": (lambda: sine(60) + 6 * struck(60, 0.1), 60),
    "modulated mains": (lambda: (1 + sine(7)) * sine(50), 50),
    "a click on a tone": (lambda: 0.01 * sine(800) + 5 * (abs(T - 3) < 1e-5), 800),
    "a knock on a fair tone": (lambda: 0.3 * sine(800) + struck(3000, 0.01), 800),
    "a burst of 2 ms": (lambda: (abs(T - 13) < 0.001) * sine(3000), 3000),
    "two tones 3 % apart in height": (lambda: sine(1000.3) + 0.97 * sine(1500), 1000.3),
    "the longer of two": (lambda: np.where(T < 8, sine(700), 0.9 * sine(1000)), 1000),
    "a tone far under noise": (lambda: 0.03 * sine(900) + NOISE, 900),
}


@pytest.mark.parametrize("name", CASES)
def test_a_real_tone_is_preferred_in_any_unit(name):
    make, hertz = CASES[name]
    x = make() + 1e-3 * NOISE
    for scale in (1e-4, 1e4):
        assert find_carrier(scale * x, FS) == pytest.approx(hertz, rel=0.01)


@pytest.mark.parametrize(
    "make",
    [
        lambda: (1 + 0.8 * sine(7)) * sine(1234.5),
        lambda: struck(3000, 0.01),
        lambda: struck(3000, 0.05) + 0.1 * NOISE,
    ],
    ids=["AM", "burst", "burst in noise"],
)
def test_a_glance_at_a_long_record_finds_what_the_whole_survey_does(make, monkeypatch):
    x = make() + 0.003 * NOISE
    whole_hz = carrier._survey(x, FS, None).strongest_hz()
    monkeypatch.delattr(carrier, "_survey")
    assert find_carrier(x, FS) == pytest.approx(whole_hz, rel=1e-3)


@pytest.mark.parametrize("index", [700_000, len(T) - 2])
def test_a_bad_sample_is_named_wherever_it_is(index):
    x = sine(1000)[:-1]
    x[index] = np.nan
    with pytest.raises(InputError, match=f"sample {index} is nan"):
        find_carrier(x, FS)


def test_a_bearing_keeps_its_carrier_beside_its_loudest_impact(shared_data):
    signal = read(shared_data / "signals" / "mfpt_inner_vload_1.mat")
    assert find_carrier(signal.samples, signal.fs) == pytest.approx(1508.315, abs=0.01)


def test_the_amplitude_is_the_carriers_where_it_is_on():
    x = 1.65 + 0.7 * (abs(T - 5) < 0.5) * sine(440) + 0.02 * sine(50) + 0.01 * NOISE
    assert measure_carrier(x, FS) == pytest.approx((440, 0.7), rel=0.005)
