"""The board's check that the envelope accounts for the swing, on the reference's values."""

from types import SimpleNamespace

import numpy as np
import pytest

import tkp_host
from tkp.engine import band_swing
from tkp.engine.swing import SwingCheck
from tkp_host.reference import IntegerChain, find_carrier

FS = 48_000
TIME_S = np.arange(2 * FS) / FS
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))
HUM = 30 * np.sin(2 * np.pi * 50 * TIME_S) + 2 * NOISE


@pytest.fixture(autouse=True)
def a_boards_budget(monkeypatch):
    monkeypatch.setattr(band_swing, "_BYTECODE_SAMPLES_A_SECOND", band_swing._SAMPLES_A_SECOND)


def tone(counts, hertz):
    return counts * np.sin(2 * np.pi * hertz * TIME_S)


def checked(counts, carrier, fs=FS, limit=0, **settings):
    reference = IntegerChain(fs, carrier, **{"decimate": 24} | settings)
    plan = reference.plan
    codes = np.clip(np.rint(2048 + counts), 0, 4095).astype(np.uint16)
    block = SimpleNamespace(
        one_code_in=1,
        chain=SimpleNamespace(plan=plan, width=1),
        sampler=SimpleNamespace(codes=codes.tolist()),
    )
    check = SwingCheck(block, band_swing.BandSwing(plan) if plan.band else None)
    check.limit = 16 * limit
    for block.offset in range(0, len(codes), 288):
        piece = codes[block.offset : block.offset + 288]
        block.chain.words = reference.feed(piece).words.tolist()
        block.samples, block.values = len(piece), len(block.chain.words)
        check.on_block(block)
    check.finish()
    return check


@pytest.mark.parametrize(
    ("hertz", "carrier", "settings"),
    [
        (1000, 50, {}),
        (4000, 2000, {}),  # The bias filter's null.
        (450, 2000, {"decimate": 1}),
        (450, 2000, {"decimate": 2400}),
        (4000, 2000, {"band": (1500, 6000)}),
    ],
)
def test_a_tone_that_reads_far_too_low_is_reported_with_its_swing(hertz, carrier, settings):
    check = checked(tone(1000, hertz) + HUM, carrier, **settings)
    assert check.swing / 16 == pytest.approx(1000, rel=0.15)
    assert check.level / 16 < 130


@pytest.mark.parametrize("seconds", [0.06, 0.3])
def test_a_short_stream_is_judged_at_its_end(seconds):
    assert checked(tone(1000, 4000)[: int(seconds * FS)], 2000).swing
    assert not checked(tone(1000, 2000)[: int(seconds * FS)], 2000).swing


@pytest.mark.parametrize("decimate", [1, 24, 4800])
@pytest.mark.parametrize(
    "counts",
    [
        tone(900, 2000) * (1 + np.sin(2 * np.pi * 3 * TIME_S)) + HUM,
        tone(1500, 2000) * (TIME_S % 0.2 < 0.01) + HUM,
        tone(1500, 2000) * (TIME_S < 0.3) + 2.5 * HUM,
        tone(1500, 2000) * np.exp(-(TIME_S % 0.9) / 0.05) + HUM,
        tone(100, 2000) + 400 * NOISE,
        tone(100, 2000) + 1000 * (TIME_S > 0.9),
        HUM,
    ],
    ids=["am", "keyed", "pause", "bursts", "noisy", "step", "hum"],
)
def test_ordinary_signals_pass(counts, decimate):
    assert not checked(counts, 2000, decimate=decimate).swing


@pytest.mark.parametrize("hertz", [50, 1000, 15_000])
def test_what_the_band_keeps_out_does_not_count(hertz):
    check = checked(tone(1500, hertz) + HUM, 3500, band=(2000, 6000), limit=100)
    assert not check.swing
    assert not check.hides_alarm


@pytest.mark.parametrize(
    ("hertz", "limit", "hides"), [(2000, 500, False), (700, 500, True), (700, 1500, False)]
)
def test_an_alarm_is_hidden_when_only_the_swing_passes_its_limit(hertz, limit, hides):
    assert checked(tone(1000, hertz), 2000, limit=limit).hides_alarm == hides


@pytest.mark.parametrize(
    ("name", "band"),
    [
        ("cw_beacon_short.wav", None),
        ("mfpt_inner_vload_1.mat", None),
        ("mfpt_outer_vload_1.mat", None),
        ("mfpt_inner_vload_1.mat", (2000, 8000)),
        ("mfpt_outer_vload_1.mat", (2000, 8000)),
        ("seismometer_75mm.txt", None),
    ],
)
def test_real_recordings_pass(shared_data, name, band):
    signal = tkp_host.read(shared_data / "signals" / name)
    counts = signal.samples - signal.samples.mean()
    counts *= 1800 / np.abs(counts).max()
    carrier = find_carrier(counts, signal.fs, band)
    for decimate in (1, 24):
        assert not checked(counts, carrier, signal.fs, band=band, decimate=decimate).swing
