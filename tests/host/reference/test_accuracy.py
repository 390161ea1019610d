"""The chains against closed forms and second methods."""

import numpy as np
import pytest
from scipy import signal

import tkp_host
from tests.support.chain_cases import FS, tone
from tkp.errors import SettingsError
from tkp.plan import tables
from tkp.plan.band import Band
from tkp.plan.board import inverse_sine
from tkp.plan.fixed import ratio, to_float
from tkp.words import TURN
from tkp_host import Flag
from tkp_host.reference import FloatChain, IntegerChain
from tkp_host.reference.integer_chain import board_plan, inverse_sines

PERIODS = [2.5, 3, 3.7, 4, 5.99, 6, 10, 12.5, 50, 200, 777.7, 2000]


@pytest.mark.parametrize("period", PERIODS)
def test_a_pure_tone_gives_its_amplitude_exactly(period):
    x = 7 + 3 * np.cos(2 * np.pi * np.arange(5000) / period + 1)
    np.testing.assert_allclose(tkp_host.envelope(x, FS, FS / period), 3, rtol=1e-9)
    np.testing.assert_allclose(tkp_host.frequency(x, FS, FS / period), FS / period, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::tkp_host.CarrierWarning")
def test_lag_1_with_no_bias_is_equation_8():
    x = np.random.default_rng(0).normal(size=500)
    psi = x[1:-1] ** 2 - x[:-2] * x[2:]
    expected = np.sqrt(np.maximum(psi, 0)) / np.sin(2 * np.pi * 700 / FS)
    np.testing.assert_allclose(tkp_host.envelope(x, FS, 700, lag=1, bias=0)[1:-1], expected, 1e-12)
    np.testing.assert_array_equal(tkp_host.energy(x)[1:-1], psi)


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("amplitude", [2, 100, 2040])
@pytest.mark.parametrize("settings", [{}, {"decimate": 33}, {"lag": 1, "bias": 2048}])
def test_the_integer_chain_is_close_to_the_float_one(period, amplitude, settings):
    codes = tone(period, 5000, amplitude, noise=1.5)
    integer = IntegerChain(FS, FS / period, **settings).feed(codes).counts
    exact = FloatChain(FS, FS / period, **settings).feed(codes).envelope
    np.testing.assert_allclose(integer, exact, rtol=1e-3, atol=0.25)


@pytest.mark.parametrize("period", PERIODS[1:])
@pytest.mark.parametrize("bias", [1010, 2048, 3085])
def test_noise_of_one_and_a_half_counts_costs_at_most_0_16_percent(period, bias):
    codes = tone(period, 40_000, 1000, bias, noise=1.5)
    integer = IntegerChain(FS, FS / period).feed(codes).counts
    for values in (integer, tkp_host.envelope(codes, FS)):
        assert np.sqrt(np.mean((values - 1000) ** 2)) <= 1.6


def test_the_table_is_within_0_02_percent_of_one_over_sine():
    smallest = np.arcsin(1 / 4096) / (2 * np.pi) * TURN / 4  # The frequency option goes this low.
    angles = np.geomspace(smallest, TURN / 4, 200_000).astype(np.int64)
    mantissa, octave = inverse_sines(angles)
    error = mantissa * 2.0 ** (octave - 15) * np.sin(2 * np.pi * angles / TURN) - 1
    assert np.abs(error).max() < 2e-4
    some = slice(None, None, 97)
    assert [inverse_sine(int(a)) for a in angles[some]] == (mantissa << octave)[some].tolist()


def test_every_table_entry_is_what_its_comment_says():
    octave, step = np.divmod(np.arange(8 * 65), 65)
    sines = np.sin(np.pi / 2 * (64 + step) / 128 / 2.0**octave)
    assert list(tables.INVERSE_SINE) == np.rint(2.0 ** (15 - octave) / sines).tolist()
    assert list(tables.ROOT) == np.rint(np.sqrt(np.arange(64, 257) << 22)).tolist()
    turns = np.arctan(np.arange(66) / 64) / (2 * np.pi)
    assert list(tables.ARCTANGENT) == np.rint(turns * 2**18).tolist()


def test_a_sweep_of_30_percent_is_followed_within_1_percent():
    true_hz = np.linspace(0.7, 1.3, 48_000) * 2400
    codes = np.rint(2048 + 1500 * np.cos(2 * np.pi * np.cumsum(true_hz) / FS)).astype(int)
    for band in (None, (1500, 3400)):
        settings = {"decimate": 20, "frequency": True, "band": band}
        chain = IntegerChain(FS, 2400, **settings)
        values = chain.feed(codes)
        centres = chain.plan.first_centre + 20 * np.arange(len(values.words))
        expected_hz = np.interp(centres, np.arange(len(codes)), true_hz)
        np.testing.assert_allclose(values.counts, 1500, rtol=0.01)
        np.testing.assert_allclose(values.steps / TURN * FS, expected_hz, rtol=0.01)
        block = FloatChain(FS, 2400, **settings).feed(codes)
        expected_hz = np.interp(block.time_s * FS, np.arange(len(codes)), true_hz)
        np.testing.assert_allclose(block.envelope[10:], 1500, rtol=0.01)
        np.testing.assert_allclose(block.frequency_hz[10:], expected_hz[10:], rtol=0.01)


@pytest.mark.parametrize("band", [(2000, 2800), (30, 9000), (2390, 2410), (1000, 23_000)])
def test_the_band_is_a_butterworth_filter(band):
    design = Band(ratio(band[0], FS), ratio(band[1], FS), short=False)
    hertz = np.geomspace(10, 23_500, 60)
    butterworth = signal.butter(2, band, "bandpass", fs=FS, output="sos")
    expected = np.abs(signal.sosfreqz(butterworth, hertz, fs=FS)[1])
    gains = [to_float(design.gain(ratio(float(f), FS))) for f in hertz]
    np.testing.assert_allclose(gains, expected, rtol=1e-5)


@pytest.mark.parametrize("carrier", [2050, 2400, 2750])
def test_the_bands_gain_and_delay_are_made_up_for(carrier):
    time_s = np.arange(24_000) / FS
    true = 800 + 400 * np.sin(2 * np.pi * 10 * time_s)
    interferer = 600 * np.cos(2 * np.pi * 15_000 * time_s)
    codes = np.rint(2048 + true * np.cos(2 * np.pi * carrier * time_s) + interferer).astype(int)
    aligned = tkp_host.envelope(codes, FS, band=(2000, 2800))
    np.testing.assert_allclose(aligned[400:-100], true[400:-100], atol=6)
    chain = IntegerChain(FS, carrier, band=(2000, 2800), decimate=10)
    counts = chain.feed(codes).counts
    centres = chain.plan.first_centre + 10 * np.arange(len(counts))
    np.testing.assert_allclose(counts, np.interp(centres / FS, time_s, true), atol=4)


def test_no_input_can_overflow_the_integer_band_pass():
    """The sum of |impulse response| is the most that any input can make of a signal."""
    edges = np.concatenate([np.geomspace(2.5, 12_000, 22), [16_000, 20_000, 22_500, 23_500]])
    bands = [(low, high) for low in edges for high in (*edges, low * 1.006, low + 2.5)]
    checked = 0
    for low, high in bands:
        try:
            plan = board_plan(FS, (low + high) / 2, band=(low, high), bias=0, lag=1)
        except SettingsError:
            continue
        response = signal.unit_impulse(min(plan.lead_in, 400_000))
        for section, largest in zip(plan.band.sections, (2, 4), strict=True):
            drive, damping, spring = map(to_float, section)
            poles = [1, damping + spring**2 - 2, 1 - damping]
            position = signal.lfilter([drive * spring] * 2, poles, response)
            response = signal.lfilter([drive, 0, -drive], poles, response)
            assert np.abs(response).sum() < largest * 0.99, (low, high)
            assert np.abs(position).sum() < 4 * 0.99, (low, high)
        checked += 1
    assert checked > 200


def test_flags_name_what_happened():
    codes = tone(20, 400)
    codes[100] = 4095
    for chain in (IntegerChain(FS, 2400), FloatChain(FS, 2400, clip_levels=(0, 4095))):
        assert np.flatnonzero(chain.feed(codes).flags & Flag.CLIPPED).tolist() == [*range(80, 101)]
    values = IntegerChain(FS, 2400, lag=1, bias=0).feed([5, 1, 5])
    assert (values.counts.tolist(), values.flags.tolist()) == ([0], [Flag.NEGATIVE])
