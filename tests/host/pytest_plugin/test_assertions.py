"""The assertions, against closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tkp_host.block import Flag
from tkp_host.errors import SettingsError
from tkp_host.pytest_plugin.assertions import Measurement

STORED = Measurement.load(next((Path(__file__).parent / "recording_v1").rglob("*.npz")))
TIME_S = np.arange(1000) / STORED.info.values_per_s
DECAY = np.exp(-TIME_S / 0.2)
Q = np.pi * 2400 * 0.2
ASSERTIONS = {
    "level": lambda capture: capture.assert_level(1, abs=9),
    "ripple": lambda capture: capture.assert_ripple(abs=9),
    "settling": lambda capture: capture.assert_settling(9, abs=9),
    "q": lambda capture: capture.assert_q(Q, rel=9),
}


def capture_of(envelope, **changes):
    flags = np.zeros(len(TIME_S), np.uint8)
    parts = {"time_s": TIME_S, "envelope": envelope + 0 * TIME_S, "flags": flags}
    return replace(STORED, **parts | changes)


@pytest.mark.parametrize("assertion", ASSERTIONS.values(), ids=ASSERTIONS)
def test_no_tolerance_passes_empty_or_unknown_values(assertion):
    assertion(capture_of(DECAY))
    with pytest.raises(AssertionError, match="there are 0 values"):
        assertion(capture_of(DECAY).between(5, 6))
    for unknown in (np.nan, np.inf):
        with pytest.raises(AssertionError, match="1 of 1000 values are not numbers"):
            assertion(capture_of(np.where(TIME_S[3] == TIME_S, unknown, DECAY)))


def test_level():
    assert capture_of(1.009).assert_level(1) == pytest.approx(1.009)
    with pytest.raises(AssertionError, match=r"989 mV, not 1 V ± 10 mV: -1.10 % off"):
        capture_of(0.989).assert_level(1)
    with pytest.raises(AssertionError, match="not 0 V ± 1 mV"):
        capture_of(0.002).assert_level(0, abs=0.001)
    with pytest.raises(AssertionError, match="1000 of 1000 values are clipped"):
        capture_of(1, flags=np.full(1000, Flag.CLIPPED, np.uint8)).assert_level(1)
    for limits in ({"rel": np.nan}, {"abs": np.inf}, {"rel": -1}):
        with pytest.raises(SettingsError, match="give a finite number"):
            capture_of(1).assert_level(1, **limits)


def test_ripple():
    capture = capture_of(2 + 0.01 * np.sin(2 * np.pi * 50 * TIME_S))
    assert capture.assert_ripple(rel=0.011) == pytest.approx(0.02)
    with pytest.raises(AssertionError, match="20 mV peak to peak, over 18 mV: 1 % of the level"):
        capture.assert_ripple(rel=0.009)
    with pytest.raises(AssertionError, match="there is no signal"):
        capture_of(0).assert_ripple(rel=0.01)


def test_settling():
    step = capture_of(-np.expm1(-np.maximum(TIME_S - 0.1, 0) / 0.02))
    assert step.assert_settling(0.08, after_s=0.1) == pytest.approx(0.02 * np.log(50), abs=0.001)
    with pytest.raises(AssertionError, match="settling takes 79 ms, over 70 ms"):
        step.assert_settling(0.07, after_s=0.1)
    with pytest.raises(AssertionError, match="does not settle at 2 V"):
        step.assert_settling(9, level=2)
    with pytest.raises(AssertionError, match="does not settle"):
        capture_of(TIME_S).assert_settling(9)
    with pytest.raises(AssertionError, match="is there a signal"):
        capture_of(0).assert_settling(9)


def test_settling_counts_a_late_glitch_and_a_gap():
    assert capture_of(1 + (TIME_S == 0.5)).assert_settling(1) == pytest.approx(0.501)
    gap = np.where(TIME_S == 0.3, Flag.GAP, 0).astype(np.uint8)
    assert capture_of(1, flags=gap).assert_settling(1) == pytest.approx(0.3)


def test_q():
    assert capture_of(DECAY).assert_q(Q) == pytest.approx(Q, rel=1e-3)
    measured = capture_of(DECAY, frequency_hz=np.full(1000, 2640.0))
    assert measured.assert_q(1.1 * Q, rel=0.01) == pytest.approx(1.1 * Q, rel=1e-3)
    with pytest.raises(
        AssertionError, match=r"Q is 150[78].*, not 1400 ± 70: a decay time of 200 ms"
    ):
        capture_of(DECAY).assert_q(1400)
    with pytest.raises(AssertionError, match="no ring-down"):
        capture_of(1).assert_q(Q)


def test_a_sensors_unit_is_saved_and_named_in_a_failure(tmp_path):
    info = replace(STORED.info, unit="g", sensor="40mV/g")
    capture_of(25, info=info).save(tmp_path / "capture.npz")
    loaded = Measurement.load(tmp_path / "capture.npz")
    assert loaded.info.units_per_count == pytest.approx(25 * STORED.info.volts_per_count)
    with pytest.raises(AssertionError, match=r"the level is 25 g, not 20 g ± 0.2 g"):
        loaded.assert_level(20)
