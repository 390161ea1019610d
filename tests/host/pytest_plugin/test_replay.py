import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support.inner_pytest import run_pytest
from tkp_host.errors import InputError
from tkp_host.pytest_plugin.assertions import Measurement

VERSION_1 = Path(__file__).parent / "recording_v1"
SOURCE = """
    from tkp_host.errors import SettingsError

    @pytest.mark.parametrize("name", ["a/b", "A/B"])
    def test_all(tkp_board, name):
        tkp_board.stimulus(700)
        capture = tkp_board.capture(0.05, fs=4000, carrier=700, decimate=8, frequency=True)
        injected = tkp_board.inject([2048, 3048, 2048, 1048] * 5, fs=4000, carrier=1000)
        with pytest.raises(SettingsError, match="too high"):
            tkp_board.capture(0.05, fs=1e6)
        tkp_board.record("all", [tkp_board.name, capture.info, capture.frequency_hz.tolist()])
        capture.assert_level(0.46, rel=0.1, allow_clipped=True)
        injected.assert_level(1000)
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    ports = ["--tkp-port=virtual", "--tkp-port=virtual:esp32_c3"]
    results = run_pytest(folder, SOURCE, *ports, "--tkp-record=captures")
    assert (len(results), results.not_passed()) == (4, {})
    return folder / "captures", results


def test_a_replay_gives_the_same_figures_in_another_folder(tmp_path, recorded):
    captures, live = recorded
    replayed = run_pytest(tmp_path, SOURCE, f"--tkp-replay={captures}")
    assert list(replayed.values()) == list(live.values())


def test_one_board_of_a_recording_replays_alone(tmp_path, recorded):
    shutil.copytree(recorded[0] / "board1", tmp_path / "captures" / "board0")
    results = run_pytest(tmp_path, SOURCE, "--tkp-replay=captures")
    assert (len(results), results.not_passed()) == (2, {})


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("carrier=700", "carrier=701", "called:   capture(carrier=701,"),
        ("1048] * 5", "1049] * 5", "does not match call 3"),
        ("tkp_board.stimulus(700)", "pass", "recorded: stimulus(duty=0.5, frequency=700"),
        ("injected.assert_level(1000)", "tkp_board.capture(1)", "recorded: no more calls"),
        ("test_all", "test_new", "this test has no recording"),
        ("assert_level(1000)", "assert_level(1030)", "the level is 1000 counts, not 1030"),
    ],
)
def test_a_changed_test_never_passes_on_old_captures(tmp_path, recorded, old, new, reason):
    results = run_pytest(tmp_path, SOURCE.replace(old, new), f"--tkp-replay={recorded[0]}", "-x")
    (result,) = results.values()
    assert result.outcome in ("failed", "error")
    assert reason in result.text


def test_format_version_1_replays(tmp_path):
    source = """
    def test_level(tkp_board):
        capture = tkp_board.capture(0.01, fs=48_000, carrier=2400, decimate=48)
        assert (tkp_board.name, len(capture.envelope), capture.info.lag) == ("pico", 9, 5)
        capture.assert_level(1.0, rel=0.002)
    """
    assert run_pytest(tmp_path, source, f"--tkp-replay={VERSION_1}").status == 0


def test_newer_and_damaged_files_are_refused(tmp_path):
    path = tmp_path / "capture.npz"
    np.savez(path, header=np.bytes_(json.dumps({"format_version": 2})))
    with pytest.raises(InputError, match="format version 2 and this release reads 1"):
        Measurement.load(path)
    whole = next(VERSION_1.rglob("*.npz")).read_bytes()
    for damaged in (b"", b"text", whole[:-30], whole[:100] + bytes(50) + whole[150:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            Measurement.load(path)
