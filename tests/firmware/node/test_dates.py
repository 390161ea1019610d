"""The time of day that a PC gives a node."""

import time
from datetime import datetime

import pytest

import tkp_host
from tests.support.cli import tkp
from tests.support.nodes import attached, run_for, virtual_node
from tkp_host.node import Node

QUICK = {"log_every": 0.1, "save_every": 0.1}
HOUR_MS = 3_600_000


def test_a_tool_dates_its_whole_boot_and_no_other(tmp_path):
    with virtual_node(QUICK) as model:
        run_for(model, 0.5)
        for _ in range(2):
            model.power_cycle()
            run_for(model, 0.7)
        at = ["node", "log", "--port", model.port]
        header, *rows = tkp(*at, "--utc", "--plot", tmp_path / "log.svg").stdout.splitlines()
        now_s = time.time()
        assert tkp(*at).stdout.startswith("boot,time_s,min,mean,max,flags\n")
    assert header == "boot,time_s,min,mean,max,flags,utc"
    assert {(row[0], row[-1]) for row in rows} == {("1", "Z"), ("2", ","), ("3", "Z")}
    assert -20 < datetime.fromisoformat(rows[-1].rpartition(",")[2]).timestamp() - now_s < 1
    picture = (tmp_path / "log.svg").read_text()
    assert "Time (UTC)" in picture and "have no time of day" in picture


def test_a_polled_node_writes_its_date_with_the_next_save_and_misses_no_sample_for_it():
    with virtual_node({"log_every": 0.1}, board="esp32") as model:
        with attached(model) as node:
            run_for(model, 0.3)
            status = node.status()
            assert status["utc"] and not status["missed_samples"]
            before = node.download().records
        model.power_cycle()
        with attached(model) as node:
            after = node.download().records
    assert before[0].utc_ms and after[: len(before)] == before


def test_a_correction_changes_no_saved_record():
    with virtual_node(QUICK) as model, attached(model) as node:
        run_for(model, 0.5)
        before = node.download().records
        command = node.board.channel.command
        clock = command("node", action="clock")
        command("node", action="dates", boot=clock["boot"], began_ms=clock["began_ms"] - HOUR_MS)
        run_for(model, 0.5)
        after = node.download().records
    assert after[: len(before)] == before
    offsets_ms = [record.utc_ms - 1000 * record.time_s for record in (before[0], after[-1])]
    assert offsets_ms == pytest.approx([clock["began_ms"], clock["began_ms"] - HOUR_MS], abs=1)


def test_firmware_that_knows_no_time_still_serves_the_tools(tmp_path):
    """As release 0.1.0, it has neither action, and does not say that it has dates."""
    with virtual_node(QUICK, flash=tmp_path) as model:
        run_for(model, 0.5)
        for file, word in (
            ("plug_in", '"clock"'),
            ("plug_in", '"dates"'),
            ("actions", "has_dates"),
        ):
            path = tmp_path / "lib" / "tkp" / "node" / f"{file}.py"
            assert word in path.read_text()
            path.write_text(path.read_text().replace(word, word.upper()))
        model.power_cycle()
        with tkp_host.connect(model.port) as board:
            assert Node(board).status()["utc"] is None
            assert {record.utc_ms for record in Node(board).download().records} == {None}
