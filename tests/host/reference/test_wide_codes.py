"""The correction of the RP2040's wide codes, over the widths that chips were measured to have."""

import numpy as np
import pytest

from tkp_host.reference import IntegerChain, linearise
from tkp_host.virtual.signals import RAIL_V, code_edges

WIDE = np.array([511, 1535, 2559, 3583])
FS, TONE_HZ = 48_000, 1013


def test_it_follows_from_the_four_steps():
    codes = np.arange(4096)
    widths = np.where(np.isin(codes, WIDE), 10, 1014 / 1023)
    middles = np.cumsum(widths) - widths / 2 - 0.5
    error = linearise(codes) - middles
    assert error.min() > -0.55
    assert error.max() < 1.01
    assert np.array_equal(linearise(WIDE + 1) - linearise(WIDE - 1), [11] * 4)
    assert np.diff(linearise(codes)).min() == 0
    assert linearise([0, 1, 2046, 2048, 4093, 4095]).tolist() == [0, 1, 2047, 2048, 4094, 4095]


def error_of(width, peak_v, centre_v, **settings):
    volts = centre_v + peak_v * np.sin(2 * np.pi * TONE_HZ * np.arange(FS // 4) / FS)
    codes = np.searchsorted(code_edges(dict.fromkeys(WIDE, width) | {2047: 0}), volts)
    counts = IntegerChain(FS, TONE_HZ, decimate=480, **settings).feed(codes).counts
    return counts.mean() * RAIL_V / 4096 / peak_v - 1


@pytest.mark.parametrize("width", [8.7, 10, 11])
def test_tones_read_right_on_any_chip(width):
    assert -0.17 < error_of(width, 0.025, 1.25) < -0.12
    assert abs(error_of(width, 0.025, 1.25, linearise=True)) < 0.03
    assert error_of(width, 0.3, 1.65) > 0.008
    for peak_v in np.arange(0.3, 1.51, 0.05):
        assert abs(error_of(width, peak_v, 1.65, linearise=True)) < 0.003
