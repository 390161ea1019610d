"""A sensor's unit, from its text to streams, recordings and files."""

import json

import numpy as np
import pytest

import tkp_host
from tests.support.cli import tkp_json
from tkp_host.errors import SettingsError
from tkp_host.files import InputWarning
from tkp_host.link import StreamSettings
from tkp_host.sensor import Sensor


@pytest.mark.parametrize(
    ("text", "volts", "unit", "spelled"),
    [
        ("40mV/g", 0.04, "g", "40mV/g"),
        (" 0.1 V / A", 0.1, "A", "100mV/A"),
        ("10.197mV/m/s²", 0.010197, "m/s²", "10.197mV/m/s²"),
        ("2.5µV/N", 2.5e-6, "N", "2.5uV/N"),
    ],
)
def test_a_sensor_is_volts_for_one_unit(text, volts, unit, spelled):
    sensor = Sensor.parse(text)
    assert (sensor.volts_per_unit, sensor.unit, str(sensor)) == (volts, unit, spelled)
    assert sensor.limit(sensor.microvolts(20.5)) == 20.5 or volts < 1e-5


@pytest.mark.parametrize(
    "text",
    [
        *["", "40", "40mV", "40mV/", "40/g", "mV/g", "40MV/g", "0V/g", "-1V/g", "nanV/g", "infV/g"],
        *["1V/a\nb", "1V/\x1b[2J", "1V/\u202eg", "1V/" + "g" * 17, "1V/\U0001f600", 40],
    ],
)
def test_what_is_no_sensor_is_refused(text):
    with pytest.raises(SettingsError, match="sensor"):
        StreamSettings(sensor=text).check()


def test_an_input_without_volts_takes_no_sensor():
    with pytest.raises(SettingsError, match="only the ADC"):
        StreamSettings(sensor="40mV/g", i2s=(14, 15, 32)).check()
    with pytest.raises(SettingsError, match="in counts"):
        StreamSettings(fs=1000, sensor="40mV/g").message(None)


def test_a_recording_and_its_samples_are_in_the_unit_and_its_volts_stay_volts(tmp_path):
    path = tmp_path / "run.csv"
    board = ["--port", "virtual", "--fast", "--fs", "10k", "--seconds", 0.1]
    report = tkp_json("stream", *board, "--sensor", "40mV/µm/s²", "--raw", "-o", path)
    assert (report["unit"], report["sensor"]) == ("µm/s²", "40mV/µm/s²")
    assert [report["mean"], report["carrier_amplitude"]] == pytest.approx([25, 25], rel=0.05)
    envelope, raw = tkp_host.read(path), tkp_host.read(f"{path}.raw.npy")
    assert envelope.unit == raw.unit == "µm/s²"
    assert [envelope.samples.mean(), raw.samples.std() * 2**0.5] == pytest.approx([25, 25], 0.01)
    # Release 0.1.0 calls the raw samples volts, by this key.
    assert json.loads((tmp_path / "run.csv.json").read_text())["volts_per_count"] == 3.3 / 4096
    with pytest.raises(SettingsError, match="is in µm/s², and a sensor converts volts"):
        tkp_host.read(path, sensor="40mV/g")


def test_a_file_in_millivolts_is_converted_and_its_bias_is_volts(tmp_path):
    time_s = np.arange(2000) / 10_000
    table = np.column_stack([time_s, 1500 + 800 * np.sin(2 * np.pi * 500 * time_s)])
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header="Time (s),CH1 (mV)", comments="")
    report = tkp_json("envelope", tmp_path / "in.csv", "--sensor", "40mV/g", "--bias", 1.5)
    assert report["unit"] == "g"
    assert [report["min"], report["max"]] == pytest.approx([20, 20], rel=1e-3)

    np.save(tmp_path / "bare.npy", table[:, 1])
    with pytest.warns(InputWarning, match="taken for volts"):
        assert tkp_host.read(tmp_path / "bare.npy", fs=1, sensor="2V/bar").samples[0] == 750
