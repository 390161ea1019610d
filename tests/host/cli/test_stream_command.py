import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import tkp_host
from tests.support.capturing import TONE, run
from tkp_host import Flag
from tkp_host.capture import job
from tkp_host.cli import feedback
from tkp_host.files import read_recording
from tkp_host.virtual import Faults, VirtualBoard

VIRTUAL = ("stream", "--port", "virtual", "--fast")
SHORT = (*VIRTUAL, *TONE, "--seconds", 0.5)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_board(monkeypatch):
    monkeypatch.setattr(job, "connect", lambda *_, **__: 1 / 0)


@pytest.mark.parametrize("name", ["run.csv", "run.npy"])
def test_a_recording_keeps_its_values_and_its_circumstances(name):
    before = datetime.now(UTC)
    report = json.loads(run(*SHORT, "-o", name, "--json").stdout)
    recording = read_recording(name)
    expected = {"fs_hz": 8000, "carrier_hz": 500, "lag": 4, "decimate": 8, "values": 498, "lost": 0}
    expected |= {"bad_frames": 0, "kernel": "viper", "reason": "time was up", "clock_ppm": None}
    assert report.items() >= expected.items()
    assert recording.metadata.items() >= expected.items()
    assert 0 < report["cpu_load"] < 1
    assert recording.metadata["board"]["title"] == "Raspberry Pi Pico"
    assert before <= datetime.fromisoformat(recording.metadata["started"]) <= datetime.now(UTC)
    np.testing.assert_allclose(recording.envelope, 1, atol=1e-3)
    np.testing.assert_allclose(recording.time_s, report["first_time_s"] + np.arange(498) / 1000)


def test_a_pipe_gets_csv_and_nothing_else():
    result = run("stream", "--seconds", 0.5, *TONE, "--frequency", env={"TKP_PORT": "virtual"})
    header, *rows = result.stdout.splitlines()
    assert header == "time_s,envelope,frequency_hz,flags"
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=",", usecols=2), 500, rtol=1e-3)
    assert f"Values    {len(rows)} in 0.50 s, none lost" in result.stderr


def test_json_replaces_the_csv_and_a_picture_is_drawn():
    assert json.loads(run(*SHORT, "--json", "--plot", "run.png").stdout)["values"] == 498
    assert imread("run.png").std() > 0.05


def test_raw_samples_give_the_same_envelope_later():
    run(*SHORT, "--signal", "am", "--raw", "-o", "run.csv")
    run("envelope", "run.csv.raw.npy", *TONE[2:], "-o", "again.csv")
    live, again = read_recording("run.csv"), read_recording("again.csv")
    np.testing.assert_allclose(again.envelope[:498], live.envelope, atol=2e-4)


def test_fs_overrides_the_rate_of_a_signal_file():
    np.save("tone.npy", np.sin(np.arange(4000) * np.pi / 8))
    report = json.loads(run(*VIRTUAL, "--signal", "tone.npy", "--fs", "4k", "--json").stdout)
    assert (report["fs_hz"], report["reason"]) == (4000, "signal ended")
    assert report["carrier_hz"] == pytest.approx(250, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--fs 8k --carrier 4k", 2, "4000"),
        ("--decimate 0", 2, "decimate"),
        ("--fs 1k --carrier 100 --lag 5", 2, "lag 5"),
        ("--gain 4", 2, "I2S input only"),
        ("--board esp32 --fs 2k --pin 4", 2, "pin 4"),
        ("--board uno", 2, "no board 'uno'"),
        ("--json -o -", 2, "both need standard output"),
        ("--raw", 2, "-o FILE"),
        ("--raw --json", 2, "add -o FILE"),
        ("-o run.wav", 2, "NAME.csv"),
        ("-o nowhere/run.csv", 1, "a folder that exists"),
        ("--plot run.jpg", 2, ".png"),
        ("--port a --port b", 2, "cannot share a pipe"),
        ("--port a --port ./a -o run.csv", 2, "one board twice"),
        ("--port a --port b -o x.csv -o x.csv", 2, "one file"),
        ("-o x.csv -o y.csv", 2, "2 outputs for 1"),
        ("-o old.csv", 1, "--overwrite"),
        ("--signal old.csv -o old.csv --overwrite", 2, "is the input file"),
    ],
)
def test_what_cannot_work_is_refused_before_a_board_starts(no_board, options, status, message):
    Path("old.csv").write_text("precious")
    assert message in run("stream", *options.split(), status=status).stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old.csv": "precious"}


def test_at_a_terminal_it_asks_before_replacing(monkeypatch):
    monkeypatch.setattr(feedback, "can_ask", lambda: True)
    Path("run.csv").write_text("precious")
    assert "Replace it?" in run(*SHORT, "-o", "run.csv", input="n\n", status=1).stderr
    assert Path("run.csv").read_text() == "precious"
    run(*SHORT, "-o", "run.csv", input="y\n")
    assert len(read_recording("run.csv").envelope) == 498


def test_a_missing_board_gets_one_sentence_and_spares_the_old_recording():
    Path("run.csv").write_text("precious")
    result = run("stream", "--port", "gone", "-o", "run.csv", "--overwrite", "--json", status=1)
    assert result.output.startswith("Error: there is no port gone: plug the board in")
    assert result.output.count("\n") == 1
    assert Path("run.csv").read_text() == "precious"


def test_too_much_for_the_link_is_warned_of_and_then_counted():
    options = ("--board", "esp32", "--fs", "4k", "--carrier", 200, "--decimate", 1, "--seconds", 3)
    options += ("--baud", 115_200)
    result = run(*VIRTUAL, *options, "-o", "run.csv", "--json", status=3)
    report = json.loads(result.stdout)
    assert "send 16 kB/s and the link carries 11.5 kB/s" in result.stderr
    assert report["lost_by_cause"] == {"host too slow": report["lost"]}
    assert report["values"] + report["lost"] == 12_000 - 20
    assert (read_recording("run.csv").flags & Flag.GAP).any()
    advice = result.stderr.split("--decimate ")[1].split()[0]
    assert "Warning" not in run(*VIRTUAL, *options, "--decimate", advice, "--json").stderr


def test_clipping_is_told_once():
    with VirtualBoard(fast=True, faults=Faults(no_bias=True)) as board:
        result = run("stream", "--port", board.port, *TONE, "--seconds", 2, "--json")
    assert result.stderr.count("the input clips") == 1
    assert json.loads(result.stdout)["flagged"]["clipped"] == 1998


def test_each_board_gets_its_own_file_and_one_may_fail():
    with VirtualBoard("am", fast=True) as first, VirtualBoard(board="pico2", fast=True) as last:
        ports = ("--port", first.port, "--port", "gone", "--port", last.port)
        result = run("stream", *ports, *TONE, "--seconds", 1, "-o", "run.npy", "--json", status=1)
    report = json.loads(result.stdout)
    assert [board["values"] for board in report["boards"]] == [998, 0, 998]
    assert (report["values"], report["lost"]) == (1996, 0)
    assert "Error: 2 (gone): there is no port gone" in result.stderr
    assert np.ptp(tkp_host.read("run-1.npy").samples) == pytest.approx(0.6, abs=0.01)
    assert read_recording("run-3.npy").metadata["board"]["name"] == "pico2"


def test_a_board_of_another_kind_is_named():
    with VirtualBoard() as pico:
        said = run("stream", "--port", pico.port, "--board", "esp32", status=2).stderr
    assert "has an RP2040, not the ESP32 of --board esp32" in said
