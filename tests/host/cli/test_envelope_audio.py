"""`tkp envelope -o OUT.wav`"""

import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from tkp_host.cli.main import cli


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def envelope(*arguments, status=0):
    result = CliRunner().invoke(cli, ["envelope", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def programme(time_s):
    return 0.3 * np.sin(2 * np.pi * 44 * time_s) + 0.2 * np.sin(2 * np.pi * 13 * time_s)


@pytest.mark.parametrize(
    ("fs", "decimate", "rate"), [(500_000, 1, 48_000), (44_100, 1, 44_100), (44_100, 11, 8000)]
)
def test_the_sound_is_the_programme_at_any_rate(fs, decimate, rate):
    time_s = np.arange(3 * fs) / fs
    np.save("am.npy", (1 + programme(time_s)) * np.sin(2 * np.pi * fs / 8 * time_s))
    chain = ["--fs", fs, "--carrier", fs / 8, "--decimate", decimate]
    report = json.loads(envelope("am.npy", *chain, "-o", "out.wav", "--json").stdout)
    sound, sound_hz = soundfile.read("out.wav")
    assert (sound_hz, len(sound) / rate) == (rate, pytest.approx(3, abs=0.001))
    assert np.abs(sound).max() == pytest.approx(0.9, abs=0.001)
    heard = report["audio"]["mean"] + report["audio"]["full_scale"] * sound
    expected = 1 + programme(report["first_time_s"] + np.arange(len(sound)) / rate)
    assert np.abs(heard - expected)[50:-50].max() < 0.002


def test_a_recorded_envelope_sounds_as_its_signal_does_and_takes_no_settings():
    time_s = np.arange(8000) / 8000
    soundfile.write("am.wav", (1 + programme(time_s)) * np.sin(2000 * np.pi * time_s) / 2, 8000)
    for arguments in (("am.wav", "-o", "direct.wav"), ("am.wav", "-o", "recorded.npy")):
        envelope(*arguments)
    report = json.loads(envelope("recorded.npy", "-o", "later.wav", "--json").stdout)
    assert report["audio"]["mean"] == pytest.approx(0.5, abs=0.001)
    assert np.array_equal(soundfile.read("later.wav")[0], soundfile.read("direct.wav")[0])
    refusal = envelope("recorded.npy", "--bias", 0, "-o", "later.wav", status=1)
    assert "an envelope already" in refusal.output


def test_a_bare_carrier_is_quiet_and_only_our_own_sound_is_replaced(tmp_path):
    tone = 0.5 * np.sin(2 * np.pi * np.arange(8000) / 8.1)
    soundfile.write("in.wav", tone, 8000)
    soundfile.write("mine.wav", tone, 8000)
    for _ in range(2):
        envelope("in.wav", "-o", "out.wav")
    assert np.abs(soundfile.read("out.wav")[0]).max() < 0.05
    assert "exists already" in envelope("in.wav", "-o", "mine.wav", status=1).output
    assert "is the input" in envelope("in.wav", "-o", "in.wav", "--overwrite", status=2).output
    assert "too short" in envelope("in.wav", "--decimate", 9000, "-o", "out.wav", status=1).output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.wav", "mine.wav", "out.wav"]
    assert len(soundfile.read("out.wav")[0]) > 7000
