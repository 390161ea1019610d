import json

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.planted import planted, wrong_entry
from tkp_host import connect
from tkp_host.checks.diagnosis import judge_input
from tkp_host.checks.meter import Meter
from tkp_host.checks.wiring import look_at_input
from tkp_host.cli.main import cli
from tkp_host.virtual import Faults, VirtualBoard
from tkp_host.virtual.signals import Source

CHECKS = ["versions", "memory", "kernels", "sampler", "link", "input"]


class Sine(Source):
    def __init__(self, centre_v, peak_v, hertz=137):
        self.centre_v, self.peak_v, self.hertz = centre_v, peak_v, hertz

    def volts(self, first, count, rate_hz):
        time_s = np.arange(first, first + count) / rate_hz
        return self.centre_v + self.peak_v * np.sin(2 * np.pi * self.hertz * time_s)


def doctor(*arguments, status=0):
    done = CliRunner().invoke(cli, ["doctor", *arguments], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def findings(*arguments, status=0):
    report = json.loads(doctor(*arguments, "--json", status=status).stdout)
    assert report["ok"] == (status == 0)
    return {finding["check"]: finding for finding in report["findings"]}


@pytest.mark.parametrize("board", ["pico", "pico2_w", "esp32", "esp32_s3"])
def test_a_healthy_board(board):
    found = findings("--port", "virtual", "--board", board)
    checks = CHECKS if board.startswith("pico") else [*CHECKS, "dma"]
    assert {name: each["status"] for name, each in found.items()} == dict.fromkeys(checks, "ok")
    swing = found["input"]["figures"]
    assert swing["highest_v"] - swing["lowest_v"] == pytest.approx(2, abs=0.05)
    if board.startswith("pico"):
        assert found["sampler"]["figures"]["fs_hz"] == 500_000
    else:
        assert 2000 <= found["sampler"]["figures"]["fs_hz"] < 3000
        assert found["dma"]["figures"]["fs_hz"] > 83_000
        assert 9000 < found["link"]["figures"]["bytes_per_s"] < 11_520


def test_every_problem_is_listed_with_its_remedy(tmp_path):
    faults = Faults(no_bias=True, micropython_version=(1, 27, 0))
    with planted(tmp_path, wrong_entry("ARCTANGENT", 3), faults=faults) as board:
        text = " ".join(doctor("--port", board.port, status=1).stdout.split())
    assert "MicroPython 1.27.0, firmware and tools 0.2.0 Remedy: the firmware needs" in text
    assert "entry 3 of the table ARCTANGENT is 1955, not 1954 Remedy: run `tkp deploy`" in text
    assert "problem input pin 26 has no bias" in text
    assert "ok sampler holds 500 kS/s" in text


@pytest.mark.parametrize(
    ("board", "pin", "options", "condition"),
    [
        ("pico2", None, {"faults": Faults(floating_input=True)}, "floating"),
        ("pico", 27, {"pin": 26}, "floating"),
        ("esp32_c3", None, {"faults": Faults(floating_input=True)}, "floating"),
        ("esp32", 34, {"faults": Faults(floating_input=True)}, "floating"),
        ("esp32", 34, {"signal": Sine(1.3, 0.2, hertz=50)}, "good"),
        ("esp32", None, {"faults": Faults(no_bias=True)}, "unbiased"),
        ("esp32", None, {"signal": Sine(1.65, 1.0)}, "clipping"),
        ("pico", None, {"signal": Sine(1.65, 1.7)}, "clipping"),
        ("pico", None, {"signal": Sine(1.65, 9.0)}, "clipping"),
        ("pico", None, {"signal": Sine(0.01, 0)}, "stuck"),
        ("pico", None, {"signal": Sine(3.3, 0)}, "stuck"),
        ("pico", None, {"signal": Sine(1.65, 0)}, "good"),
    ],
)
def test_the_input(board, pin, options, condition):
    with VirtualBoard(board=board, **options) as model, connect(model.port) as connected:
        finding = judge_input(look_at_input(Meter(connected, pin)))
        again = judge_input(look_at_input(Meter(connected, pin)))  # No pull stays on.
    assert finding.figures["condition"] == condition, finding
    assert again.figures["mean_v"] == pytest.approx(finding.figures["mean_v"], abs=0.02)
    assert bool(finding.remedy) == (finding.status == "problem") == (condition != "good")


def test_slow_adc_reads_are_a_problem():
    with VirtualBoard(board="esp32", faults=Faults(adc_read_us=700)) as board:
        found = findings("--port", board.port, status=1)
    assert found["sampler"]["status"] == "problem"
    assert "should hold 1 kS/s" in found["sampler"]["text"]
    assert found["link"]["status"] == found["input"]["status"] == "ok"


def test_a_failed_check_of_the_dma_is_a_note_with_its_figures():
    with VirtualBoard(board="esp32_c3", fast=True, faults=Faults(dma_period_extra=1)) as board:
        found = findings("--port", board.port)["dma"]
    assert (found["status"], found["figures"]["check"]) == ("note", "rate")
    assert found["figures"]["rate_error_ppm"] == pytest.approx(-1e6 / 31, abs=500)
    assert "send us" in found["remedy"]


def test_no_firmware_is_a_finding_too():
    with VirtualBoard(firmware=False) as board:
        (finding,) = findings("--port", board.port, status=1).values()
    assert finding["text"].endswith("has no tkp firmware")
    assert finding["remedy"] == "run `tkp deploy`"


def test_a_wrong_pin_is_wrong_usage():
    assert "use 26, 27, 28" in doctor("--port", "virtual", "--pin", "5", status=2).stderr
