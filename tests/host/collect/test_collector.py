"""The collector's files and requests, with no broker."""

import csv
import itertools
import json
import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from tests.support.reporting import batch
from tkp_host.collect import Collector
from tkp_host.collect.ledger import Ledger
from tkp_host.collect.node_file import NodeFile
from tkp_host.errors import TkpError

LOG, STATUS, RESEND = "tkp/pump/log", "tkp/pump/status", "tkp/pump/resend"


def collect(folder, *payloads, topic=LOG):
    said = []
    with Collector(folder, said.append) as collector:
        for payload in payloads:
            collector.take(topic, payload)
    return "\n".join(said)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(path):
    return [float(row["time_s"]) for row in rows(path)]


def test_each_record_is_written_once_and_in_order(tmp_path):
    collect(tmp_path, batch(0), batch(0), batch(6), batch(2), batch(5))
    assert numbers(tmp_path / "pump.csv") == list(range(8))
    assert (tmp_path / "pump.csv").read_text().splitlines()[:2] == [
        "boot,time_s,min,mean,max,flags,utc",
        "1,0.0000,0.100000,0.250000,0.900000,,2027-01-15T08:00:00.000Z",
    ]


def test_it_asks_for_what_it_lacks_ever_less_often_until_it_has_it(tmp_path):
    now_s = 0
    with Collector(tmp_path, str, lambda: now_s) as collector:
        collector.take(STATUS, b"online")
        assert collector.requests() == [(RESEND, "0")]
        for start in (0, 9):
            collector.take(LOG, batch(start))
        for now_s in range(30):
            assert collector.requests() == [(RESEND, "2")] * (now_s in (0, 3, 9, 21))
        collector.take(LOG, batch(2, 10))
        now_s = 1000
        assert collector.requests() == []


def test_records_that_the_node_no_longer_has_are_named(tmp_path):
    assert "no records 3 to 127" in collect(tmp_path, batch(0), batch(2, first=128))
    collect(tmp_path, batch(130))
    assert numbers(tmp_path / "pump.csv") == [0, 1, 2, 128, 129, 130, 131, 132]


STORY = [
    batch(0, dated=False),
    batch(3, boot=2, dated=False),
    batch(5, boot=2),
    batch(8, first=20, boot=2),
    batch(23, boot=3, unit="=a,b"),
    batch(0, log="cd34"),
    batch(26, boot=3, unit="=a,b"),
]


def with_lines(start, *watch_hz, **changes):
    """Two rows, each of which takes a number more for every three lines."""
    message, stride = json.loads(batch(start, 2, **changes)), (len(watch_hz) + 5) // 3
    lines = [
        {"watch_hz": hz, "frequency_hz": hz, "amplitude": 1, "alarm": False} for hz in watch_hz
    ]
    for at, row in enumerate(message["records"]):
        row |= {"number": start + at * stride, "lines": lines}
    return json.dumps(message | {"next": start + 2 * stride}).encode()


STORY_OF_LINES = [
    batch(0),
    with_lines(3, 87.3, boot=2, dated=False),
    with_lines(7, 87.3, boot=2),
    with_lines(11, 100, 10, 87.3, 90, boot=3, unit="a,b"),
    with_lines(17, 100, 10, 87.3, 90, boot=3, unit="a,b"),
    batch(23, boot=4),
]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_a_late_date_a_new_unit_and_another_log_each_find_their_place(tmp_path):
    assert "another log" in collect(tmp_path, *STORY)
    written = rows(tmp_path / "pump.csv")
    assert [row["utc"][17:19] for row in written[:8]] == ["", "", "", "03", "04", "05", "06", "07"]
    assert [row["unit"] for row in written] == ["V"] * 11 + ["'=a,b"] * 6
    assert numbers(tmp_path / "pump.cd34.csv") == [0, 1, 2]


def test_new_lines_get_columns_and_their_numbers_are_not_missed(tmp_path):
    assert "no records" not in collect(tmp_path, *STORY_OF_LINES[:-1])
    written = rows(tmp_path / "pump.csv")
    assert [*written[0]][6::2] == ["unit", *(f"line_{hz}_hz" for hz in (10, 87.3, 90, 100))]
    assert [row["line_87.3_hz"] for row in written] == [""] * 3 + ["87.3"] * 8
    assert [row["line_10"] for row in written] == [""] * 7 + ["1.000000"] * 4
    assert all(row["utc"].endswith("Z") for row in written)
    with Collector(tmp_path, str) as collector:
        collector.take(STATUS, b"online")
        assert collector.requests() == [(RESEND, "20")]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("story", [STORY, STORY_OF_LINES], ids=["units", "lines"])
def test_a_kill_at_any_step_costs_and_doubles_nothing(story, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", bool)
    collect(tmp_path / "whole", *story)
    steps_left = -1

    def deadly(step):
        def run(*arguments):
            nonlocal steps_left
            steps_left -= 1
            if steps_left == 0 and step.__name__ == "_append" and arguments[2]:
                with arguments[0].path.open("ab") as file:
                    file.write(b"".join(arguments[2])[:-20])
            if steps_left == 0:
                raise Killed
            return step(*arguments)

        return run

    steps = [(Ledger, "note"), (NodeFile, "_append"), (Path, "rename"), (Path, "replace")]
    for owner, name in [*steps, (Path, "write_bytes")]:
        monkeypatch.setattr(owner, name, deadly(getattr(owner, name)))
    for kill_at in itertools.count(1):
        folder, steps_left = tmp_path / str(kill_at), kill_at
        for payload in story:
            try:
                collect(folder, payload)
            except Killed:
                collect(folder, payload)
        assert files(folder) == files(tmp_path / "whole"), kill_at
        if steps_left > 0:
            break
    assert kill_at > 3.5 * len(story)


@pytest.mark.parametrize("name", ["..", "a.b", "a\\b", "", "a/b", "CON", "é", "\x1b[2J", "x" * 41])
def test_a_name_never_becomes_another_path(name, tmp_path):
    said = collect(tmp_path / "logs", batch(0), batch(3), topic=f"tkp/{name}/log")
    assert not list(tmp_path.rglob("*.csv"))
    assert said.count("no node's name") == 1 and said.isprintable()


def test_names_that_differ_only_in_case_do_not_share_a_file(tmp_path):
    collect(tmp_path, batch(0))
    assert "only in case" in collect(tmp_path, batch(0, log="ff"), topic="tkp/Pump/log")
    assert list(files(tmp_path)) == ["pump.csv"]


@pytest.mark.parametrize(
    "bad",
    [
        *(b"", b"[]", b"\xff", b"[" * 60_000, b" " * 70_000 + batch(3), batch(3, log="../x")),
        *(batch(3, unit="a\nb"), batch(3, utc="=1+1"), batch(3, mean=float("nan"))),
        *(batch(3, number=3), batch(3, missed="1"), batch(3, max=-1), batch(3, unit=[])),
        *(batch(3, lines=[1]), with_lines(3, "=1"), with_lines(3, -5), with_lines(3, *range(1, 8))),
        batch(3, lines=[{"watch_hz": 1, "amplitude": None, "alarm": False}]),
    ],
    ids=lambda bad: str(len(bad)),
)
def test_a_malformed_message_is_dropped_whole(bad, tmp_path):
    assert "dropped" in collect(tmp_path, batch(0), bad)
    assert numbers(tmp_path / "pump.csv") == [0, 1, 2]


def test_a_file_of_the_user_is_never_written_to(tmp_path):
    file = tmp_path / "pump.csv"
    file.write_text("mine")
    collect(tmp_path, batch(0), batch(3, boot=2, dated=False))
    file.write_bytes(edited := file.read_bytes().replace(b"0.250000", b"0.25"))
    assert "changed by another program" in collect(tmp_path, batch(0, 2))
    assert numbers(file) == [0, 1]
    assert files(tmp_path)["pump.old-1.csv"] == b"mine"
    assert files(tmp_path)["pump.old-2.csv"] == edited


def test_a_file_that_is_taken_away_is_fetched_again(tmp_path):
    with Collector(tmp_path, str) as collector:
        collector.take(LOG, batch(0))
        (tmp_path / "pump.csv").unlink()
        collector.take(LOG, batch(3))
        assert collector.requests() == [(RESEND, "0")]


def test_a_folder_takes_one_collector(tmp_path):
    collect(tmp_path, batch(0))
    with Collector(tmp_path), pytest.raises(TkpError, match="another collector"):
        Collector(tmp_path)


def test_a_folder_of_format_1_is_carried_on(tmp_path):
    shutil.copytree(Path(__file__).with_name("stored_v1"), tmp_path, dirs_exist_ok=True)
    stored = (tmp_path / "pump.csv").read_bytes()
    with Collector(tmp_path, str) as collector:
        collector.take(STATUS, b"online")
        assert collector.requests() == [(RESEND, "24")]  # The last row may have a date by now.
        for start in (22, 26):
            collector.take(LOG, with_lines(start, 87.3, log="c11878f09ab6", boot=3, unit="g"))
    assert (tmp_path / "pump.csv").read_bytes().startswith(stored)
    assert numbers(tmp_path / "pump.csv")[-3:] == [12, 26, 27]


def test_a_folder_of_a_later_format_is_named_as_such(tmp_path):
    database = sqlite3.connect(tmp_path / ".collect.sqlite")
    database.execute("PRAGMA user_version = 2")
    database.close()
    with pytest.raises(TkpError, match="has format 2"):
        Collector(tmp_path)
