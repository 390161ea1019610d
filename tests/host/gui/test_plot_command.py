import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PySide6.QtGui import QPainter, QPicture
from PySide6.QtWidgets import QLabel

from tests.support.cli import TKP, tkp
from tkp_host.block import Block, Flag, RawSamples
from tkp_host.cli.main import cli
from tkp_host.errors import InputError
from tkp_host.files import RecordingWriter, open_source, read_recording
from tkp_host.gui.data.file_source import FileSource
from tkp_host.gui.data.log_source import LogSource
from tkp_host.gui.data.signal_source import SignalSource
from tkp_host.link import StreamSettings
from tkp_host.views.figure import PURPLE, RED

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def plot(*arguments, status=0):
    result = CliRunner().invoke(cli, ["plot", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def record_a_decay(name, *, raw=False):
    """Q is 100 π, and the value at 0.7 s is a clipped spike."""
    time_s = np.arange(100_000) / 100_000
    envelope, flags = np.exp(-time_s / 0.1), np.zeros(len(time_s), np.uint8)
    codes = np.round(2048 + 1000 * envelope * np.sin(2000 * np.pi * time_s)).astype(np.uint16)
    envelope[70_000], flags[70_000] = 2.0, Flag.CLIPPED
    metadata = {"fs_hz": 1e5, "carrier_hz": 1e3, "decimate": 1, "unit": "V", "first_time_s": 0}
    writer = RecordingWriter(name, metadata | {"volts_per_count": 0.001}, raw=raw)
    writer.write(Block(0, time_s, envelope, flags, raw=(RawSamples(0, codes),)))
    writer.close("time was up")


def test_a_recording_opens_whole_and_can_be_measured(open_window):
    record_a_decay("<b>ring.npy", raw=True)
    user = open_window(FileSource(Path("<b>ring.npy")))
    assert not user.tools.record.isVisible()
    assert user.window.health.link.text() == "ended: time was up"
    assert user.plots.envelope.curve.yData.max() == 2
    assert user.times_painted(RED).mean() == pytest.approx(0.7, abs=0.005)
    user.wheel(user.point(0.02, 1), 4)
    assert (user.view.start_s, user.view.span_s) == pytest.approx((0.012, 0.41), abs=0.003)
    user.press("C")
    assert user.wait(lambda: user.plots.reading).decay.q == pytest.approx(100 * np.pi, rel=1e-4)
    user.press("R")
    snapshot = user.plots.raw.shown
    assert snapshot.start_s < user.view.cursors_s[0] < snapshot.stop_s
    assert snapshot.bias == pytest.approx(2.048, abs=0.002)


def test_a_long_unit_keeps_the_labels_and_a_warning_about_q_is_shown_whole(open_window):
    time_s = np.arange(2000) / 1000
    envelope = 4e-4 * np.exp(-time_s / 0.2) + 2e-4 * np.exp(-time_s / 2)
    metadata = {"fs_hz": 8e3, "carrier_hz": 1e3, "decimate": 8, "unit": "m/s^2"}
    writer = RecordingWriter("two.npy", metadata)
    writer.write(Block(0, time_s, envelope, (time_s == 1).astype(np.uint8) * Flag.CLIPPED))
    writer.close("time was up")
    user = open_window(FileSource(Path("two.npy")))
    user.press("C")
    user.wait(lambda: user.plots.reading)
    user.wait(user.window.cursor_panel.isVisible)
    axis, remark = user.plots.envelope.left_axis, user.window.cursor_panel.remark
    picture = QPicture()
    with QPainter(picture) as painter:
        labels = [text for _, _, text in axis.generateDrawSpecs(painter)[2]]
    assert "0.0004" in labels
    assert axis.labelText == "m/s^2"
    assert remark.fontMetrics().horizontalAdvance(remark.text()) > 2 * remark.width()
    needed = QLabel(remark.text(), wordWrap=True).heightForWidth(remark.width())
    user.wait(lambda: remark.height() >= needed)


def test_a_recording_without_metadata_asks_for_the_carrier(open_window):
    Path("bare.csv").write_text(
        "time_s,envelope,flags\n" + "".join(f"{n / 100},{0.9**n},\n" for n in range(50))
    )
    user = open_window(FileSource(Path("bare.csv")))
    user.press("C")
    assert "give --carrier" in user.wait(lambda: user.plots.reading).remark
    assert not user.tools.raw.isEnabled()


def shown_levels(user):
    panel = user.window.level_panel
    user.wait(lambda: user.plots.levels)
    return [label.text() for label in (panel.latest, *panel.figures)]


def test_a_signal_file_is_tracked_and_its_own_spectrum_leads_to_a_band(open_window):
    time_s = np.arange(24_000) / 24_000
    tones = 0.8 * np.sin(2 * np.pi * 300 * time_s) + 0.2 * np.sin(2 * np.pi * 4000 * time_s)
    np.save("two.npy", tones + np.random.default_rng(0).normal(0, 0.001, len(tones)))
    with open_source("two.npy", fs=24_000, sensor="40mV/g") as samples:
        user = open_window(SignalSource(samples, StreamSettings()))
        panel = user.window.tracking_panel
        assert panel.carrier.placeholderText() == "auto: 300 Hz"
        user.press("G")
        assert "20 g at 300 Hz, 5 g at 4 kHz" in user.plots.signal.caption.text()
        user.type(panel.band, "3k to 50k")
        assert "Not changed: band 3000 to 50000 Hz" in user.banner
        user.type(panel.band, "3k 5k")
        user.wait(lambda: user.plots.levels.mean == pytest.approx(5, rel=0.01))
        assert panel.carrier.placeholderText() == "auto: 4 kHz"
        assert 10 ** user.plots.signal.band.spans[0] == pytest.approx([3000, 5000])
        user.press("R")
        assert not user.plots.raw.caption.alarm
        user.press("Ctrl+S")
        user.save_as("view.svg")
        user.wait(lambda: "Saved" in user.banner)
    assert "Signal over 341 ms: 20 g at 300 Hz" in Path("view.svg").read_text()
    plot("two.npy", "--fs", "24k", "--band", "3k", "5k", "--sensor", "40mV/g", "--plot", "out.svg")
    assert "carrier 4 kHz" in Path("out.svg").read_text()
    assert "Envelope (g)" in Path("out.svg").read_text()


def test_a_saved_log_shows_means_extremes_and_alarms_in_one_unit(open_window):
    Path("log.csv").write_text(
        "boot,time_s,min,mean,max,flags,unit\n"
        "1,10.0,0.1,0.2,99,,V\n"
        "2,10.0,1,2,3,,g\n"
        "2,15.0,20,20,20,alarm|above|raised,g\n"
        "2,20.0,2,8,30,alarm|above,g\n"
        "3,1.0,,,,fault|error,g\n"
        "3,10.0,1,5,6,,g\n"
    )
    user = open_window(LogSource(Path("log.csv")))
    assert shown_levels(user) == ["5.000 g", "1.000 g", "5.000 g", "30.00 g"]
    assert "1 more are in another unit" in user.banner
    assert user.scale.limits[1] > 30
    painted = user.times_painted(PURPLE, 90 / 255)
    assert (painted.min(), painted.max()) == pytest.approx((10, 20), abs=0.3)
    plot("log.csv", "--plot", "log.svg")
    assert "min to max" in Path("log.svg").read_text()


@pytest.mark.parametrize(
    "text",
    [
        "boot;time_s;min;mean;max;flags;unit\r\n1;10;0,5;2,25;3;;g\r\n \r\n1;20;1;2;3;;g\r\n",
        "boot\ttime_s\tmin\tmean\tmax\tflags\tunit\n1\t10\t0.5\t2.25\t3\t\tg\n1\t20\t1\t2\t3\t\tg",
        '"boot", "time_s","min","mean","max","flags","unit"\n1,10,0.5,"2.25",3,,g\n1,20,1,2,3,,g',
    ],
)
def test_a_log_that_a_spreadsheet_saved_is_still_a_log(text, open_window):
    Path("log.csv").write_text(text)
    user = open_window(LogSource(Path("log.csv")))
    assert shown_levels(user) == ["2.000 g", "0.5000 g", "2.125 g", "3.000 g"]
    plot("log.csv", "--plot", "log.svg")
    assert "min to max" in Path("log.svg").read_text()


def test_thousands_in_a_log_are_not_taken_for_decimals():
    Path("log.csv").write_text('boot,time_s,min,mean,max,flags\n1,"1,200",1,2,3,\n')
    with pytest.raises(InputError, match="line 2"):
        LogSource(Path("log.csv"))


def test_a_stream_is_drawn_and_recorded_without_a_window():
    board = ("--port", "virtual", "--signal", "am", "--fast", "--carrier", "1k", "--seconds", "2")
    said = plot(*board, "-o", "run.npy", "--spectrum", "--plot", "out.svg")
    assert "Ended: time was up" in said
    assert "0 lost" in said
    assert "300 mV at 4" in Path("out.svg").read_text()
    assert read_recording("run.npy").time_s[-1] == pytest.approx(2, abs=0.002)
    assert "exists already" in plot(*board, "-o", "run.npy", status=1)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("missing.csv --plot out.png", 1, "cannot read missing.csv"),
        ("sound.wav --plot out.png", 1, "sound.wav"),
        ("empty.csv --plot out.png", 1, "holds no values"),
        ("backwards.csv --plot out.png", 1, "does not advance at value 2"),
        ("empty.csv --plot out.jpg", 2, ".png, .svg or .pdf"),
        ("empty.csv --pin 27", 2, "--pin is for a board"),
        ("empty.csv --fs 10k --plot out.png", 2, "--fs needs samples"),
        ("--port virtual --sheet A", 2, "--sheet is for a FILE"),
        ("log.csv --plot out.png", 1, "line 2: that is no row of a node's log"),
        ("--port virtual --span -3", 2, "not a duration"),
        ("--port virtual -o -", 2, "records to a file"),
        ("--port virtual --fs 9M --plot out.png", 2, "too high"),
        ("--port no-such-port --plot out.png", 1, "no-such-port"),
    ],
)
def test_refusals(arguments, status, words):
    Path("sound.wav").write_bytes(b"RIFF" + bytes(100))
    Path("empty.csv").write_text("time_s,envelope,flags\n")
    Path("log.csv").write_text("boot,time_s,min,mean,max,flags\n1,2,3,four,5,\n")
    Path("backwards.csv").write_text("time_s,envelope,flags\n2,1,\n1,1,\n")
    assert words in plot(*arguments.split(), status=status)
    assert not Path("out.png").exists()


def test_without_the_gui_extra_only_the_window_is_missing(monkeypatch):
    record_a_decay("ring.npy")
    monkeypatch.setitem(sys.modules, "PySide6", None)
    assert '"pyside6-essentials>=' in plot("ring.npy", status=1)
    plot("ring.npy", "--log", "--plot", "ring.svg")
    assert "clipped" in Path("ring.svg").read_text()


@linux
@pytest.mark.parametrize(
    ("platform", "words"), [("", "there is no display"), ("no-such", "Qt cannot open a window")]
)
def test_without_a_display_there_is_one_message(platform, words):
    environment = os.environ | {"DISPLAY": "", "WAYLAND_DISPLAY": "", "QT_QPA_PLATFORM": platform}
    said = tkp("plot", "--port", "virtual", status=1, env=environment).stderr
    assert words in said
    assert len(said.splitlines()) == 1


@posix
@pytest.mark.parametrize(("how", "reason"), [("Ctrl-C", "Ctrl-C"), ("kill", "window lost")])
def test_the_recording_is_closed_whatever_ends_the_window(how, reason):
    command = [*TKP, "plot", "--port", "virtual", "--carrier", "1k", "-o", "run.npy"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        while not (Path("run.npy").exists() and Path("run.npy").stat().st_size > 100_000):
            assert process.poll() is None
            time.sleep(0.05)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
        said = process.stderr.read()
    assert "Traceback" not in said
    assert process.returncode == (-signal.SIGKILL if how == "kill" else 0)
    recording = read_recording("run.npy")
    assert (recording.metadata["reason"], recording.metadata["values"]) == (
        reason,
        len(recording.time_s),
    )
