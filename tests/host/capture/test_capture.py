import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tkp_host
from tests.support.capturing import wait_for
from tkp_host import Flag
from tkp_host.capture import Capture, Job, host_time_s, overload_warnings, reconnect, spool
from tkp_host.files import InputWarning, RecordingWriter, read_recording
from tkp_host.link import StreamSettings
from tkp_host.ports import FoundBoard
from tkp_host.virtual import VirtualBoard

SETTINGS = StreamSettings(fs=2000, carrier=125, decimate=4)  # 500 values a second


@pytest.fixture
def start(tmp_path):
    """Starts a capture. `said` gathers its messages."""
    captures = []

    def launch(port, **job):
        said = []
        job = {"settings": SETTINGS, "output": tmp_path / "run.csv"} | job
        captures.append(capture := Capture(Job(port=port, **job), said.append))
        capture.said = said
        capture.start()
        return capture

    yield launch
    for capture in captures:
        capture.stop.request("test over")
        capture.join()


def wait_for_more(capture, values=50):
    wanted = capture.totals.values + values
    wait_for(lambda: capture.totals.values >= wanted or capture.error)


def finish(capture, reason=None):
    if reason:
        capture.stop.request(reason)
    capture.join(60)
    assert not capture.is_alive()
    assert capture.error is None
    return capture.report(), read_recording(capture.job.output)


def indices(report, recording):
    index = (recording.time_s - report["first_time_s"]) * report["fs_hz"] / report["decimate"]
    np.testing.assert_allclose(index, np.rint(index), atol=0.01)
    return np.rint(index).astype(int)


@pytest.mark.parametrize(("name", "baud"), [("pico", None), ("esp32", 460_800)])
def test_it_rides_out_a_cable_and_a_reset(start, name, baud):
    with VirtualBoard(board=name, tone=125) as board:
        auto = replace(SETTINGS, carrier=None)
        began_s = host_time_s()
        capture = start(board.port, settings=auto, baud=baud, reconnect=True, raw=True)
        wait_for_more(capture)
        board.unplug()
        unplugged_s = host_time_s()
        wait_for(lambda: any("not back yet" in line for line in capture.said))
        board.set_signal("sine", tone=120)  # A new measurement would find this.
        away_s = host_time_s() - unplugged_s
        board.plug()
        wait_for(lambda: capture.feed.reconnects == 1)
        wait_for_more(capture)
        board.power_cycle()
        wait_for(lambda: capture.feed.reconnects == 2)
        wait_for_more(capture)
        report, recording = finish(capture, "enough")
        passed_s = host_time_s() - began_s
    index = indices(report, recording)
    gaps = np.diff(index, prepend=-1) - 1
    assert np.array_equal(gaps > 0, recording.flags & Flag.GAP > 0)
    assert np.count_nonzero(gaps) == report["reconnects"] == 2
    assert report["lost_by_cause"] == {"disconnected": gaps.sum()}
    assert recording.metadata["lost"] == gaps.sum()
    assert away_s < gaps[gaps > 0][0] / 500
    assert recording.time_s[-1] < passed_s
    assert capture.feed.stream.info.carrier_hz == pytest.approx(125, abs=0.5)
    with pytest.warns(InputWarning, match="2 gaps"):
        samples = tkp_host.read(f"{capture.job.output}.raw.npy").samples
    resumed = index[gaps > 0] * 4
    assert np.isnan(samples[resumed - 1]).all()
    assert np.isfinite(samples[resumed]).all()


def test_seconds_count_the_time_away_and_another_board_is_refused(start, tmp_path):
    with VirtualBoard() as first, VirtualBoard() as other:
        (port := tmp_path / "tty").symlink_to(first.port)
        capture = start(str(port), reconnect=True, seconds=2)
        wait_for_more(capture, 1)
        port.unlink()
        port.symlink_to(other.port)
        first.unplug()
        report, _ = finish(capture)
    assert any("another board is on" in line for line in capture.said)
    assert report["reason"] == "time was up before the board came back"
    assert report["values"] + report["lost_by_cause"]["disconnected"] == (4000 - 16) // 4


def test_a_usb_board_is_found_under_its_new_name(start, tmp_path, monkeypatch):
    def plugged_in(extra):
        return [FoundBoard(str(port), "2E8A:0005", "E66", []) for port in tmp_path.glob("tty*")]

    monkeypatch.setattr(reconnect, "list_boards", plugged_in)
    with VirtualBoard() as board:
        (port := tmp_path / "tty0").symlink_to(board.port)
        capture = start(str(port), reconnect=True)
        wait_for_more(capture)
        board.unplug()
        port.rename(tmp_path / "tty1")
        board.plug()
        wait_for(lambda: capture.feed.reconnects)
        assert Path(capture.feed.board.port).name == "tty1"
        finish(capture, "enough")


@pytest.fixture
def disk(monkeypatch):
    """Every write waits until this is set."""
    awake = threading.Event()
    write = RecordingWriter.write
    monkeypatch.setattr(RecordingWriter, "write", lambda *block: awake.wait(60) and write(*block))
    yield awake
    awake.set()


def test_the_port_is_read_while_the_disk_hangs(start, disk):
    capture = start("virtual", connection={"fast": True}, seconds=10)
    wait_for_more(capture, 4996 - capture.totals.values)
    assert capture.report()["values"] == 0
    disk.set()
    report, recording = finish(capture)
    assert np.array_equal(indices(report, recording), np.arange(4996))


def test_a_full_spool_stops_reading_instead_of_growing(start, disk, monkeypatch):
    monkeypatch.setattr(spool, "MOST_BYTES", 5000)
    capture = start("virtual", connection={"fast": True}, seconds=10)
    wait_for_more(capture, 1)
    capture.join(0.5)
    assert capture.totals.values < 2000
    disk.set()
    report, _ = finish(capture)
    assert report["values"] + report["lost"] == 4996


def test_a_chain_that_outruns_the_cpu_is_warned_of():
    with tkp_host.connect("virtual", fast=True) as board:
        info = replace(board.stream(2000, 125, math="float").info, chain_load=0.3)
    assert overload_warnings(info) == []
    (warning,) = overload_warnings(replace(info, chain_load=1.4))
    assert "140% of the board's CPU" in warning
    assert "--math int" in warning
