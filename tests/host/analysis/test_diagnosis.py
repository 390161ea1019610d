import numpy as np
import pytest

import tkp_host
from tests.support.analysis import MACHINE_FS_HZ, MACHINE_TIME_S, impacts, machine_tone, pump
from tkp_host import analysis
from tkp_host.errors import InputError, SettingsError

FS = MACHINE_FS_HZ
GEOMETRY = (9, 0.3126, 1.537)
HZ = analysis.fault_frequencies(1500, GEOMETRY)
HISS = np.random.default_rng(5).normal(size=len(MACHINE_TIME_S))


def diagnose(x, **settings):
    return tkp_host.bearing(x, FS, **{"rpm": 1500, "geometry": GEOMETRY} | settings)


def test_the_fault_frequencies_are_the_published_multiples_of_the_speed():
    multiples = {"outer": 3.5848, "inner": 5.4152, "ball": 4.7135, "cage": 0.39828}
    assert analysis.fault_frequencies(60, GEOMETRY) == pytest.approx(multiples, rel=1e-4)
    thrust = analysis.fault_frequencies(60, (10, 1, 5), angle=90)
    assert thrust == pytest.approx({"outer": 5, "inner": 5, "ball": 5, "cage": 0.5})


@pytest.mark.parametrize(("slip", "jitter"), [(1, 0), (0.99, 0.01)])
@pytest.mark.parametrize(
    ("fault", "modulation_hz"), [("outer", 0), ("inner", 25), ("ball", HZ["cage"]), ("cage", 0)]
)
def test_each_fault_is_named_under_a_loud_machine(fault, modulation_hz, slip, jitter):
    struck = impacts(slip * HZ[fault], jitter=jitter, modulated_at_hz=modulation_hz)
    found = diagnose(0.5 * struck + pump())
    assert found.verdict == fault
    assert found.evidence[fault].frequency_hz == pytest.approx(slip * HZ[fault], rel=0.005)
    assert 2000 < found.band_hz[0] < 5000  # The resonance or its flank, well above the gear.


SOUND = {
    "noise": lambda: HISS,
    "a pump": pump,
    "a rub at each turn": lambda: pump() + impacts(25.1),
    "impacts at another rate": lambda: pump() + impacts(70),
    "impacts at half the outer race's rate": lambda: pump() + impacts(HZ["outer"] / 2),
    "impacts at twice that rate": lambda: pump() + impacts(HZ["outer"] * 2),
    "two tones that beat at it": lambda: (
        pump() + machine_tone(5000) + machine_tone(5000 + HZ["outer"])
    ),
    "noise that swells at it": lambda: (1 + 0.7 * machine_tone(HZ["outer"])) * HISS,
    "one knock": lambda: pump() + 50 * impacts(0.3) * (MACHINE_TIME_S > 1),
    "a pure tone": lambda: machine_tone(3000),
}


@pytest.mark.parametrize("name", SOUND)
def test_what_is_no_fault_of_the_bearing_gets_none(name):
    assert diagnose(SOUND[name]()).verdict == "none"


def test_the_shafts_harmonic_is_no_fault_even_within_the_slip():
    found = diagnose(pump() + impacts(25) + 2 * impacts(75), geometry=(8, 0.2656, 1.122))
    assert found.evidence["outer"].expected_hz == pytest.approx(76.3, abs=0.1)
    assert found.verdict == "none"
    assert "3.05 times a turn" in found.warnings[0]


@pytest.mark.parametrize(("fault", "line_hz"), [("inner", 117.9), ("outer", 80.1)])
def test_the_real_bearings_are_named(shared_data, fault, line_hz):
    signal = tkp_host.read(shared_data / "signals" / f"mfpt_{fault}_vload_1.mat")
    found = tkp_host.bearing(signal.samples, signal.fs, 1500, (8, 0.235, 1.245))
    assert found.verdict == fault
    assert found.evidence[fault].frequency_hz == pytest.approx(line_hz, abs=0.3)


def test_a_given_band_is_used_and_a_short_record_warns():
    found = diagnose((impacts(HZ["outer"]) + pump())[:FS], band=(3000, 5000))
    assert (found.verdict, found.band_hz) == ("outer", (3000, 5000))
    assert "25 turns" in found.warnings[0]
    line = analysis.lines(found.envelope.values, found.envelope.rate_hz, plan=found.envelope.plan)[
        0
    ]
    assert found.without_tones or found.evidence["outer"].amplitude == pytest.approx(line.amplitude)


@pytest.mark.parametrize(
    ("x", "settings", "error", "words"),
    [
        (HISS, {"rpm": 0}, SettingsError, "rpm is 0"),
        (HISS, {"rpm": 25}, InputError, "turns a minute"),
        (HISS, {"rpm": 60_000}, InputError, "too slow"),
        (HISS, {"geometry": (9, 1.5, 0.3)}, SettingsError, "do not fit"),
        (HISS, {"geometry": (0.3, 1.5, 9)}, SettingsError, "number of balls"),
        (HISS, {"angle": 120}, SettingsError, "0 to 90"),
        (HISS, {"band": (3000, 3100)}, SettingsError, "too narrow"),
        (HISS, {"band": "wide"}, SettingsError, "band"),
        (0 * HISS, {}, InputError, "silent"),
    ],
)
def test_what_cannot_be_diagnosed_says_why(x, settings, error, words):
    with pytest.raises(error, match=words):
        diagnose(x, **settings)
