import io

import numpy as np
import pytest

from tests.support.analysis import AM_FS_HZ, am, run, run_json, wav
from tests.support.recordings import METADATA, block
from tkp_host.cli.commands import compare, spectrum
from tkp_host.files import RecordingWriter

BEARINGS = [("mfpt_inner_vload_1.mat", 117.9), ("mfpt_outer_vload_1.mat", 80.1)]


@pytest.fixture
def am_file(tmp_path):
    return wav(tmp_path / "am $^{$.wav", am(), AM_FS_HZ)


def strongest(result):
    return result["lines"][0]["frequency_hz"], result["lines"][0]["amplitude"]


@pytest.mark.parametrize("options", [(), ("--range", 10, 500)])
@pytest.mark.parametrize(("name", "fault_hz"), BEARINGS)
def test_a_bearing_gives_its_fault_frequency(shared_data, name, fault_hz, options):
    result = run_json("spectrum", shared_data / "signals" / name, *options)
    assert strongest(result)[0] == pytest.approx(fault_hz, abs=0.1)


def streamed(signal, tmp_path, *options):
    path = tmp_path / "board.csv"
    run("stream", "--port", "virtual", "--signal", signal, "--fast", "-o", path, *options)
    return path


@pytest.mark.parametrize(("name", "fault_hz"), BEARINGS)
def test_a_bearing_gives_it_through_the_virtual_board_too(shared_data, tmp_path, name, fault_hz):
    path = streamed(shared_data / "signals" / name, tmp_path)
    result = run_json("spectrum", path, "--range", 10, 500)
    assert strongest(result)[0] == pytest.approx(fault_hz, abs=0.1)


def test_a_boards_droop_is_undone_for_the_bias_that_it_used(tmp_path):
    signal = wav(tmp_path / "am.wav", am(800.3, 0.3), AM_FS_HZ)
    result = run_json("spectrum", streamed(signal, tmp_path, "--carrier", 2400, "--bias", 1.65))
    peak_v = 0.9 * 1.65  # Of the file's peak, 1.3.
    assert strongest(result) == pytest.approx((800.3, 0.3 / 1.3 * peak_v), rel=0.01)


@pytest.mark.parametrize("modulation_hz", [100, 100.5, 101])
def test_the_papers_comparison_on_and_between_bins(tmp_path, modulation_hz):
    result = run_json("compare", wav(tmp_path / "am.wav", am(modulation_hz) + 0.3, AM_FS_HZ))
    expected = {"tkp": 0.5, "hilbert": 0.5, "full_wave": 1 / np.pi, "half_wave": 0.5 / np.pi}
    for name, amplitude in expected.items():
        assert strongest(result[name]) == pytest.approx((modulation_hz, amplitude), rel=0.002)
    assert result["tkp"]["ripple"][1]["frequency_hz"] == pytest.approx(4800, abs=0.1)
    ripple = {name: [each["amplitude"] for each in result[name]["ripple"]] for name in expected}
    assert max(ripple["tkp"]) < 0.001
    assert ripple["full_wave"][1] == pytest.approx(4 / (3 * np.pi), rel=0.005)
    assert ripple["half_wave"] == pytest.approx([0.5, 2 / (3 * np.pi)], rel=0.005)


def test_compare_gives_a_table_a_csv_and_a_picture(am_file, tmp_path):
    text = run("compare", am_file, "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.svg").stdout
    (row,) = [line.split()[-4:] for line in text.splitlines() if "Line at 100.0 Hz" in line]
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frequency_hz", "tkp", "half_wave", "full_wave", "hilbert")
    for amplitudes in (map(float, row), table.item()[1:]):
        assert list(amplitudes) == pytest.approx([0.5, 0.159, 0.318, 0.5], rel=0.002)
    assert "Half-wave" in (tmp_path / "a.svg").read_text("utf-8")


def test_every_method_gets_the_band(tmp_path):
    path = wav(tmp_path / "two.wav", am() + 2 * am(37, carrier_hz=15_000), AM_FS_HZ)
    result = run_json("compare", path, "--band", 1500, 3500, "--decimate", 10)
    for name, amplitude in {"tkp": 0.5, "hilbert": 0.5, "full_wave": 0.318}.items():
        assert strongest(result[name]) == pytest.approx((100, amplitude), rel=0.01)


def test_marks_label_harmonics_in_text_json_and_picture(tmp_path):
    path = wav(tmp_path / "am.wav", am(100) + am(200, 0.2) + am(330, 0.1), AM_FS_HZ)
    marks = [line["mark"] for line in run_json("spectrum", path, "--mark", 101)["lines"]]
    assert marks == [{"frequency_hz": 101, "harmonic": n} for n in (1, 2)] + [None]
    assert "2 × 101 Hz" in run("spectrum", path, "--mark", 101, "--plot", tmp_path / "a.svg").stdout
    assert "101 Hz and harmonics" in (tmp_path / "a.svg").read_text("utf-8")


def test_csv_on_standard_output_is_the_spectrum_alone(am_file):
    text = run("spectrum", am_file, "--range", 50, 150, "-o", "-").stdout
    table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert 50 <= table["frequency_hz"].min() < table["frequency_hz"].max() <= 150
    assert table[table["amplitude"].argmax()].item() == pytest.approx((100, 0.5), rel=0.01)


def test_start_and_stop_choose_a_part(tmp_path):
    path = wav(tmp_path / "am.wav", np.r_[am(100), am(170, 0.2)], AM_FS_HZ)
    assert strongest(run_json("spectrum", path, "--start", 0.5)) == pytest.approx((170, 0.2), 0.01)
    assert strongest(run_json("spectrum", path, "--stop", 0.5)) == pytest.approx((100, 0.5), 0.01)


def test_a_long_file_is_decimated_and_reads_the_same(am_file, monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_VALUES", 1000)
    result = run_json("spectrum", am_file)
    assert result["decimate"] > 5
    assert strongest(result) == pytest.approx((100, 0.5), rel=0.002)


def test_a_steady_tone_has_no_lines(tmp_path):
    path = wav(tmp_path / "tone.wav", am(depth=0), AM_FS_HZ)
    assert "No line stands clear" in run("spectrum", path, "--plot", tmp_path / "a.png").stdout
    assert run_json("compare", path)["tkp"]["lines"] == []


@pytest.fixture
def recording(tmp_path):
    path = wav(tmp_path / "am.wav", am(300.5, 0.3, seconds=1), AM_FS_HZ)
    run("envelope", path, "--decimate", 48, "-o", tmp_path / "envelope.csv")
    return tmp_path / "envelope.csv"


@pytest.mark.parametrize(("lost", "said"), [(0, ""), (5, "1 gap"), (300, "longest unbroken")])
def test_a_recording_gives_true_lines_even_with_a_gap(recording, lost, said):
    rows = recording.read_text().splitlines(keepends=True)
    recording.write_text("".join(rows[:200] + rows[200 + lost :]))
    assert strongest(run_json("spectrum", recording)) == pytest.approx((300.5, 0.3), rel=0.01)
    assert said in run("spectrum", recording).stderr


def test_a_recording_says_what_it_cannot_tell(recording):
    assert "no line above 500 Hz" in run("spectrum", recording, "--range", 10, 900).stderr
    assert "no line above" in run("spectrum", recording, "--range", 600, 900, status=2).stderr
    assert "--band needs samples" in run("spectrum", recording, "--band", 1, 9, status=2).stderr
    assert "need samples" in run("compare", recording, status=1).stderr
    recording.with_name("envelope.csv.json").unlink()
    assert "may read low" in run("spectrum", recording).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--range", 500, 10), "500 to 10 Hz"),
        (("--mark", 0), "--mark 0"),
        (("--plot", "a.bmp"), ".png"),
        (("-o", "-", "--json"), "standard output"),
        (("--start", 3), "runs from 0 s to 0.49"),
        (("--start", 0.3, "--stop", 0.1), "swap"),
        (("--carrier", "30k"), "30000 Hz"),
        (("--carrier", 0), "carrier 0 Hz"),
        (("--decimate", 0), "decimate is 0"),
    ],
)
def test_wrong_usage_is_named(am_file, options, message):
    assert message in run("spectrum", am_file, *options, status=2).stderr


@pytest.mark.parametrize("command", ["spectrum", "compare", "ringdown"])
def test_no_file_is_harmed_by_a_run_that_fails(command, tmp_path):
    silent, old = wav(tmp_path / "silent.wav", np.zeros(999), 8000), tmp_path / "old.csv"
    old.write_text("old")
    assert "is the input" in run(command, silent, "-o", silent, status=2).stderr
    assert "silent" in run(command, silent, "-o", old, "--overwrite", status=1).stderr
    assert old.read_text() == "old"


def test_compare_states_its_limit(am_file, monkeypatch):
    monkeypatch.setattr(compare, "_MOST_SAMPLES", 1000)
    assert "takes 1,000" in run("compare", am_file, status=1).stderr
    assert run_json("compare", am_file, "--stop", 0.02)["tkp"]["level"] == pytest.approx(1, 0.05)


@pytest.mark.parametrize("command", ["spectrum", "compare", "ringdown"])
def test_a_boards_recording_is_not_replaced_by_a_result(command, am_file, tmp_path):
    with_board = {**METADATA, "board": {"name": "pico"}}
    writer = RecordingWriter(path := tmp_path / "run.csv", with_board, frequency=False)
    writer.write(block(0, 10))
    writer.close("time was up")
    before = path.read_bytes()
    assert "--overwrite" in run(command, am_file, "-o", path, status=1).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize(("options", "line_hz"), [((), 70), (("--start", 0.5), 130)])
def test_seconds_counts_from_the_start(tmp_path, options, line_hz):
    half = AM_FS_HZ // 2
    parts = [am(70, 0.2)[:half], am(130, 0.3)[:half], am(190, 0.9)[:half]]
    path = wav(tmp_path / "three.wav", np.concatenate(parts), AM_FS_HZ)
    result = run_json("spectrum", path, "--seconds", 0.5, *options)
    assert strongest(result)[0] == pytest.approx(line_hz, abs=0.1)
