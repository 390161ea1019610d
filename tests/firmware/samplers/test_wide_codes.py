"""The RP2040's wide codes, from a virtual board's pin to its values and recordings."""

import json

import numpy as np
import pytest

import tkp_host
from tests.support.cli import tkp
from tests.support.streams import assert_exact, collect
from tkp_host.link import StreamSettings
from tkp_host.virtual import Faults

SMALL_V, MICROPHONE_V = 0.025, 1.25
TONE = {"fs": 48_000, "carrier": 1013, "decimate": 480, "seconds": 0.1}


def tone(peak_v=SMALL_V, centre_v=MICROPHONE_V, cycles_per_sample=1013 / 48_000):
    return centre_v + peak_v * np.sin(2 * np.pi * cycles_per_sample * np.arange(20_000))


def error_of(board, peak_v=SMALL_V, **settings):
    return collect(board.stream(**TONE | settings)).envelope.mean() / peak_v - 1


@pytest.fixture(scope="module")
def shared_pico():
    with tkp_host.connect("virtual", signal=tone(), fast=True) as board:
        yield board


@pytest.fixture
def pico(shared_pico):
    shared_pico.model.set_signal(tone())
    return shared_pico


@pytest.mark.parametrize("settings", [{}, {"kernel": "python"}, {"math": "float"}], ids=str)
def test_a_small_tone_beside_a_wide_code_reads_right(pico, settings):
    assert abs(error_of(pico, **settings)) < 0.03
    assert error_of(pico, linearise=False, **settings) < -0.08


def test_large_tones_at_mid_rail_read_right(pico):
    for peak_v in (0.3, 0.45, 0.8, 1.5):
        pico.model.set_signal(tone(peak_v, 1.65))
        assert abs(error_of(pico, peak_v)) < 0.003


def test_raw_codes_are_the_adcs_own(pico):
    stream = pico.stream(raw=True, **TONE)
    got = collect(stream)
    assert stream.info.linearise
    assert np.array_equal(got.codes, pico.model.source.codes(0, len(got.codes), 1))
    assert_exact(got, stream, got.codes)
    assert np.abs(stream.info.samples(got.codes) - tone()[: len(got.codes)]).max() < 0.005


def test_a_measured_carrier_has_the_right_amplitude(pico):
    with pico.stream(**TONE | {"carrier": None}) as stream:
        assert stream.info.carrier_amplitude == pytest.approx(SMALL_V, rel=0.05)


def test_conversions_are_corrected_before_they_are_averaged(pico):
    pico.model.set_signal(tone(cycles_per_sample=0.0213))
    stream = pico.stream(fs=100, carrier=21.3, decimate=10, seconds=1, raw=True)
    got = collect(stream)
    corrected = tkp_host.reference.linearise(pico.model.source.codes(0, 10 * len(got.codes), 1))
    assert np.array_equal(got.codes, (corrected.reshape(-1, 10).sum(axis=1) + 5) // 10)
    assert_exact(got, stream, got.codes)
    assert stream.info.linearise
    assert got.envelope.mean() == pytest.approx(SMALL_V, rel=0.03)


@pytest.mark.parametrize(
    ("model", "settings"),
    [({"board": "pico2"}, {}), ({"faults": Faults(ideal_adc=True)}, {"linearise": False})],
    ids=["an RP2350", "an ideal ADC"],
)
def test_an_adc_without_them_needs_no_correction(model, settings):
    with tkp_host.connect("virtual", signal=tone(), fast=True, **model) as board:
        assert abs(error_of(board, **settings)) < 0.005


def test_firmware_of_0_1_0_is_sent_no_new_setting_unless_it_is_turned_off(pico):
    assert "linearise" not in StreamSettings(fs=48_000).message(pico.spec)
    assert StreamSettings(fs=48_000, linearise=False).message(pico.spec)["linearise"] is False


@pytest.mark.parametrize(
    ("options", "is_corrected"),
    [([], True), (["--no-linearise"], False), (["--fs", "500"], False)],
    ids=str,
)
def test_a_recording_keeps_the_codes_and_reads_as_the_board_did(tmp_path, options, is_corrected):
    path = tmp_path / "run.csv"
    chain = ["--fs", "2k", "--carrier", "101", "--seconds", "0.2", *options]
    tkp("stream", "--port", "virtual", "--fast", *chain, "--raw", "-o", str(path))
    codes = np.load(f"{path}.raw.npy") - 1
    counts = tkp_host.reference.linearise(codes) if is_corrected else codes
    assert np.array_equal(tkp_host.read(f"{path}.raw.npy").samples, counts * (3.3 / 4096))
    metadata = json.loads(path.with_suffix(".csv.json").read_text())
    assert metadata["linearise"] == ("--no-linearise" not in options)
