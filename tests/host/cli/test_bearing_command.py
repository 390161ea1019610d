"""`tkp bearing`, `--band auto` and `--signal-spectrum`."""

import json

import numpy as np
import pytest

from tests.support.analysis import MACHINE_FS_HZ, impacts, pump, run, run_json, wav

BEARING = ("--rpm", 1500, "--geometry", 9, 0.3126, 1.537)
OUTER_HZ = 89.62


@pytest.fixture
def worn(tmp_path):
    x = (0.5 * impacts(OUTER_HZ) + pump())[: 2 * MACHINE_FS_HZ] / 8
    return wav(tmp_path / "pump.wav", x, MACHINE_FS_HZ)


def test_the_verdict_comes_with_its_evidence_picture_and_spectrum(worn, tmp_path):
    outputs = ("--plot", tmp_path / "a.svg", "-o", tmp_path / "a.csv")
    result = run_json("bearing", worn, *BEARING, *outputs)
    assert result["verdict"] == "outer"
    assert list(result["evidence"]) == ["outer", "inner", "ball", "cage"]
    assert "verdict outer" in (tmp_path / "a.svg").read_text("utf-8")
    hertz, amplitude = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T
    assert hertz[amplitude.argmax()] == pytest.approx(OUTER_HZ, abs=0.5)

    # The options that it prints give the same line.
    chain = result["node_options"][: result["node_options"].index("--watch")]
    (line,) = run_json("spectrum", worn, *chain, "--lines", 1)["lines"]
    assert line["amplitude"] == pytest.approx(result["evidence"]["outer"]["amplitude"], rel=0.1)
    text = run("bearing", worn, *BEARING, "--band", 3000, 5000).stdout
    assert text.startswith("Verdict: outer") and "node set --fs 24000 --band 3000 5000" in text


@pytest.mark.parametrize("slower", [1, 40])
def test_the_suggested_node_watches_each_fault_when_pasted(worn, slower):
    """Played 40 times slower, the cage is too slow for the usual decimation."""
    speed = ("--fs", MACHINE_FS_HZ / slower, "--rpm", 1500 / slower)
    suggested = run("bearing", worn, *speed, *BEARING[2:]).stdout.split("To watch it: tkp ")[1]
    lines = run_json(*suggested.split(), "--port", "virtual", "--signal", worn)["lines"]
    watched_hz = [slower * line["watch_hz"] for line in lines]
    assert watched_hz == pytest.approx([9.958, OUTER_HZ, 117.8, 135.4], rel=0.002)
    if slower == 1:
        assert lines[1]["frequency_hz"] == pytest.approx(OUTER_HZ, abs=0.1)
        assert lines[1]["amplitude"] > 10 * max(line["amplitude"] for line in lines[2:])


def test_a_bearing_needs_samples_and_a_geometry_that_fits(worn, tmp_path):
    assert "do not fit" in run("bearing", worn, *BEARING[:4], 2, 1, status=2).stderr
    run("envelope", worn, "--decimate", 10, "-o", tmp_path / "e.csv")
    assert "--raw" in run("bearing", tmp_path / "e.csv", *BEARING, status=1).stderr
    assert "--raw" in run("spectrum", tmp_path / "e.csv", "--signal-spectrum", status=1).stderr


def test_a_mark_beyond_the_shafts_reach_warns_and_band_auto_finds_it(worn):
    assert "--mark 89.6 is outside" in run("spectrum", worn, "--mark", 89.6).stderr
    done = run("spectrum", "--band", "auto", worn, "--mark", 89.6, "--json")
    result = json.loads(done.stdout)
    assert "Warning" not in done.stderr
    assert result["lines"][0]["mark"]["harmonic"] == 1
    assert result["band_hz"][0] < 4000 < result["band_hz"][1]
    for command in ("envelope", "compare"):
        assert run_json(command, worn, "--band=auto")["band_hz"] == result["band_hz"]
    assert "auto alone" in run("spectrum", worn, "--band", 100, "auto", status=2).stderr


def test_the_signals_spectrum_shows_what_the_band_is_chosen_from(worn, tmp_path):
    result = run_json("spectrum", worn, "--signal-spectrum", "--plot", tmp_path / "a.svg")
    assert [round(line["frequency_hz"]) for line in result["lines"][:2]] == [25, 775]
    assert max(result["bands"], key=lambda band: band["score"])["band_hz"] == result["band_hz"]
    assert "Repeated impacts" in (tmp_path / "a.svg").read_text("utf-8")
