"""Virtual nodes that watch lines: readings, alarms, the log and the broker."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.analysis import run_json
from tests.support.nodes import (
    ALARM_PIN,
    STREAMS,
    attached,
    level_of,
    log_of,
    run_for,
    status_of,
    virtual_node,
    wait_for,
)
from tests.support.reporting import QUICK, collecting, network_for, reporting_node, text_of
from tests.support.servers import Listener, Mosquitto
from tkp_host.files import read
from tkp_host.link import StreamSettings
from tkp_host.node import NodeOptions
from tkp_host.virtual import Faults
from tkp_host.virtual.signals import open_signal

SIX = [160, 200, 250.125, 300, 350, 390]


def modulated(*pieces, line_hz=302, fs_hz=20_000, carrier_hz=1000):
    """Volts from (seconds, the line's peak) pairs, on a steady level. The last one lasts."""
    pieces = [*pieces, (60, pieces[-1][1])]
    peak = np.concatenate([np.full(round(fs_hz * s), volts) for s, volts in pieces])
    turns = 2 * np.pi * np.arange(len(peak)) / fs_hz
    return 1.65 + (0.6 + peak * np.sin(line_hz * turns)) * np.sin(carrier_hz * turns)


def events(log):
    return ["|".join(record.words) for record in log if record.is_event]


@pytest.mark.parametrize(("fault", "place"), [("outer", 0), ("inner", 1)])
def test_a_real_bearings_line_is_what_spectrum_gives(shared_data, fault, place):
    path = shared_data / "signals" / f"mfpt_{fault}_vload_1.mat"
    chain = ("--band", 2000, 6000, "--carrier", 4000, "--decimate", 24)
    (expected,) = run_json("spectrum", path, *chain, "--range", 70, 130, "--lines", 1)["lines"]
    samples = read(path).samples
    volts_a_unit = np.ptp(open_signal(path).volts(0, len(samples), 48_828)) / np.ptp(samples)
    stream = StreamSettings(
        fs=48_828, band=(2000, 6000), carrier=4000, decimate=24, sensor=f"{volts_a_unit:.6f}V/g"
    )
    with virtual_node({"watch": [81.125, 118.875], "log_every": 3}, path, stream=stream) as model:
        run_for(model, 3.3)
        lines = log_of(model)[0].lines
    assert lines[place].amplitude == pytest.approx(expected["amplitude"], rel=0.1)
    assert lines[place].frequency_hz == pytest.approx(expected["frequency_hz"], abs=0.2)
    assert lines[1 - place].amplitude < lines[place].amplitude / 5


def test_a_line_raises_the_alarm_if_it_stays_and_the_log_says_which():
    signal = modulated((0.6, 0.02), (0.25, 0.2), (0.6, 0.02), (1.2, 0.2), (0, 0.02))
    options = {"watch": ["200:0.05", "300:0.1", 390], "min_duration": 0.4, "alarm_pin": ALARM_PIN}
    with virtual_node(options | {"log_every": 0.25}, signal) as model:
        wait_for(lambda: level_of(model, ALARM_PIN) == 1)
        status = status_of(model)
        wait_for(lambda: level_of(model, ALARM_PIN) == 0)
        log = log_of(model)
    assert (status["state"], status["alarms"], status["alarms_raised"]) == ("alarm", ["line"], 1)
    assert [line["alarm"] for line in status["lines"]] == [False, True, False]
    assert events(log) == ["alarm|line|raised|watch=300", "alarm|line|cleared|watch=300"]
    raised, cleared = (record for record in log if record.is_event)
    assert 1.45 + 0.4 < raised.time_s < 2.5 and 2.65 < cleared.time_s < 3.2
    assert raised.lines[1][:3] == pytest.approx((300, 302, 0.2), rel=0.01)
    assert log[0].lines[1].amplitude is None
    for record in log:
        if not record.is_event:
            is_within = raised.time_s < record.time_s < cleared.time_s + 0.25
            assert ("watch=300" in record.words) == ("alarm" in record.words) == is_within


def test_a_lines_latch_outlasts_a_power_cut_beside_the_levels():
    options = {"watch": [200, "300:0.1"], "alarm_below": 0.1, "latch": True, "alarm_pin": ALARM_PIN}
    with virtual_node(options, modulated((0, 0.2))) as model:
        wait_for(lambda: level_of(model, ALARM_PIN) == 1)
        run_for(model, 0.4)
        model.set_signal("sine")
        model.power_cycle()
        with attached(model) as node:
            status = node.status()
            assert level_of(model, ALARM_PIN) == 1
            node.clear()
            assert node.status()["alarms"] == []
        wait_for(lambda: level_of(model, ALARM_PIN) == 0)
    assert (status["alarms"], [line["alarm"] for line in status["lines"]]) == (["line"], [0, 1])
    assert status["lines"][1]["amplitude"] < 0.001


def test_an_esp32_reads_true_through_its_saves_and_says_when_it_cannot():
    signal = modulated((0, 0.2), line_hz=101, fs_hz=2000, carrier_hz=400)
    options = {"watch": ["100:0.5"], "log_every": 0.5, "save_every": 1, "alarm_pin": ALARM_PIN}
    with virtual_node(options, signal, "esp32", faults=Faults(flash_erase_ms=20)) as model:
        run_for(model, 3.2)
        log = log_of(model)
        for _ in range(12):
            model.stall(300)
            run_for(model, 0.5)
        assert (status_of(model)["faults"], level_of(model, ALARM_PIN)) == (["blind"], 1)
        wait_for(lambda: level_of(model, ALARM_PIN) == 0)
    assert sum(bool(record.missed) for record in log) >= 2
    assert [r.lines[0].amplitude for r in log[2:6]] == pytest.approx([0.2] * 4, rel=0.02)


def test_lines_reach_the_broker_and_the_collected_file_is_the_log(tmp_path):
    """The rows take one, three and two records, and straddle the log's files."""
    file = tmp_path / "logs" / "pump.csv"
    stream = replace(STREAMS["pico"], sensor="40mV/g")
    with (
        Mosquitto(tmp_path) as broker,
        Listener(broker) as listener,
        reporting_node(network_for(broker), signal=modulated((0, 0.2))) as model,
        collecting(broker, file.parent),
    ):
        for watch, log_every in (([*SIX[:3], "300:2", *SIX[4:]], 0.02), ([300, 180], 0.1)):
            with attached(model) as node:
                options = NodeOptions(**QUICK | {"watch": watch, "log_every": log_every})
                node.set(stream, options, network_for(broker))
            run_for(model, 1.5)
        with attached(model) as node:
            log = node.download().csv(utc=True)
        wait_for(lambda: text_of(file).startswith(log), "the same rows")
    assert ",unit,line_160,line_160_hz,line_180,line_180_hz,line_200," in log
    assert "alarm|line|raised|watch=300" in log
    states = [json.loads(state) for state in listener.on("/state")]
    alarm = next(state for state in states if state["alarm"])
    assert alarm["flags"] == 1 << 14
    expected = {"watch_hz": 300, "frequency_hz": 302, "amplitude": 5, "alarm": True}
    assert alarm["lines"][3] == pytest.approx(expected, rel=0.01)
    device, *sensors = map(json.loads, listener.on("/config"))
    assert {sensor["dev"]["ids"] for sensor in sensors} == {device["dev"]["ids"]}
    assert len({sensor["uniq_id"] for sensor in sensors if "uniq_id" in sensor}) == 2 * 7
    (amplitude,) = map(json.loads, listener.on("/amplitude-250_125/config"))
    assert amplitude["unit_of_meas"] == "g" and "'eq',250.125" in amplitude["val_tpl"]
