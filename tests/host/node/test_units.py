"""A node whose limits and log are in a sensor's unit."""

import csv

import numpy as np
import pytest

from tests.support.nodes import attached, wait_for
from tkp.node import records
from tkp_host.errors import SettingsError
from tkp_host.link import StreamSettings
from tkp_host.node import Download, NodeOptions
from tkp_host.node.changes import with_kept
from tkp_host.views.node_plot import plot_log
from tkp_host.virtual import Faults, VirtualBoard

FS = 8000
IN_VOLTS = StreamSettings(fs=FS, carrier=500, decimate=16)
IN_G = StreamSettings(fs=FS, carrier=500, decimate=16, sensor="40mV/g")


def test_the_alarm_comes_at_its_volts_and_each_row_keeps_its_unit(tmp_path):
    time_s = np.arange(60 * FS) / FS
    peak_v = np.interp(time_s % 1, [0, 0.5, 1], [0.7, 0.9, 0.7])
    signal = 1.65 + peak_v * np.sin(2 * np.pi * 500 * time_s)
    with VirtualBoard(signal, fs=FS) as model, attached(model) as node:
        node.set(IN_VOLTS, NodeOptions(log_every=0.1))
        wait_for(lambda: node.download().records)
        node.set(IN_G, NodeOptions(alarm_above=20, log_every=0.1))
        wait_for(lambda: node.status()["alarms_raised"] >= 2)
        status, log = node.status(), node.download()
        assert node.options().items() >= {"sensor": "40mV/g", "alarm_above": 20}.items()
        with node.board.stream() as stream:
            assert stream.info.unit == "g"
            assert 17 < next(stream).envelope.mean() < 23
        with pytest.raises(SettingsError, match=r"alarm-above 90 g .* peaks at 41.2 g"):
            node.set(IN_G, NodeOptions(alarm_above=90))
        node.off()
        assert node.download().records[: len(log.records)] == log.records

    assert status["unit"] == "g"
    assert 17 < status["level"] < 23
    assert (status["settings"]["alarm_above"], status["settings"]["hysteresis_above"]) == (20, 1)
    rows = list(csv.DictReader(log.csv().splitlines()))
    assert {(row["boot"], row["unit"]) for row in rows} == {("1", "V"), ("2", "g")}
    for row in rows:
        assert 0.69 < float(row["mean"]) * {"V": 1, "g": 0.04}[row["unit"]] < 0.91
    raised = [row for row in rows if "raised" in row["flags"]]
    assert float(raised[-1]["mean"]) * 0.04 == pytest.approx(0.8, abs=0.004)
    plot_log(log.records, status["settings"], tmp_path / "log.svg")
    picture = (tmp_path / "log.svg").read_text()
    assert "Peak amplitude (V)" in picture
    assert "Peak amplitude (g)" in picture


@pytest.mark.parametrize(("unit", "cell"), [('a,"b"', 'a,"b"'), ("=1+1", "'=1+1")])
def test_a_unit_stays_text_and_a_weak_sensor_overflows_nothing(unit, cell):
    log = Download(sensors=[[1, [10**6, unit]]])
    log.add(records.pack(1, 0, 0, [1_500_000] * 3, 0))
    (row,) = csv.DictReader(log.csv().splitlines())
    assert (row["unit"], float(row["max"])) == (cell, 1.5e6)


def test_a_kept_limit_never_changes_its_unit():
    before = {"sensor": "40mV/g", "alarm_above": 20}
    assert with_kept(before, {"sensor": "50mV/g"})["alarm_above"] == 20
    assert with_kept(before, {"sensor": None, "alarm_above": 1})["alarm_above"] == 1
    with pytest.raises(SettingsError, match="--alarm-above 20 in g: give that again, in V"):
        with_kept(before, {"sensor": None})


def test_a_log_that_was_cut_to_fit_is_granted_again():
    faults = Faults(flash_bytes=2 << 20)
    with VirtualBoard(board="pico_w", faults=faults) as model, attached(model) as node:
        paths = list(model.flash.rglob("*"))
        blocks = sum(2 if path.is_dir() else -(-path.stat().st_size // 4096) for path in paths)
        free_bytes = faults.flash_bytes - 4096 * (2 + blocks)
        (model.flash / "mine.bin").write_bytes(bytes(free_bytes - 100 * 1024))
        node.set(IN_VOLTS, NodeOptions())
        size = node.options()["log_size"]
        assert size == 100 - 40  # For its own files, and two spare blocks.
        node.set(IN_VOLTS, NodeOptions(log_size=size))
        with pytest.raises(SettingsError, match="does not fit"):
            node.set(IN_VOLTS, NodeOptions(log_size=size + 4))
