"""Recording, changing the settings and losing the board, against a virtual board."""

import ctypes
import multiprocessing
import sys
from pathlib import Path

import numpy as np
import pytest

from tkp_host.block import Block, Flag
from tkp_host.files import RecordingError, RecordingWriter, read_recording
from tkp_host.gui.data.file_source import FileSource
from tkp_host.gui.data.messages import Notice
from tkp_host.gui.data.recorder import Recorder
from tkp_host.gui.data.session_process import Outbox
from tkp_host.virtual import VirtualBoard


def test_record_asks_before_it_replaces_and_misses_nothing_while_paused(live):
    Path("run.csv.json").write_text("precious")
    user = live()
    user.click(user.tools.record)
    user.save_as("run")
    assert user.answer("No") == "run.csv.json exists already. Replace it?"
    user.wait_for_signal(0.1)
    assert (Path("run.csv.json").read_text(), user.tools.record.isChecked()) == ("precious", False)
    user.press("Ctrl+R")
    user.save_as("run.wav")
    user.wait(lambda: "Not recording: cannot record to" in user.banner)

    user.press("Ctrl+R")
    user.save_as("run.csv")
    user.answer("Yes")
    user.wait(user.tools.record.isChecked)
    assert "run.csv" in user.window.health.recording.text()
    user.press("Space")
    user.wait_for_signal(0.5)
    user.click(user.tools.record)
    user.wait(lambda: "Recorded" in user.banner)
    recording = read_recording("run.csv")
    assert recording.time_s[-1] > user.view.past.last_s + 0.5
    assert np.diff(recording.time_s) == pytest.approx(1 / 4000, rel=1e-3)
    assert (recording.metadata["reason"], recording.metadata["lost"]) == ("stopped", 0)


def test_new_settings_go_to_a_new_file(live):
    Path("run-2.npy").write_text("precious")
    user = live(output=Path("run.npy"), span_s=30)
    panel = user.window.board_panel
    assert not user.plots.frequency.isVisible()
    for field, text in ((panel.rate, "24k"), (panel.carrier, "1.5 kHz"), (panel.decimate, "12")):
        user.type(field, text, enter=False)
    user.click(panel.frequency)
    user.click(panel.button)
    user.wait(lambda: "run-3.npy" in user.banner and user.status.recorded_values > 200)
    user.wait(user.plots.frequency.isVisible)
    assert "2,000 values/s" in user.window.health.link.text()
    assert np.nanmedian(user.plots.frequency.curve.yData) == pytest.approx(1500, rel=0.002)
    user.source.close()

    before, after = read_recording("run.npy"), read_recording("run-3.npy")
    assert Path("run-2.npy").read_text() == "precious"
    assert before.metadata["reason"] == "settings changed"
    assert before.metadata["continued_in"] == "run-3.npy"
    for recording, settings in ((before, [16_000, 1000, 4]), (after, [24_000, 1500, 12])):
        assert [recording.metadata[key] for key in ("fs_hz", "carrier_hz", "decimate")] == settings
        assert np.diff(recording.time_s) == pytest.approx(settings[2] / settings[0])
    assert after.time_s[0] > before.time_s[-1]
    assert len(before.time_s) + len(after.time_s) == user.status.values


def test_a_refused_change_leaves_the_stream_and_its_recording(live):
    with VirtualBoard() as board:
        user = live(port=board.port, output=Path("run.npy"))
        panel, info = user.window.board_panel, user.status.info
        for field, text, why, good in (
            (panel.rate, "fast", "'fast' is not a frequency", "16k"),
            (panel.rate, "9M", "too high", "16k"),
            (panel.carrier, "9k", "9000", "1k"),
            (panel.decimate, "1.5", "'1.5' is not a decimation", "4"),
        ):
            user.type(field, text)
            user.wait(lambda why=why: why in user.banner and panel.button.isEnabled())
            user.type(field, good, enter=False)
        assert not (read_recording("run.npy").flags & Flag.GAP).any()

        board.set_signal(np.full(100, 1.0), fs=16_000)
        user.type(panel.carrier, "auto")  # Only the board can tell that there is none to find.
        user.wait(lambda: "Not changed" in user.banner)
        user.wait_for_signal(0.3)
        user.source.close()
    recording = read_recording("run.npy")
    assert (user.status.info.carrier_hz, user.status.info.decimate) == (info.carrier_hz, 4)
    assert (len(recording.time_s), recording.metadata["reason"]) == (
        user.status.values,
        "window closed",
    )
    assert np.count_nonzero(recording.flags & Flag.GAP) == 1
    assert (np.diff(recording.time_s) > 0).all()


def test_an_unplugged_board_ends_the_recording_and_can_start_again(live):
    with VirtualBoard() as board:
        user = live(port=board.port, output=Path("run.csv"))
        board.unplug()
        user.wait(lambda: user.status.ending)
        assert "is gone: check its cable" in user.banner
        assert user.window.health.state.text().startswith("Ended: the board on")
        assert read_recording("run.csv").metadata["reason"] == "board unplugged"
        assert not user.tools.record.isEnabled()
        board.plug()
        assert user.window.board_panel.button.text() == "Start again"
        user.click(user.window.board_panel.button)
        user.wait_for_signal(0.1)
        user.wait(lambda: user.window.health.state.text() == "Live")
        user.source.close()


def test_a_carrier_that_does_not_fit_is_told_in_the_banner(live):
    with VirtualBoard(tone=4000) as board:
        user = live(port=board.port)
        user.wait(lambda: "where the signal swings by" in user.banner)
        user.type(user.window.board_panel.carrier, "auto")
        user.wait(lambda: "The board found a carrier of" in user.banner)
        assert "swings" not in user.banner
        user.source.close()


def test_with_reconnect_one_recording_rides_out_the_cable_and_settings_still_change(live):
    with VirtualBoard() as board:
        user = live(port=board.port, output=Path("run.npy"), reconnect=True)
        board.unplug()
        user.wait(lambda: user.window.health.state.text() == "Waiting for the board")
        user.type(user.window.board_panel.decimate, "8")
        user.wait(lambda: "the board is away" in user.banner)
        board.plug()
        user.wait_for_signal(0.1)
        user.wait(user.window.board_panel.button.isEnabled)
        user.type(user.window.board_panel.decimate, "8")
        user.wait(lambda: "run-2.npy" in user.banner and user.status.recorded_values)
        user.source.close()
    first, second = read_recording("run.npy"), read_recording("run-2.npy")
    skipped = np.rint(np.diff(first.time_s) * 4000) - 1
    assert np.count_nonzero(skipped) == first.metadata["reconnects"] == 1
    assert first.metadata["lost_by_cause"] == {"disconnected": skipped.sum()}
    assert user.status.lost == skipped.sum()
    assert (second.metadata["lost"], second.metadata["reconnects"]) == (0, 0)
    assert not user.source.has_failed


def test_raw_samples_of_a_recording_begun_later_give_its_values_and_snapshots(live):
    user = live("am", raw=True)
    user.press("R")
    user.wait(lambda: user.plots.raw.shown)
    user.source.ask("record", Path("run.npy"), False)
    user.wait(lambda: user.status.recorded_values > 1000)
    user.source.close()
    recording, info = read_recording("run.npy"), user.status.info
    assert recording.metadata["raw_missing"] == 0
    expected = info.reference().feed(np.load("run.npy.raw.npy") - 1).counts * info.volts_per_count
    assert recording.envelope == pytest.approx(expected[: len(recording.envelope)], rel=1e-6)
    reopened = FileSource(Path("run.npy"))
    reopened.take_snapshot(middle_s := recording.time_s[500])
    assert (reopened.snapshot.start_s + reopened.snapshot.stop_s) / 2 == pytest.approx(
        middle_s, abs=0.001
    )


@pytest.mark.skipif(sys.platform == "win32", reason="it sleeps in the C library")
def test_the_recording_goes_on_while_the_window_holds_the_interpreter(live):
    user = live(output=Path("run.npy"))
    switch_s = sys.getswitchinterval()
    before = read_recording("run.npy").time_s.size
    sys.setswitchinterval(100)  # No other thread of this process runs until the size is known.
    try:
        ctypes.PyDLL(None).sleep(2)
        size = Path("run.npy").stat().st_size
    finally:
        sys.setswitchinterval(switch_s)
    assert size / 13 > before + 2000
    user.wait_for_signal(0.2)
    assert user.status.lost == 0


def test_a_window_that_reads_nothing_costs_bounded_memory_and_is_told():
    window, feed = multiprocessing.Pipe(duplex=False)
    outbox = Outbox(feed, most_bytes=1_000_000)

    def block(number):
        time_s = number + np.arange(20_000) / 20_000
        return Block(number, time_s, np.ones(20_000), np.zeros(20_000, np.uint8))

    for number in range(50):
        outbox.put(block(number))
    assert [window.recv().first_index for _ in range(2)] == [0, 1]
    outbox.put(block(50))
    notice, resumed = window.recv(), window.recv()
    outbox.close()
    assert isinstance(notice, Notice)
    assert "960,000 values are not drawn" in notice.text
    assert (resumed.first_index, resumed.flags[0]) == (50, Flag.GAP)


def test_a_full_disk_ends_the_recording_with_its_reason(tmp_path, monkeypatch):
    def fail(writer, block):
        raise RecordingError("the disk is full", "disk full")

    notices = []
    recorder = Recorder(notices.append)
    recorder.start(tmp_path / "run.csv", {"frequency": False}, overwrite=False)
    monkeypatch.setattr(RecordingWriter, "write", fail)
    while recorder.path:
        recorder.write(Block(0, np.zeros(1), np.ones(1), np.zeros(1, np.uint8)))
    assert notices == [Notice("The recording ended: the disk is full", True, True)]
    assert read_recording(tmp_path / "run.csv").metadata["reason"] == "disk full"


def test_pictures(live):
    user = live("am")
    for key in "CSR":
        user.press(key)
    user.wait(lambda: user.plots.raw.shown)
    user.click(user.tools.picture)
    user.save_as("view")
    user.wait(lambda: "Saved" in user.banner)
    assert Path("view.png").read_bytes().startswith(b"\x89PNG")
    Path("view.svg").write_text("older")
    user.press("Ctrl+S")
    user.save_as("view.svg")
    user.answer("Yes")
    assert all(
        word in Path("view.svg").read_text() for word in ("Spectrum over", "Raw: bias", "Δt")
    )
    user.press("Ctrl+S")
    user.save_as("view.bmp")
    assert "Not saved" in user.banner


def test_the_panel_sets_band_and_pin_and_the_level_follows(live):
    user = live()
    panel, level = user.window.board_panel, user.window.level_panel
    user.wait(lambda: level.latest.text() in ("1.000 V", *(f"999.{n} mV" for n in range(10))))
    user.press("G")
    line = user.wait(lambda: user.plots.signal.shown).lines[0]
    assert (line.frequency_hz, line.amplitude) == pytest.approx((1000, 1), rel=0.005)
    user.type(panel.pin, "5")
    user.wait(lambda: "pin 5 is not a usable input" in user.banner and panel.button.isEnabled())
    user.type(panel.band, "500 Hz to 2k", enter=False)
    user.type(panel.pin, "27")
    user.wait(lambda: (user.status.info.pin, user.status.info.band_hz) == (27, (500, 2000)))
