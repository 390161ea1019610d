"""`--watch` in `tkp node`, and logs that have lines."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from tests.support.analysis import run
from tkp.node import records
from tkp_host.node import Download

STORED_V2 = Path(__file__).with_name("stored_v2")
CSV_V2 = """\
boot,time_s,min,mean,max,flags,line_0.5,line_0.5_hz,line_87.3,line_87.3_hz,line_131.875,\
line_131.875_hz,line_1200,line_1200_hz
7,30.0000,0.100000,0.250000,0.900000,,,,,,,,,
8,10.0000,0.100000,0.250000,0.900000,,,,0.001234,87.3,0.000020,129.24,1.500000,1224
8,12.5000,0.300000,0.300000,0.300000,alarm|line|raised|watch=87.3,,,0.051000,87.436,,,,
"""
CHAIN = ("--fs", "24k", "--carrier", "4k", "--signal", "worn-pump", "--band", "3k", "5k")


@pytest.fixture
def node(tmp_path):
    def ask(*words, status=0):
        return run(
            "node", *words, "--port", "virtual", "--flash", tmp_path / "flash", status=status
        )

    return ask


def test_lines_are_set_kept_written_out_and_removed(node, tmp_path):
    lines = ("--watch", "87.3:0.1", "--watch", "0.7k", "--sensor", "40mV/g", "--log-every", 0.5)
    done = node("set", *CHAIN, *lines, "--latch", "--json")
    status = json.loads(done.stdout)
    assert (status["settings"]["decimate"], status["alarms"]) == (7, ["line"])
    assert [(line["watch_hz"], line["limit"]) for line in status["lines"]] == [
        (87.3, 0.1),
        (700, None),
    ]
    assert status["lines"][0]["frequency_hz"] == pytest.approx(87.3, abs=0.05)
    assert "the line at 87.3 Hz went above its limit" in done.stderr
    assert status["log"]["days_that_fit"] == pytest.approx(63 * 64 * 0.5 / 86_400)

    assert (
        "--watch 87.3:0.1 --watch 700 in g"
        in node("set", "--keep", "--sensor", "none", status=2).stderr
    )
    assert "decimate 6 or less" in node("set", "--keep", "--watch", "1.5k:1", status=2).stderr
    assert "beyond the input's range" in node("set", "--keep", "--watch", "90:50", status=2).stderr
    node("set", "--keep", "--log-every", 1)
    (config := tmp_path / "node.toml").write_text(node("status", "--toml").stdout)
    assert 'watch = ["87.3:0.1", "700"]' in config.read_text()
    assert "removed" not in node("set", "--config", config).stderr
    assert "Line" not in node("set", "--keep", "--watch", "none", "--no-latch").stdout

    rows = [*csv.DictReader(node("log", "--plot", tmp_path / "log.svg").stdout.splitlines())]
    assert "Line amplitude (g)" in (tmp_path / "log.svg").read_text("utf-8")
    (event,) = [row for row in rows if "raised" in row["flags"]]
    assert float(event["line_87.3"]) == pytest.approx(status["lines"][0]["amplitude"], rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([f"--watch={hz}" for hz in range(1, 8)], "7 lines"),
        *((["--watch", bad], "give HZ or HZ:LIMIT") for bad in ("a", "1:", "1:2:3", "1:nan", "-1")),
        (["--watch", "none", "--watch", "1"], "give HZ or HZ:LIMIT"),
        (["--watch", "87.3:-1"], "too low"),
        (["--watch", "87.3", "--latch"], "a line's limit"),
    ],
)
def test_bad_lines_are_refused_before_a_board_is_started(node, tmp_path, words, message):
    assert message in node("set", *words, status=2).stderr
    assert not (tmp_path / "flash").exists()


def test_a_log_of_format_2_opens(node, tmp_path):
    shutil.copytree(STORED_V2, tmp_path / "flash" / "tkp-node")
    done = node("log")
    assert (done.stdout, done.stderr.splitlines()[-1]) == (CSV_V2, "3 records.")


@pytest.mark.parametrize(
    ("lost", "lines"), [(1, [0, 1]), (2, [0, 0, 1]), (3, [0, 3, 1]), (4, [0, 4])]
)
def test_lines_never_join_another_row(lost, lines):
    content, log = bytearray((STORED_V2 / "log/00000000.log").read_bytes()), Download()
    content[lost * records.RECORD_BYTES + 9] ^= 1
    log.add(bytes(content))
    assert ([len(record.lines) for record in log.records], log.damaged) == (lines, 1)
