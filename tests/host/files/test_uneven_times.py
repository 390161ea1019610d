"""Times that are really uneven, times that only look so, and times with no unit."""

import numpy as np
import pytest

from tkp_host import read
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::tkp_host.files.InputWarning")


def tone(time_s):
    return np.sin(2 * np.pi * 5 * time_s + 0.5)


def steps(kind):
    random = np.random.default_rng(3)
    return {
        "two speeds": np.repeat([0.004, 0.01], 500),
        "a doubled step": np.repeat([0.005, 0.01], 500),
        "a simulator": np.r_[1e-7 * 2.0 ** np.arange(16), random.choice([0.004, 0.011], 900)],
        "a phone": random.choice([0.005, 0.01, 0.02], 900) + random.uniform(-1e-3, 1e-3, 900),
        "jitter": np.diff(0.01 * (np.arange(900) + random.uniform(-0.4, 0.4, 900))),
        "a drifting rate": np.linspace(0.009, 0.011, 900),
    }[kind]


@pytest.fixture
def table(tmp_path):
    def write(stamps, values, header="time,x", stamp="%.9e"):
        path = tmp_path / "a.csv"
        np.savetxt(path, np.c_[stamps, values], [stamp, "%.6f"], ",", header=header, comments="")
        return path

    return write


def worst_error(signal):
    return np.nanmax(np.abs(signal.samples - tone(signal.time_of(np.arange(len(signal))))))


@pytest.mark.parametrize(
    "kind", ["two speeds", "a doubled step", "a simulator", "a phone", "jitter", "a drifting rate"]
)
@pytest.mark.parametrize(("header", "fs"), [("time,x", None), ("", None), ("time,x", 400)])
def test_uneven_times_are_resampled(table, kind, header, fs):
    time_s = np.cumsum(steps(kind))
    with pytest.warns(InputWarning, match="uneven.*resampled"):
        signal = read(table(time_s, tone(time_s), header), fs=fs)
    assert not signal.gaps
    assert worst_error(signal) < 3e-3
    assert f"resampled from {len(time_s):,} uneven rows" in signal.describe()


def test_a_pause_among_uneven_times_is_not_bridged(table):
    time_s = np.cumsum(np.insert(steps("a phone"), 400, 3.03))
    signal = read(table(time_s, tone(time_s)))
    assert [gap.length / signal.fs for gap in signal.gaps] == [pytest.approx(3.03, abs=0.02)]
    assert worst_error(signal) < 3e-3


def test_a_simulators_edges_do_not_ring(table):
    after_edge = np.r_[0, 1e-9 * 2.0 ** np.arange(20)]
    time_s = (np.arange(20)[:, None] * 1e-3 + after_edge).ravel()
    level = np.roll(np.repeat(np.arange(20) % 2, len(after_edge)), 1)
    signal = read(table(time_s, level, stamp="%.12e"))
    assert not signal.gaps
    assert -0.01 < signal.samples.min() < signal.samples.max() < 1.01
    assert signal.samples.mean() == pytest.approx(0.49, abs=0.02)


@pytest.mark.parametrize("kind", ["late", "bursts", "a coarse clock"])
def test_times_of_arrival_do_not_move_the_samples(table, kind):
    n = np.arange(2000)
    stamps = {
        "late": (n + np.random.default_rng(1).uniform(0, 0.8, len(n))) / 100,
        "bursts": n // 8 * 0.08 + n % 8 * 2e-5,
        "a coarse clock": np.round(n // 1.5625 * 0.015625, 3),
    }[kind]
    signal = read(table(stamps, tone(n / 100)))
    assert signal.fs == pytest.approx(100, rel=1e-3)
    assert signal.samples == pytest.approx(tone(n / 100), abs=1e-6)
    paused = read(table(stamps + 5 * (n >= 800), tone(n / 100)))
    assert [(gap.start, gap.length) for gap in paused.gaps] == [(800, pytest.approx(500, abs=8))]


def test_whole_numbers_need_a_unit_unless_they_are_unix_milliseconds(table):
    ticks = 10 * np.arange(300)
    assert read(table(1.7e12 + ticks, tone(ticks / 1e3), stamp="%d")).fs == 100
    path = table(ticks, tone(ticks / 1e3), stamp="%d")
    assert [read(path, time_unit=unit).fs for unit in ("ms", "us")] == [100, 1e5]
    with pytest.raises(SettingsError, match="no unit of time: use s, ms"):
        read(path, time_unit="Hz")


def test_fs_is_not_advised_for_uneven_whole_numbers(table):
    ticks = np.round(1e6 * np.cumsum(steps("a phone")))
    path = table(ticks, tone(ticks / 1e6), stamp="%d")
    with pytest.raises(InputError, match="--time-unit") as refusal:
        read(path)
    assert "--fs" not in str(refusal.value)
    assert worst_error(read(path, time_unit="us")) < 3e-3
