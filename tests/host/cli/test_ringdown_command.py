import numpy as np
import pytest

from tests.support.analysis import RING_FS_HZ, RING_TONE, noise, run, run_json, struck, wav


@pytest.mark.parametrize("window", [(), ("--start", 20, "--stop", 110), ("--start", 20)])
def test_the_seismometer_gives_its_q(shared_data, window):
    result = run_json("ringdown", shared_data / "signals" / "seismometer_75mm.txt", *window)
    assert result["q"] == pytest.approx(7.4, rel=0.05)
    assert result["frequency_hz"] == pytest.approx(0.0642, rel=0.01)
    assert abs(result["q"] - 7.4) < result["q_error"] < 1
    assert result["q"] == pytest.approx(np.pi * result["frequency_hz"] * result["decay_time_s"])


def test_text_csv_and_picture_show_the_same_fit(tmp_path):
    path = wav(tmp_path / "ring.wav", struck(at_s=1) * RING_TONE + noise(), RING_FS_HZ)
    text = run("ringdown", path, "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.svg").stdout
    (q,) = [line.removeprefix("Q").strip() for line in text.splitlines() if line.startswith("Q")]
    assert float(q.split("±")[0]) == pytest.approx(200, abs=1)
    assert f"Q = {q}" in (tmp_path / "a.svg").read_text("utf-8")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    fitted = table[np.isfinite(table["fit"])]
    assert 0 < len(fitted) < len(table) / 2
    truth = np.exp(-np.pi * 440 / 200 * (fitted["time_s"] - 1))
    assert fitted["fit"] == pytest.approx(truth, rel=0.01)
    assert fitted["envelope"] == pytest.approx(truth, abs=0.004)


def test_a_loose_window_chooses_one_of_two_strikes(tmp_path):
    x = (struck(100, 0.2) + 0.8 * struck(200, 1.5)) * RING_TONE + noise()
    path = wav(tmp_path / "two.wav", x, RING_FS_HZ)
    assert "falls 2 times" in run("ringdown", path).stderr
    for window, q in (((0, 1.4), 100), ((1.3, 3), 200)):
        result = run_json("ringdown", path, "--start", window[0], "--stop", window[1])
        assert result["q"] == pytest.approx(q, rel=0.01)


def test_a_steady_tone_fails_with_advice(tmp_path):
    path = wav(tmp_path / "tone.wav", RING_TONE + noise(), RING_FS_HZ)
    result = run("ringdown", path, "--json", status=1)
    assert "no decay found" in result.stderr and not result.stdout


def record(tmp_path, x, *options):
    path = wav(tmp_path / "ring.wav", x, RING_FS_HZ)
    run("envelope", path, "--decimate", 20, *options, "-o", tmp_path / "ring.csv")
    return tmp_path / "ring.csv"


def test_a_recording_with_a_gap_takes_its_frequency_from_metadata_or_carrier(tmp_path):
    path = record(tmp_path, struck(400, 0.5) * RING_TONE + noise())
    rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join(rows[:330] + rows[400:]))
    result = run_json("ringdown", path, "--plot", tmp_path / "a.png")
    assert result["q"] == pytest.approx(400, rel=0.005)
    assert result["start_s"] < 0.8 < 1.1 < result["stop_s"]

    path.with_name("ring.csv.json").unlink()
    assert "--carrier HZ" in run("ringdown", path, status=2).stderr
    assert run_json("ringdown", path, "--carrier", 880)["q"] == pytest.approx(800, rel=0.005)


def test_a_recorded_frequency_is_preferred_to_the_nominal_carrier(tmp_path):
    path = record(tmp_path, struck(400) * RING_TONE + noise(1e-4), "--carrier", 410, "--frequency")
    result = run_json("ringdown", path)
    assert (result["frequency_hz"], result["q"]) == pytest.approx((440, 400), rel=0.005)


def test_values_that_a_recording_flags_as_clipped_are_left_out(tmp_path):
    path = record(tmp_path, struck(400) * RING_TONE)
    header, *rows = path.read_text().splitlines()
    rows[:100] = [f"{row.split(',')[0]},0.45,clipped" for row in rows[:100]]
    path.write_text("\n".join([header, *rows, ""]))
    result = run_json("ringdown", path, "--start", 0, "--stop", 1)
    assert result["q"] == pytest.approx(400, rel=0.001)
    assert "clipped" in result["warnings"][-1]
