"""The envelope accounts for the signal's swing, or something says so."""

import re
import warnings

import numpy as np
import pytest

import tkp_host
from tkp.plan.geometry import Plan
from tkp_host import analysis
from tkp_host.reference import SwingCheck, check_swing

FS = 48_000
T = np.arange(2 * FS) / FS
NOISE = np.random.default_rng(0).normal(size=len(T))


def sine(hertz):
    return np.sin(2 * np.pi * hertz * T)


def during(start_s, stop_s):
    return (start_s <= T) & (stop_s > T)


def every_verdict(x, carrier, **settings):
    """From `envelope`, from a whole array, and from odd blocks."""
    plan = Plan(FS, carrier, **settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tkp_host.envelope(x, FS, carrier, **settings)
    check = SwingCheck(plan)
    for block in np.array_split(x, 37):
        check.feed(block)
    assert all(each.filename == __file__ for each in caught)
    return [str(caught[0].message) if caught else None, check_swing(x, plan), check.warning()]


FLOOR = 1.65 + 0.005 * sine(50) + 0.002 * NOISE
WRONG = {
    "8 times low": (sine(552), 2400, {}),
    "an octave low": (sine(2400), 1200, {}),
    "an octave high": (sine(1200), 2400, {}),
    "on the hum": (1.4 * sine(1000), 50, {}),
    "a clamp's mains": (sine(50), 1000, {}),
    "far too high a carrier": (sine(5), 2400, {}),
    "a part": (sine(552) * during(1.2, 1.25), 2400, {}),
    "the very end": (sine(552) * during(1.97, 2), 2400, {}),
    "after the right tone": (sine(2400) * during(0, 1.8) + sine(552) * during(1.8, 2), 2400, {}),
    "reads high": (sine(2400), 300, {"lag": 1}),
    "in a wide band": (sine(552), 2400, {"band": (300, 5000)}),
    "beyond following": (sine(200), 2400, {"frequency": True}),
}
ORDINARY = {
    "AM": ((1 + sine(100)) * sine(2400), 2400, {}),
    "fast AM": ((1 + 0.8 * sine(800)) * sine(2400), 2400, {}),
    "keyed": ((sine(3) > 0) * sine(575) + 0.05 * sine(60), 575, {}),
    "noisy": (sine(2400) + NOISE, 2400, {}),
    "noise": (NOISE, 2400, {}),
    "hum above the tone": (0.1 * sine(1000) + sine(50) + 0.3 * sine(150), 1000, {}),
    "keyed under hum": (0.1 * (sine(1) > 0) * sine(1000) + 0.5 * sine(60), 1000, {}),
    "drift and a step": (0.1 * sine(2400) + T + during(0.5, 1), 2400, {}),
    "a ring-down": (during(1, 2) * np.exp(-30 * abs(T - 1)) * sine(440), 440, {}),
    "10 % off": (sine(2640), 2400, {}),
    "square": (np.sign(sine(100)), 100, {}),
    "a clamp": (sine(50) + 0.3 * sine(150), 50, {}),
    "outside the band": (sine(300) + 0.02 * sine(4000), 4000, {"band": (3000, 5000)}),
    "nothing in the band": (sine(1500), 4000, {"band": (3000, 5000)}),
    "followed": (sine(1000), 2400, {"frequency": True}),
    "a given bias": (sine(2400), 2400, {"bias": 1.65, "cull": True}),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_carrier_that_does_not_fit_warns(name):
    x, carrier, settings = WRONG[name]
    assert all(every_verdict(x + FLOOR, carrier, **settings))


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_signals_draw_no_warning(name):
    x, carrier, settings = ORDINARY[name]
    assert every_verdict(x + FLOOR, carrier, **settings) == [None] * 3


@pytest.mark.parametrize(("scale", "length"), [(1, len(T)), (1e-6, 600), (3e4, 5000)])
def test_the_warning_gives_both_figures_and_the_remedy(scale, length):
    warning = check_swing(scale * sine(552)[:length], Plan(FS, 2400), unit="V")
    figures = re.search(r"reads (\S+) V .* ±(\S+) V, most near (\S+) Hz.* --carrier", warning)
    assert list(map(float, figures.groups())) == pytest.approx([scale / 8, scale, 552], rel=0.02)


def test_the_real_recordings_draw_no_warning(shared_data):
    for path in [*shared_data.glob("signals/*"), *shared_data.glob("tables/*")]:
        with warnings.catch_warnings(action="ignore"):
            signal = tkp_host.read(path)
        x = signal.samples[slice(*max(signal.stretches(), key=lambda part: part.length))]
        plan = Plan(signal.fs, tkp_host.find_carrier(x, signal.fs))
        assert check_swing(x, plan) is None, path.name


def test_a_gap_is_no_swing_and_hides_none():
    for hertz, warns in ((2400, False), (552, True)):
        check = SwingCheck(Plan(FS, 2400))
        for level in range(20):
            check.feed(100 * level + sine(hertz)[:700])
            check.gap()
        assert bool(check.warning()) == warns


def test_the_tracker_and_the_analysis_warn_too():
    x = sine(552)[:9000]
    tracker = tkp_host.Tracker(FS, 2400)
    tracker.feed(x)
    for call in (
        tracker.flush,
        lambda: analysis.track(x, FS, 2400),
        lambda: analysis.compare(x, FS, 2400, decimate=4),
    ):
        with pytest.warns(tkp_host.CarrierWarning, match="552 Hz"):
            call()
    with warnings.catch_warnings(action="error"):
        assert "±1 g" in analysis.track(x, FS, 2400, unit="g", warn=False).warnings[0]
