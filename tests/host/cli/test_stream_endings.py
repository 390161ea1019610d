"""However a real `tkp stream` process ends, it keeps what it had and says why."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.capturing import TONE, wait_for
from tests.support.cli import TKP
from tkp_host.files import read_recording
from tkp_host.virtual import VirtualBoard

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pty")


@pytest.fixture(scope="module")
def board():
    with VirtualBoard() as virtual:
        yield virtual


@pytest.fixture
def start():
    with ExitStack() as stack:

        def launch(port, *options, before=(), **streams):
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
            command = [*before, *TKP, "stream", "--port", port, *TONE, *map(str, options)]
            process = stack.enter_context(subprocess.Popen(command, text=True, **streams))
            stack.callback(process.kill)
            return process

        yield launch


def finish(process, status):
    out, err = process.communicate(timeout=60)
    assert "Traceback" not in err
    assert process.returncode == status, err
    return out, err


def wait_for_values(path):
    wait_for(lambda: path.exists() and path.stat().st_size > 3000)


def assert_unbroken(recording):
    np.testing.assert_allclose(np.diff(recording.time_s), 0.001, rtol=1e-3)


@pytest.mark.parametrize(("name", "reason"), [("SIGINT", "Ctrl-C"), ("SIGTERM", "terminated")])
def test_a_signal_keeps_every_value_that_the_board_sent(board, start, tmp_path, name, reason):
    process = start(board.port, "-o", path := tmp_path / "run.csv", "--json")
    wait_for_values(path)
    process.send_signal(getattr(signal, name))
    out, err = finish(process, 0)
    report, recording = json.loads(out), read_recording(path)
    assert report["reason"] == recording.metadata["reason"] == reason
    assert f"Ended     {reason}" in err
    assert (report["values"], report["unwritten"]) == (len(recording.time_s), 0)
    assert_unbroken(recording)


def test_after_kill_9_the_file_opens_with_all_that_it_had(board, start, tmp_path):
    process = start(board.port, "-o", path := tmp_path / "run.npy")
    wait_for_values(path)
    seen = len(np.load(path, mmap_mode="r"))
    process.kill()
    process.wait()
    recording = read_recording(path)
    assert len(recording.time_s) >= seen > 0
    assert recording.metadata["reason"] == "ended unexpectedly"
    assert_unbroken(recording)


def test_a_closed_pipe_ends_it(board, start):
    process = start(board.port)
    assert process.stdout.readline() == "time_s,envelope,flags\n"
    process.stdout.close()
    assert process.wait(60) == 0
    assert process.stderr.read().endswith("Ended     pipe closed\n")


def test_a_pipe_that_is_never_read_does_not_hold_up_ctrl_c(board, start):
    reading, writing = os.pipe()
    with open(reading), open(writing, "w") as pipe:
        process = start(board.port, "--fs", "40k", "--decimate", 1, stdout=pipe)
        wait_for(lambda: not select.select([], [pipe], [], 0)[1])
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        _, err = finish(process, 3)
    assert "not written" in err
    assert "Ended     output stalled" in err


def test_a_full_disk_keeps_whole_rows_and_counts_the_rest(board, start, tmp_path):
    small_disk = ("sh", "-c", 'ulimit -f 24; exec "$@"', "sh")
    process = start(board.port, "-o", path := tmp_path / "run.csv", "--json", before=small_disk)
    out, err = finish(process, 1)
    report, recording = json.loads(out), read_recording(path)
    assert "Error: the disk is full" in err
    assert report["reason"] == recording.metadata["reason"] == "disk full"
    assert report["values"] == len(recording.time_s) > 0
    assert report["lost_by_cause"]["not written"] == recording.metadata["unwritten"] > 0


def test_a_vanished_board_ends_it(start, tmp_path):
    with VirtualBoard() as board:
        process = start(board.port, "-o", path := tmp_path / "run.csv")
        wait_for_values(path)
        board.unplug()
        _, err = finish(process, 1)
    assert err.splitlines()[-1].startswith(f"Error: the board on {board.port} is gone: check")
    assert read_recording(path).metadata["reason"] == "board unplugged"
    assert_unbroken(read_recording(path))


def test_ctrl_c_ends_the_wait_for_a_silent_port(start, tmp_path):
    ours, theirs = os.openpty()
    with open(ours, "rb", 0) as silent, open(theirs, "rb", 0):
        process = start(os.ttyname(theirs), "-o", tmp_path / "run.csv")
        silent.read(1)
        process.send_signal(signal.SIGINT)
        _, err = finish(process, 0)
    assert err.endswith("Ended before the stream began: Ctrl-C\n")
    assert not list(tmp_path.iterdir())


def test_a_terminal_shows_the_trace(board, start, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PYTHONUTF8", "1")
    ours, theirs = os.openpty()
    with open(ours, "rb", 0) as screen, open(theirs, "rb", 0) as terminal:
        process = start(board.port, "--seconds", 0.5, stdout=terminal, stderr=terminal)
        shown = b""
        while b"Ended" not in shown:
            shown += screen.read(1 << 16)
        assert process.wait(60) == 0
    for part in ("█", "1k values/s", "CPU", "none lost"):
        assert part.encode() in shown
    assert b"time_s" not in shown
