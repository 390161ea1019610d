import errno
import io
import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from tests.support.recordings import METADATA, block
from tkp_host import read
from tkp_host.block import RawSamples
from tkp_host.errors import InputError, SettingsError, TkpError
from tkp_host.files import (
    InputWarning,
    RecordingError,
    RecordingWriter,
    Stretch,
    open_source,
    read_recording,
)

both_formats = pytest.mark.parametrize("name", ["run.csv", "run.npy"])
VERSION_1 = Path(__file__).with_name("recordings_v1")
WEEK_S = 7 * 86400


def record(path, blocks, **options):
    writer = RecordingWriter(path, METADATA, **options)
    for each in blocks:
        writer.write(each)
    writer.close("done")
    return path


def codes(first, count):
    return RawSamples(first, (np.arange(first, first + count) % 4096).astype(np.uint16))


def test_csv_is_spelled_as_promised(tmp_path):
    path = record(tmp_path / "a.csv", [block(2, 2, lost=2, shift_s=WEEK_S)], frequency=True)
    assert path.read_bytes() == (
        b"time_s,envelope,frequency_hz,flags\n"
        b"604800.000044000,0.0029296875,nan,gap\n"
        b"604800.000054000,0.00390625,25000.5,clipped|late\n"
    )


@both_formats
@pytest.mark.parametrize("frequency", [False, True])
def test_values_come_back(tmp_path, name, frequency):
    blocks = [block(0, 40), block(40, 0), block(50, 400, lost=10), block(0, 9, shift_s=WEEK_S)]
    recording = read_recording(record(tmp_path / name, blocks, frequency=frequency))
    for column in ("time_s", "envelope", "flags", *["frequency_hz"] * frequency):
        expected = np.concatenate([getattr(each, column) for each in blocks])
        np.testing.assert_allclose(getattr(recording, column), expected, rtol=0, atol=1e-9)
    assert (recording.frequency_hz is not None) == frequency
    assert recording.metadata.items() >= {**METADATA, "reason": "done", "values": 449}.items()


@both_formats
def test_gaps_keep_their_place_even_without_the_metadata(tmp_path, name):
    path = record(tmp_path / name, [block(0, 40), block(50, 60, lost=10)], frequency=True)
    for carrier_hz in (25_000, 25_000.5):
        with pytest.warns(InputWarning, match="1 gap, at 0.000424 s, with 0.0001 s missing"):
            signal = read(path)
        assert signal.is_envelope
        assert (signal.fs, signal.carrier_hz, signal.start_s) == (1e5, carrier_hz, 2.4e-5)
        assert signal.gaps == (Stretch(40, 50),)
        assert np.isnan(signal.samples[40:50]).all()
        assert signal.samples[50] == 51 / 1024
        Path(f"{path}.json").unlink(missing_ok=True)


def test_a_stretch_after_a_week_keeps_its_time(tmp_path):
    path = record(tmp_path / "a.npy", [block(0, 40), block(0, 90, lost=1, shift_s=WEEK_S)])
    with open_source(path) as source:
        first, last = map(source.load, source.stretches())
    assert (len(first.samples), len(last.samples), last.gaps) == (40, 90, ())
    assert last.start_s == pytest.approx(WEEK_S + 2.4e-5, abs=1e-8)


def test_raw_samples_come_back_in_volts_with_their_holes(tmp_path):
    raw = (codes(0, 5000), codes(5100, 30))
    record(tmp_path / "a.csv", [block(0, 9, raw=raw)], raw=True)
    with pytest.warns(InputWarning, match="1 gap"):
        signal = read(tmp_path / "a.csv.raw.npy")
    expected = np.arange(5130) % 4096 * 3.3 / 4096
    expected[5000:5100] = np.nan
    np.testing.assert_allclose(signal.samples, expected)
    assert (signal.fs, signal.unit, signal.is_envelope) == (500_000, "V", False)


def test_raw_samples_after_a_reconnect_keep_their_time(tmp_path):
    blocks = [block(0, 9, shift_s=shift_s, raw=(codes(0, 100),)) for shift_s in (0, 0.01, 0.03)]
    record(tmp_path / "a.csv", blocks, raw=True)
    with open_source(tmp_path / "a.csv.raw.npy") as source:
        assert source.stretches() == [(0, 100), (5000, 5100), (15_000, 15_100)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
def test_raw_samples_beyond_4_gb(tmp_path):
    record(tmp_path / "a.npy", [block(0, 9, raw=(codes(0, 9), codes(2**32, 9)))], raw=True)
    stored = np.load(path := tmp_path / "a.npy.raw.npy", mmap_mode="r")
    assert list(stored[2**32 - 1 :]) == list(range(10))
    del stored
    path.unlink()


@both_formats
def test_killed_recording_opens_whole(tmp_path, name):
    program = (
        "import sys; from tests.support.recordings import *; from tkp_host.files import *\n"
        "writer = RecordingWriter(sys.argv[1], METADATA)\n"
        "for n in range(10**5):\n"
        "    writer.write(block(50 * n, 50)); n == 20 and print(flush=True)"
    )
    command = [sys.executable, "-c", program, tmp_path / name]
    root = Path(__file__).parents[3]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=root) as process:
        process.stdout.readline()
        process.kill()
    with pytest.warns(InputWarning, match="ended unexpectedly"):
        samples = read(tmp_path / name).samples
    assert len(samples) >= 21 * 50
    np.testing.assert_allclose(samples, block(0, len(samples)).envelope)


@both_formats
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_shortest_recordings(tmp_path, name, count):
    path = record(tmp_path / name, [block(1, count)], frequency=True)
    assert len(read_recording(path).frequency_hz) == count


def test_half_written_last_row_of_a_killed_recording_is_left_out(tmp_path):
    writer = RecordingWriter(path := tmp_path / "a.csv", METADATA)
    writer.write(block(0, 4))
    whole = path.read_bytes()
    for cut in range(1, 30):
        path.write_bytes(whole[:-cut])
        assert len(read_recording(path).envelope) == 3
    writer.close("done")
    path.write_bytes(whole[: whole.rindex(b"\n", 0, -1) + 1])
    assert "3 of the 4 values" in read_recording(path).warnings[0]


@both_formats
def test_full_disk_leaves_whole_values_and_the_reason(tmp_path, name, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    class SmallDisk(io.FileIO):
        def write(self, content):
            room = 2000 - self.tell()
            return super().write(content[:room]) if room > 0 else refuse()

    monkeypatch.setattr("tkp_host.files.recording.writer.io.FileIO", SmallDisk)
    writer = RecordingWriter(path := tmp_path / name, METADATA)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(RecordingError, match="disk is full") as caught:
        for n in range(100):
            writer.write(block(10 * n, 10))
    writer.close(caught.value.reason, lost=0)
    recording = read_recording(path)
    assert len(recording.envelope) == writer.values == recording.metadata["values"] > 0
    assert recording.metadata["reason"] == "disk full"
    assert sorted(os.listdir(tmp_path)) == [name, f"{name}.json"]


def test_closed_pipe(monkeypatch):
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        writer = RecordingWriter("-", METADATA)
        assert os.read(reading, 100) == b"time_s,envelope,flags\n"
        os.close(reading)
        with pytest.raises(RecordingError, match="closed the pipe"):
            writer.write(block(0, 5))
        writer.close("pipe closed")


@pytest.mark.parametrize("taken", ["a.csv", "a.csv.json", "a.csv.raw.npy"])
def test_nothing_is_overwritten_unasked(tmp_path, taken):
    (tmp_path / taken).write_text("precious")
    with pytest.raises(TkpError, match="--overwrite"):
        RecordingWriter(tmp_path / "a.csv", METADATA)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "precious"}
    record(tmp_path / "a.csv", [block(0, 3)], overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "a.csv.json"]


@pytest.mark.parametrize(("name", "raw"), [("a.wav", False), ("a.raw.npy", False), ("-", True)])
def test_outputs_that_cannot_be(name, raw):
    with pytest.raises(SettingsError):
        RecordingWriter(name, METADATA, raw=raw)


@both_formats
def test_endless_gaps_take_no_memory(tmp_path, name):
    writer = RecordingWriter(tmp_path / name, METADATA, raw=True)
    tracemalloc.start()
    held = []
    for n in range(900):
        writer.write(block(20 * n, 10, lost=10, raw=(codes(100 * n, 50),)))
        writer.update(gaps=n)
        if n in (300, 899):
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    writer.close("done")
    assert held[1] - held[0] < 16_000
    with open_source(tmp_path / f"{name}.raw.npy") as source:
        assert len(source.gaps) == 899


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "version 2.*upgrade"), ({"fs_hz": "fast"}, "fs_hz cannot be 'fast'")],
)
def test_metadata_that_cannot_be_used(tmp_path, change, message):
    path = record(tmp_path / "a.npy", [block(0, 9)])
    sidecar = tmp_path / "a.npy.json"
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | change))
    for opener in (read, read_recording):
        with pytest.raises(InputError, match=message):
            opener(path)


@both_formats
def test_version_1_still_opens(name):
    recording = read_recording(VERSION_1 / name)
    assert recording.time_s == pytest.approx([24e-6, 34e-6, 44e-6, 54e-6, 84e-6, 94e-6])
    assert list(recording.envelope * 1024) == [1, 2, 3, 4, 7, 8]
    assert list(recording.flags) == [0, 0, 0, 9, 16, 0]
    assert recording.frequency_hz[1:3] == pytest.approx([25_000.5, np.nan], nan_ok=True)
    with pytest.warns(InputWarning, match="1 gap"):
        raw = read(VERSION_1 / "run.npy.raw.npy")
    assert raw.samples * 4096 / 3.3 == pytest.approx([0, 1, 2, np.nan, 4, 5], nan_ok=True)


@pytest.mark.parametrize("name", ["cw_beacon_short.wav", "mfpt_inner_vload_1.mat"])
def test_a_signal_is_told_from_a_recording(shared_data, name):
    with pytest.raises(InputError, match=r"not a recording of an envelope.*`tkp envelope FILE"):
        read_recording(shared_data / "signals" / name)
