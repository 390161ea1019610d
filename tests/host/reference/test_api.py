"""How the public functions treat shapes, blocks and bad input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tkp_host
from tests.support.chain_cases import FS, tone
from tkp_host.errors import InputError, SettingsError
from tkp_host.reference import IntegerChain

SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "lag": st.integers(1, 9),
        "bias": st.just(2048),
        "band": st.just((1500, 4000)),
        "cull": st.booleans(),
        "frequency": st.booleans(),
    },
)
CUTS = st.lists(st.integers(0, 1500), max_size=12).map(sorted)
NOISY = tone(20, 1500, noise=300)


@given(SETTINGS, CUTS)
def test_a_tracker_gives_the_same_values_block_by_block(settings, cuts):
    tracker = tkp_host.Tracker(FS, 2400, **settings)
    pieces = [*map(tracker.feed, np.split(NOISY, cuts)), tracker.flush()]
    assert np.array_equal(np.concatenate(pieces), tkp_host.envelope(NOISY, FS, 2400, **settings))


@given(SETTINGS, CUTS, st.integers(1, 200))
def test_the_integer_chain_does_not_depend_on_block_size(settings, cuts, decimate):
    whole, pieces = (IntegerChain(FS, 2400, decimate=decimate, **settings) for _ in range(2))
    words = np.concatenate([pieces.feed(piece).words for piece in np.split(NOISY, cuts)])
    assert np.array_equal(words, whole.feed(NOISY).words)


def test_the_envelope_is_aligned_with_the_signal_along_any_axis():
    n = np.arange(40_000)
    bump = np.exp(-(((n - 17_000) / 900) ** 2))
    x = np.stack([bump * np.cos(0.1 * n), 2 * bump * np.cos(0.7 * n)], axis=1)
    result = tkp_host.envelope(x, FS, axis=0)
    assert result.shape == x.shape
    np.testing.assert_allclose(n @ result / result.sum(axis=0), 17_000, atol=0.01)
    np.testing.assert_allclose(result, np.outer(bump, [1, 2]), atol=2e-3)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.uint16, np.int32, np.int64])
def test_integer_arrays_never_overflow(dtype):
    limits = np.iinfo(dtype)
    x = np.tile(np.array([limits.max, limits.max, limits.min, limits.min], dtype), 50)
    swing = float(limits.max) - float(limits.min)
    np.testing.assert_allclose(tkp_host.envelope(x, 4, 1), swing / np.sqrt(2))
    np.testing.assert_array_equal(tkp_host.energy(x), tkp_host.energy(x.astype(float)))


@pytest.mark.parametrize("period", [2.2, 7.77, 123.4, 2000, 30_000])
def test_the_carrier_is_found_under_bias_drift_and_noise(period):
    x = tone(period, 400_000, noise=100) + np.linspace(0, 3000, 400_000)
    assert tkp_host.find_carrier(x, FS) == pytest.approx(FS / period, rel=2e-3)


def test_the_carrier_is_found_in_a_short_burst_and_within_a_band():
    x = np.zeros(300_000)
    x[:2000] = np.exp(-np.arange(2000) / 400) * np.sin(0.3 * np.arange(2000))
    assert tkp_host.find_carrier(x, 2 * np.pi) == pytest.approx(0.3, rel=0.01)
    two = tone(20, 9000) + tone(7, 9000, 50)
    assert tkp_host.find_carrier(two, FS, (5000, 9000)) == pytest.approx(FS / 7, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"carrier": 24_000}, "carrier 24000 Hz .* below 24000 Hz"),
        ({"carrier": 23_900}, "23900 Hz is too near half .* below 23616"),
        ({"carrier": -1}, "carrier -1 Hz"),
        ({"carrier": float("nan")}, "carrier is nan"),
        ({"fs": 0}, "sample rate is 0"),
        ({"lag": 10}, "lag 10 .* near 0: use 1 to 9"),
        ({"lag": 0}, "lag 0 .* use 1 to 9"),
        ({"lag": 1.5}, "lag 1.5"),
        ({"lag": 15, "frequency": True}, "lag 15 .* ambiguous"),
        ({"bias": float("inf")}, "bias is inf"),
        ({"band": (3000, 2000)}, "band 3000 to 2000 Hz .* below 24000"),
        ({"band": (100, 200)}, "2400 Hz is outside the band"),
        ({"decimate": 0}, "decimate is 0: .* 1 to 1000000"),
    ],
)
def test_bad_settings_are_refused_with_the_value_and_the_range(settings, words):
    for chain in (tkp_host.Tracker, IntegerChain):
        with pytest.raises(SettingsError, match=words):
            chain(**{"fs": FS, "carrier": 2400} | settings)


@pytest.mark.parametrize(
    ("x", "carrier", "words"),
    [
        ([], 2400, "empty"),
        ([1, 2, 3], 2400, "too short: 3 samples, .* needs 21"),
        ([1, 2, 3], None, "too short"),
        ([*NOISY[:99], np.nan, *NOISY], 2400, "sample 99 is nan"),
        ([*NOISY[:99], np.inf, *NOISY], None, "sample 99 is inf"),
        (np.full(500, 0.1), None, "silent"),
        (NOISY * 1j, 2400, "real numbers"),
        (3.0, 2400, "single number"),
    ],
)
def test_bad_input_gets_a_clear_answer(x, carrier, words):
    with pytest.raises(InputError, match=words):
        tkp_host.envelope(x, FS, carrier)


def test_silence_with_a_given_carrier_reads_zero():
    assert not tkp_host.envelope(np.full(500, 7), FS, 2400).any()
    assert np.isnan(tkp_host.frequency(np.zeros(500), FS, 2400)).all()


def test_culling_leaves_the_ends_and_the_grid_alone():
    n = np.arange(3000)
    x = np.exp(-n / 900) * np.where(n < 1500, 1, 3) * np.cos(0.02 * n)
    plain, culled = (
        tkp_host.envelope(x, 2 * np.pi, 0.02, lag=1, bias=0, cull=cull) for cull in (False, True)
    )
    assert np.flatnonzero(plain != culled).tolist() == [1499, 1500]
