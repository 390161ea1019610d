import json

import pytest
from matplotlib.image import imread

from tests.support.capturing import run
from tkp_host.capture import demo
from tkp_host.virtual import process


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_draws_and_says_how_closely_the_board_matched():
    printed = run("demo").stdout
    assert "viper kernel, on real MicroPython" in printed
    assert "1,496 of 1,496 values equal" in printed
    assert imread("tkp-demo.png").std() > 0.05


def test_it_runs_without_micropython(monkeypatch, tmp_path):
    monkeypatch.setattr(process, "find_spec", lambda name: None)
    facts = json.loads(run("demo", "--json", "--plot", "demo.svg").stdout)
    assert (facts["runtime"], facts["matches"], facts["max_error_v"]) == ("cpython", True, 0)
    assert facts["carrier_hz"] == pytest.approx(demo.CARRIER_HZ, rel=1e-3)
    assert 0 < facts["max_float_difference_v"] < 0.25 * 3.3 / 4096
    assert facts["rms_true_error_v"] < 0.003
    assert [path.name for path in tmp_path.iterdir()] == ["demo.svg"]


def test_it_fails_if_a_single_sample_differs(monkeypatch):
    def one_code_off(volts, exact=demo.to_codes, **adc):
        codes = exact(volts, **adc)
        codes[5000] += 3
        return codes

    monkeypatch.setattr(demo, "to_codes", one_code_off)
    result = run("demo", "--json", status=1)
    facts = json.loads(result.stdout)
    assert not facts["matches"]
    assert 0 < facts["expected"] - facts["identical"] <= 5
    assert "differ from the reference" in result.stderr
