"""`tkp calibrate`: what it stores, who uses that, and what it refuses."""

from datetime import date

import numpy as np
import pytest

from tests.support.cli import tkp, tkp_json
from tests.support.nodes import attached, wait_for
from tkp_host.calibrating import calibrate, calibrations, clear_calibration
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import InputError
from tkp_host.link import StreamSettings
from tkp_host.node import NodeOptions
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.signals import Source

FS, TONE_HZ = 8000, 510
QUICK = {"fs": FS, "carrier": TONE_HZ, "seconds": 0.2}


class Generator(Source):
    """A tone with some noise and hum, whose `peak_v` is a number or a function of time."""

    centre_v = 1.65
    peak_v = 0.95
    tone_hz = TONE_HZ

    def volts(self, first, count, rate_hz):
        time_s = np.arange(first, first + count) / rate_hz
        peak_v = self.peak_v(time_s) if callable(self.peak_v) else self.peak_v
        noise = np.random.default_rng(abs(first)).normal(0, 0.002, count)
        hum = 0.01 * np.sin(2 * np.pi * 50 * time_s)
        return 1.65 + peak_v * np.sin(2 * np.pi * self.tone_hz * time_s) + noise + hum


def level(board, **settings):
    return Captured.read(board.stream(**QUICK, **settings)).envelope.mean()


def test_the_gain_is_used_by_streams_and_by_a_running_node():
    with VirtualBoard(Generator()) as model, attached(model) as node:
        board = node.board
        for _ in range(2):  # The second does not build on the first.
            assert calibrate(board, 1.0, **QUICK)["gain"] == pytest.approx(1 / 0.95, rel=0.004)
        assert level(board) == pytest.approx(1, rel=0.001)
        assert level(board, sensor="40mV/g") == pytest.approx(25, rel=0.001)
        assert board.stream(**QUICK, bias=1.65 / 0.95).info.bias_counts == pytest.approx(
            2048, abs=9
        )
        assert board.stream(**QUICK, pin=27).info.calibration is None

        node.set(StreamSettings(fs=FS, carrier=TONE_HZ, decimate=80), NodeOptions(alarm_above=1.05))
        assert node.status()["level"] == pytest.approx(1, rel=0.005)
        calibrate(board, 1.1, seconds=0.4)
        status = wait_for(lambda: (status := node.status())["alarms"] and status)
        assert status["level"] == pytest.approx(1.1, rel=0.005)
        assert status["calibration"]["date"] == date.today().isoformat()
        assert status["calibration"]["frequency_hz"] == pytest.approx(TONE_HZ, rel=0.002)
        assert clear_calibration(board, 26) == {}
        assert node.status()["level"] == pytest.approx(0.95, rel=0.005)


def test_a_bad_tone_is_refused_and_the_old_gain_stays():
    generator = Generator()
    with VirtualBoard(generator, fast=True) as model, attached(model) as node:
        calibrate(node.board, 1.0, **QUICK)
        before = calibrations(node.board)
        for peak_v, tone_hz, expect_v, reason in [
            (1.8, TONE_HZ, 1.8, "clips"),
            (0.05, TONE_HZ, 0.05, "reads only 0.05"),
            (0.5, TONE_HZ, 1.0, "too far from 1 V"),
            (1.0, 1.2 * TONE_HZ, 1.0, "strongest tone is at 61"),
            (lambda t: 1 + 0.03 * np.sin(2 * np.pi * 5 * t), TONE_HZ, 1.0, "not steady"),
            (lambda t: 1 + 0.2 * np.sin(2 * np.pi * 50 * t), TONE_HZ, 1.0, "not steady"),
        ]:
            generator.peak_v, generator.tone_hz = peak_v, tone_hz
            with pytest.raises(InputError, match=reason):
                calibrate(node.board, expect_v, **QUICK)
        assert calibrations(node.board) == before


def test_the_gain_outlasts_the_power_and_damage_is_never_taken_for_none(tmp_path):
    where = ["--port", "virtual", "--fast", "--flash", tmp_path]
    stored = tkp_json("calibrate", *where, "--expect", 1.05, "--seconds", 0.1)
    file = tmp_path / "tkp-node" / "calibration"
    file.with_suffix(".new").write_text("tkp-calibration 1 ")  # As a power cut leaves it.
    report = tkp_json("stream", *where, "--seconds", 0.1)
    assert report["calibration"]["gain"] == stored["gain"]
    assert report["mean"] == pytest.approx(1.05, rel=0.001)
    findings = tkp_json("doctor", "--port", "virtual", "--flash", tmp_path)["findings"]
    assert (findings[1]["check"], findings[1]["figures"]["gain"]) == ("calibration", stored["gain"])

    file.write_bytes(file.read_bytes().replace(b": 10", b": 11"))
    assert "calibration file is damaged" in tkp("stream", *where, "--json", status=1).stderr
    assert "No input is calibrated" in tkp("calibrate", *where, "--clear").stdout
    assert not file.exists()
