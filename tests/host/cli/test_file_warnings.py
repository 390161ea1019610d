"""What the commands say of holes, uneven times and a carrier that does not fit."""

import numpy as np
import pytest

from tests.support.analysis import run, run_json, wav

FS = 8000
TIME_S = np.arange(2 * FS) / FS


def table(path, time_s, values, header="time (s),x (V)"):
    np.savetxt(path, np.c_[time_s, values], "%.9g", ",", header=header, comments="")
    return path


def ring(time_s, hz, q):
    return np.exp(-np.pi * hz / q * time_s) * np.cos(2 * np.pi * hz * time_s)


@pytest.mark.parametrize("command", ["envelope", "spectrum", "compare"])
def test_a_wrong_carrier_is_told_and_a_right_one_has_its_amplitude(tmp_path, command):
    hum = 0.005 * np.sin(2 * np.pi * 50 * TIME_S)
    noise = np.random.default_rng(0).normal(0, 0.002, len(TIME_S))
    path = wav(tmp_path / "a.wav", 0.4 * np.cos(2 * np.pi * 200 * TIME_S) + hum + noise, FS)
    assert "does not fit" in run(command, path, "--carrier", 2000).stderr
    right = run(command, path)
    assert "Warning" not in right.stderr
    assert "amplitude 0.4" in right.output
    assert run_json(command, path)["carrier_amplitude"] == pytest.approx(0.4, rel=0.01)


def test_a_computed_envelope_remembers_its_wrong_carrier(tmp_path):
    path = wav(tmp_path / "a.wav", 0.4 * np.cos(2 * np.pi * 200 * TIME_S), FS)
    run("envelope", path, "--carrier", 2000, "-o", tmp_path / "e.csv")
    assert "does not fit" in run("spectrum", tmp_path / "e.csv").stderr


def test_amplitude_of_a_carrier_slower_than_a_block(tmp_path):
    np.save(path := tmp_path / "a.npy", 2 + 0.7 * np.cos(2 * np.pi * np.arange(400_000) / 90_000))
    found = run_json("envelope", path, "--fs", 90_000, "--carrier", 1, "--decimate", 1000)
    assert found["carrier_amplitude"] == pytest.approx(0.7, rel=1e-3)


def test_a_hole_counts_only_within_the_part_asked_for(tmp_path):
    time_s = np.r_[np.arange(400), 6000 + np.arange(50)] / 100
    path = table(tmp_path / "a.csv", time_s, ring(time_s, 5, 25))
    assert "1 gap" in (whole := run("envelope", path, status=3)).stderr
    assert "1 gap" in whole.stdout
    assert "gap" not in run("envelope", path, "--seconds", 3).output
    assert "gap" not in run("ringdown", path, "--stop", 3).stderr
    assert "1 gap" in run("ringdown", path).stderr
    assert run_json("ringdown", path, "--stop", 3)["q"] == pytest.approx(25, rel=0.01)


@pytest.mark.parametrize("command", ["envelope", "spectrum", "ringdown"])
def test_too_many_holes_are_named(tmp_path, command):
    time_s = np.delete(np.arange(500), np.s_[4::5]) / 1000
    path = table(tmp_path / "a.csv", time_s, np.sin(2 * np.pi * 80 * time_s))
    assert "many holes" in run(command, path, status=1).stderr


def test_a_simulators_ring_down(tmp_path):
    time_us = np.cumsum(np.random.default_rng(2).choice([40, 110], 250))
    path = table(tmp_path / "a.txt", time_us, ring(time_us / 1e6, 1000, 20), "time,V(tank)")
    found = run_json("ringdown", path, "--time-unit", "us")
    assert found["frequency_hz"] == pytest.approx(1000, rel=0.005)
    assert found["q"] == pytest.approx(20, rel=0.02)
