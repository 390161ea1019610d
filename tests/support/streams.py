"""Collects streams from virtual boards, and holds them to the reference."""

from dataclasses import dataclass

import numpy as np

from tkp.words import CLIPPED, CULLED, NEGATIVE
from tkp_host import Flag


@dataclass
class Collected:
    index: np.ndarray
    time_s: np.ndarray
    envelope: np.ndarray
    flags: np.ndarray
    lost: int
    codes: np.ndarray


def collect(blocks):
    blocks = list(blocks)
    raw = [piece.codes for block in blocks for piece in block.raw]
    return Collected(
        np.concatenate([block.first_index + np.arange(len(block.envelope)) for block in blocks]),
        np.concatenate([block.time_s for block in blocks]),
        np.concatenate([block.envelope for block in blocks]),
        np.concatenate([block.flags for block in blocks]),
        sum(block.lost for block in blocks),
        np.concatenate(raw) if raw else np.empty(0, int),
    )


def assert_exact(got, stream, codes):
    """Every value is the reference's, at its own time, and every other one is counted as lost.

    One that is flagged as late was made from another moment's sample, so it may differ.
    """
    info = stream.info
    expected = info.reference().feed(codes)
    assert len(got.index) + got.lost == len(expected.words)
    assert got.lost == stream.lost
    punctual = got.flags & Flag.LATE == 0
    assert punctual.mean() > 0.99
    index = got.index[punctual]
    assert np.array_equal(got.envelope[punctual], expected.counts[index] * info.volts_per_count)
    flags = got.flags[punctual] & (CLIPPED | CULLED | NEGATIVE)
    assert np.array_equal(flags, expected.flags[index])
    times = info.plan.first_time_s + got.index * info.decimate / info.fs_hz
    np.testing.assert_allclose(got.time_s, times, rtol=1e-12)
    after_a_gap = np.diff(got.index, prepend=-1) > 1
    assert np.array_equal(got.flags & Flag.GAP > 0, after_a_gap)


def adc_codes(board, count):
    """What the modelled ADC made of an array of volts."""
    return converted(board.model, count, 1)


def converted(model, count, rate_hz):
    """12-bit codes, or an ESP32's millivolts."""
    if model.spec.is_rp2:
        return model.source.codes(0, count, rate_hz)
    return np.rint(model.source.volts(0, count, rate_hz) * 1000).astype(int)


def noise_volts(length, seed=0):
    """A signal in which no two stretches are alike, so that a shifted value cannot pass."""
    millivolts = np.random.default_rng(seed).integers(400, 2200, length)
    return millivolts / 1000
