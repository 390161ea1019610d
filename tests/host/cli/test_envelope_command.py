import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from tests.support.recordings import METADATA, block
from tkp_host.block import Flag, RawSamples
from tkp_host.cli.main import cli
from tkp_host.files import RecordingWriter, open_source, read_recording
from tkp_host.files.tracking import carrier_of, track
from tkp_host.reference import FloatChain
from tkp_host.views.envelope_plot import EnvelopePlot

FS = 48_000


def level(time_s):
    return 0.5 + 0.25 * np.sin(2 * np.pi * 10 * time_s)


def envelope(*arguments, status=0, **options):
    result = CliRunner().invoke(cli, ["envelope", *map(str, arguments)], **options)
    assert result.exit_code == status, result.output
    assert isinstance(result.exception, SystemExit | None)
    return result


@pytest.fixture(autouse=True)
def am_wav(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time_s = np.arange(2 * FS) / FS
    soundfile.write("am.wav", level(time_s) * np.cos(2 * np.pi * 2400 * time_s), FS, "PCM_24")


@pytest.mark.parametrize("output", ["out.csv", "out.npy"])
@pytest.mark.parametrize("options", ["", "--decimate 48 --cull", "--band 1.5k 3.8k --decimate 20"])
def test_values_follow_the_modulation_at_their_times(output, options):
    facts = json.loads(envelope("am.wav", "-o", output, "--json", *options.split()).stdout)
    recording = read_recording(output)
    assert facts["carrier_hz"] == pytest.approx(2400, abs=0.1)
    assert (facts["fs_hz"], facts["lag"], facts["values"]) == (FS, 5, len(recording.time_s))
    assert facts["values"] > 0.99 * 2 * FS / facts["decimate"]
    assert recording.envelope[9:] == pytest.approx(level(recording.time_s[9:]), rel=0.003)
    assert sorted(os.listdir()) == ["am.wav", output, f"{output}.json"]


def test_summary_and_what_was_read():
    result = envelope("am.wav")
    assert result.stderr == "Read am.wav: channel 0, in FS, 48 kS/s, 96,000 samples, 2 s\n"
    assert "2.4 kHz, lag 5" in result.stdout
    assert "min 0.25, mean 0.5, max 0.75 FS" in result.stdout


def test_pipe_to_pipe_with_frequency():
    wav = Path("am.wav").read_bytes()
    lines = envelope("-", "-o", "-", "--frequency", "--decimate", 480, input=wav).stdout.split()
    assert lines[0] == "time_s,envelope,frequency_hz,flags"
    assert [float(line.split(",")[2]) for line in lines[1:]] == pytest.approx([2400] * 199, abs=2)


def test_clipping_is_flagged_where_it_happens():
    tone = np.cos(0.3 * np.arange(FS)) * np.where(np.arange(FS) < FS // 2, 0.99, 1.2)
    soundfile.write("loud.wav", np.clip(tone, -1, 1), FS, "PCM_16")
    assert "full scale" in envelope("loud.wav", "-o", "out.csv", "--decimate", 48).stderr
    recording = read_recording("out.csv")
    clipped = recording.flags & Flag.CLIPPED > 0
    assert clipped[recording.time_s > 0.501].all()
    assert not clipped[recording.time_s < 0.499].any()


def test_carrier_is_found_in_a_short_burst_late_in_a_long_file():
    noise = np.random.default_rng(1).normal(0, 0.003, 2_500_000).astype("f4")
    noise[2_222_000:2_226_000] += np.cos(2 * np.pi * 3210 / FS * np.arange(4000))
    np.save("late.npy", noise)
    with open_source("late.npy", fs=FS) as source:
        assert carrier_of(source) == pytest.approx(3210, abs=2)


def test_carrier_slower_than_a_block():
    np.save("slow.npy", np.cos(2 * np.pi * 0.5 / FS * np.arange(2_000_000)).astype("f4"))
    with open_source("slow.npy", fs=FS) as source:
        assert carrier_of(source) == pytest.approx(0.5, rel=0.01)


def test_memory_does_not_grow_with_the_file():
    peaks = []
    for length in (300_000, 1_900_000):
        soundfile.write("long.wav", np.cos(0.3 * np.arange(length)) / 2, FS)
        tracemalloc.start()
        envelope("long.wav", "--carrier", 2292, "-o", "out.npy", "--decimate", 4)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1e6


@pytest.fixture
def raw_with_holes():
    codes = np.round(2048 + 1000 * np.cos(2 * np.pi * np.arange(9000) / 20)).astype(np.uint16)
    parts = [RawSamples(a, codes[a:b]) for a, b in ((0, 3000), (3333, 3340), (4007, 9000))]
    writer = RecordingWriter("run.csv", METADATA, raw=True)
    writer.write(block(0, 10, raw=tuple(parts)))
    writer.close("done")
    return "run.csv.raw.npy"


def test_holes_in_raw_samples_become_a_flagged_gap_on_the_same_grid(raw_with_holes):
    result = envelope(raw_with_holes, "--decimate", 10, "-o", "again.csv", "--json", status=3)
    recording = read_recording("again.csv")
    assert recording.envelope == pytest.approx(1000 * 3.3 / 4096, rel=0.002)
    steps = np.diff(recording.time_s) * 50_000
    assert steps == pytest.approx(np.round(steps))
    assert list(np.flatnonzero(recording.flags)) == list(np.flatnonzero(steps > 1.5) + 1) == [298]
    assert json.loads(result.stdout)["lost"] == round(steps.max()) - 1 == 103


def test_picture_shows_envelope_and_gap(raw_with_holes):
    with open_source(raw_with_holes) as source:
        picture = EnvelopePlot(source, 25_000, 10)
        for step in track(source, lambda: FloatChain(source.fs, 25_000, decimate=10)):
            picture.add(*step)
    time_ms, volts = picture.figure().axes[0].lines[1].get_data()
    assert np.isnan(volts[(time_ms > 6) & (time_ms < 8)]).all()
    assert volts[(time_ms > 1) & (time_ms < 5)] == pytest.approx(0.8057, rel=0.002)
    envelope("am.wav", "--plot", "a.svg", "--frequency")
    assert "Frequency (Hz)" in Path("a.svg").read_text("utf-8")


def test_a_board_recording_is_safe(raw_with_holes):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "--overwrite" in envelope("am.wav", "-o", "run.csv", status=1).stderr
    assert "input" in envelope(raw_with_holes, "-o", "run.csv", "--overwrite", status=2).stderr
    assert "an envelope already" in envelope("run.csv", status=1).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_failed_run_leaves_the_old_output():
    envelope("am.wav", "-o", "out.csv", "--decimate", 500)
    np.save("bad.npy", np.append(np.cos(np.arange(100_000)), np.nan))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = envelope("bad.npy", "--fs", 100, "--carrier", 16, "-o", "out.csv", status=1)
    assert "sample 100000" in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    envelope("am.wav", "-o", "out.csv", "--decimate", 1000)
    assert len(read_recording("out.csv").time_s) == 95


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("am.wav --carrier 24k", 2, "below 24000 Hz"),
        ("am.wav --decimate 0", 2, "decimate is 0"),
        ("am.wav --band 5k 1k", 2, "low then high"),
        ("am.wav --channel 1", 2, "no channel '1'"),
        ("am.wav -o - --json", 2, "standard output"),
        ("am.wav -o am.wav", 2, "is the input"),
        ("am.wav -o a.png", 2, "NAME.csv"),
        ("am.wav --plot a.bmp", 2, ".png"),
        ("am.wav -o no/a.csv", 1, "folder"),
        ("am.wav --decimate 100000 -o a.csv", 1, "too short"),
        ("silent.npy --fs 100", 1, "silent"),
        ("silent.npy", 1, "--fs"),
        ("absent.wav", 1, "cannot read absent.wav"),
    ],
)
def test_refusal_names_its_cause_and_writes_nothing(arguments, status, message):
    np.save("silent.npy", np.zeros(100))
    assert message in envelope(*arguments.split(), status=status).stderr
    assert sorted(os.listdir()) == ["am.wav", "silent.npy"]


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("--lag=1.5", "'1.5' is not a whole number, or auto"),
        ("--bias=1,65", "'1,65' is not a plain number like 0.5, or auto"),
    ],
)
def test_a_bad_number_is_told_what_to_look_like(option, complaint):
    assert complaint in envelope("any.wav", option, status=2).stderr


@pytest.mark.parametrize(("seconds", "samples"), [(0.25, FS // 4), (1e308, 2 * FS)])
def test_seconds_cuts_the_file_short(seconds, samples):
    facts = json.loads(envelope("am.wav", "--seconds", seconds, "--json").stdout)
    assert (facts["samples"], facts["values"]) == (samples, samples - 20)
