"""`tkp node`, with every call a fresh power-up of a virtual board."""

import binascii
import csv
import json
import re
import shutil
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.support.micropython import FIRMWARE
from tests.support.nodes import attached, wait_for
from tkp_host.cli.main import cli
from tkp_host.node import Download
from tkp_host.virtual import VirtualBoard

STORED_V1 = Path(__file__).with_name("stored_v1")
CSV_V1 = """\
boot,time_s,min,mean,max,flags
7,30.0000,0.100000,0.250000,0.900000,clipped|gap|missed=1234
7,41.2345,1.200500,1.200500,1.200500,alarm|above|raised
7,61.5000,,,,fault|error
"""


@pytest.fixture
def flash(tmp_path):
    return tmp_path / "flash"


@pytest.fixture
def tkp(flash):
    def run(words, *more, status=0):
        arguments = [*words.split(), *map(str, more), "--port", "virtual", "--flash", str(flash)]
        result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def log_v1(flash):
    shutil.copytree(STORED_V1, flash / "tkp-node")
    return flash / "tkp-node/log/00000002.log"


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_set_run_alone_fetch_and_turn_off(board, tkp, flash, tmp_path):
    options = "--log-every 0.1 --save-every 0.2 --alarm-below 0.4 --alarm-pin 15 --output-pin 4"
    told = tkp(f"node set --board {board} {options} --json")
    facts = json.loads(told.stdout)
    assert facts["settings"]["carrier_hz"] == pytest.approx(facts["settings"]["fs_hz"] / 20, 1e-3)
    assert facts["log"]["days_that_fit"] == pytest.approx(63 * 128 * 0.1 / 86_400)
    assert 0.05 < facts["flash_life_years"] < 0.5
    assert all(words in told.stderr for words in ("days", "Flash life", "raise --save-every"))

    with VirtualBoard(board=board, flash=flash) as model:
        wait_for(lambda: model.time_s > 1.2)
    status = json.loads(tkp(f"node status --board {board} --json").stdout)
    assert (status["state"], status["boot"], status["reset_cause"]) == ("running", 3, "power-on")
    assert status["level"] == pytest.approx(1, abs=0.01)

    tkp(f"node off --board {board}")
    assert json.loads(tkp(f"node status --board {board} --json").stdout)["state"] == "off"
    picture = tmp_path / "log.png"
    table = tkp(f"node log --board {board} --plot", picture).stdout
    rows = [row for row in csv.DictReader(table.splitlines()) if row["boot"] == "2"]
    assert [row["time_s"] for row in rows[:2]] == ["0.1000", "0.2000"]
    assert [float(row["mean"]) for row in rows] == pytest.approx([1] * len(rows), abs=0.01)
    assert picture.read_bytes().startswith(b"\x89PNG")


ALARMED = (
    "--fs 24k --carrier 1.5k --band 1k 2k --pin 27 --alarm-above 1.25 --alarm-pin 15 --latch "
    "--min-duration 0.00001 --log-size 64 --output-pin 16 --pwm-frequency 47k --led-pin none"
)


def test_a_set_lists_what_it_removes_and_keep_removes_nothing(tkp):
    def set_node(words):
        result = tkp(f"node set --json {words}")
        return json.loads(result.stdout), result.stderr

    assert "without --keep" in tkp("node set --keep --alarm-above 1", status=1).stderr
    first, _ = set_node(ALARMED)
    kept, said = set_node("--keep --clear-pin 14 --alarm-above 2")
    changed = {"clear_pin": 14, "alarm_above": 2, "hysteresis_above": 0.1}
    assert (kept["settings"], kept["removed"]) == (first["settings"] | changed, {})
    assert "kept" not in said
    assert "--carrier 1500 --decimate 12 was kept" in set_node("--keep --fs 48k --pin 26")[1]
    assert set_node("--keep --decimate auto")[0]["settings"]["decimate"] == 24

    replaced, said = set_node("--fs 24k --carrier 1k --alarm-above 1.3")
    assert "removed --band 1000 2000 --log-size 64 --min-duration 1e-05 --latch --alarm-pin" in said
    assert set(replaced["removed"]) == {
        *("band", "log_size", "min_duration", "latch", "alarm_pin", "clear_pin", "output_pin"),
        *("pwm_frequency", "led_pin"),
    }


@pytest.mark.parametrize(
    ("board", "options"),
    [("pico", ALARMED), ("pico_w", "--cull"), ("esp32", "--i2s 14 15 32 --gain 4 --dac")],
)
def test_the_settings_as_toml_give_the_same_node_again(board, options, tkp, tmp_path):
    first = json.loads(tkp(f"node set --board {board} {options} --json").stdout)
    (path := tmp_path / "node.toml").write_text(tkp(f"node status --board {board} --toml").stdout)
    assert "may have measured" in path.read_text()
    again = json.loads(tkp(f"node set --board {board} --json --config", path).stdout)
    if board == "pico_w":  # Its log takes what fits, and that changes with the first files.
        assert again["settings"].pop("log_bytes") <= first["settings"].pop("log_bytes") < 256 << 10
    assert (again["settings"], again["removed"]) == (first["settings"], {})


def test_a_signal_that_the_carrier_misses_is_a_fault_in_status_log_and_plot(tkp, flash, tmp_path):
    said = tkp("node set --fs 16k --alarm-above 0.5 --log-every 0.5").stdout
    assert float(re.search(r"Carrier +found at (\S+) m?V peak", said)[1]) in (
        pytest.approx(1, rel=0.05),
        pytest.approx(1000, rel=0.05),
    )
    with VirtualBoard(flash=flash, tone=3200) as model:
        wait_for(lambda: model.time_s > 2)
        run = partial(CliRunner().invoke, cli, catch_exceptions=False)
        where = ["--port", model.port]
        wait_for(lambda: "untracked" in run(["node", "status", "--json", *where]).stdout)
        assert "fault: the input swings beyond" in run(["node", "status", *where]).stdout
        table = run(["node", "log", "--plot", str(tmp_path / "log.svg"), *where]).stdout
    assert "fault|untracked|raised" in table
    assert "signal not tracked" in (tmp_path / "log.svg").read_text()


def test_streaming_takes_the_nodes_settings_and_refuses_others(log_v1, tkp):
    streamed = json.loads(tkp("stream --seconds 0.02 --json").stdout)
    assert (streamed["fs_hz"], streamed["carrier_hz"], streamed["decimate"]) == (20_000, 1000, 10)
    assert "is a node that runs with fs 20000, not 1000" in tkp("stream --fs 1k", status=2).stderr


def test_files_of_format_1_are_read(log_v1, tkp):
    status = json.loads(tkp("node status --json").stdout)
    assert (status["boot"], status["alarms"], status["problems"]) == (8, ["above"], [])
    assert (status["settings"]["alarm_above"], status["settings"]["log_every_s"]) == (1.2, 30)
    assert status["last_error"] == {"text": "MemoryError: ", "boot": 7, "time_s": 61.5}
    assert tkp("node log").stdout == CSV_V1
    tkp("node clear")
    assert "running" in tkp("node status").stdout


def test_files_of_a_later_format_are_named_as_such(log_v1, tkp, flash):
    settings = flash / "tkp-node/settings"
    settings.write_bytes(settings.read_bytes().replace(b"tkp-settings 1", b"tkp-settings 2"))
    assert "has format 2" in tkp("node status").stdout
    fields = b"\x03" + log_v1.read_bytes()[1:28]
    log_v1.write_bytes(fields + binascii.crc32(fields).to_bytes(4, "little"))
    assert "format 3" in tkp("node log", status=1).stderr


def test_the_log_is_erased_only_after_a_whole_copy(log_v1, tkp, tmp_path, monkeypatch):
    copy = tmp_path / "log.csv"
    assert "-o FILE" in tkp("node log --erase", status=2).stderr
    tkp("node log --erase -o", tmp_path / "absent" / "log.csv", status=1)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda path: b"")
        with pytest.raises(Exception, match="reads back wrong"):
            Download().write_csv(tmp_path / "bad.csv")
    assert log_v1.exists()
    tkp("node log --erase -o", copy)
    assert "--overwrite" in tkp("node log -o", copy, status=1).stderr
    assert copy.read_text() == CSV_V1
    assert tkp("node log").stdout.splitlines() == CSV_V1.splitlines()[:1]


def test_damaged_records_are_counted_and_stop_an_erase(log_v1, tkp, tmp_path):
    content = bytearray(log_v1.read_bytes())
    content[40] ^= 1
    log_v1.write_bytes(content + b"torn")
    copy = tmp_path / "log.csv"
    result = tkp("node log --erase --json -o", copy, status=3)
    assert (
        json.loads(result.stdout).items() >= {"records": 2, "damaged": 1, "erased": False}.items()
    )
    assert log_v1.exists()
    tkp("node log --erase --force --overwrite -o", copy, status=3)
    assert not log_v1.exists()


def test_erasing_spares_what_was_logged_since_the_download(log_v1, flash):
    with VirtualBoard(flash=flash) as model, attached(model) as node:
        log = node.download(to_erase=True)
        node.clear()
        node.download()
        node.erase(log)
        assert [record.words for record in node.download().records] == [
            ["alarm", "above", "cleared"]
        ]


def test_a_users_main_py_is_replaced_only_when_asked(tkp, flash):
    flash.mkdir()
    mine = "print('mine')\n"
    (flash / "main.py").write_text(mine)
    assert "--yes" in tkp("node set --carrier 1k", status=1).stderr
    tkp("node set --carrier 1k --alarm-pin 26 --yes", status=2)
    assert (flash / "main.py").read_text() == mine
    assert not (flash / "tkp-node/settings").exists()
    assert "running" in tkp("node set --carrier 1k --yes").stdout
    assert (flash / "main.py.bak").read_text() == mine
    assert "tkp.app.run()" in (flash / "main.py").read_text()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--log-every 0", "log-every is 0 s: use 0.01 to 86400 s"),
        ("--log-every nan", "not a finite number"),
        ("--log-every 1e300", "log-every"),
        ("--log-every 10 --save-every 1", "a record takes 10 s"),
        ("--alarm-above -1", "alarm-above is -1"),
        ("--alarm-above 0.2 --alarm-below 0.5", "no level would be healthy"),
        ("--alarm-above 0.2 --hysteresis 0.2", "use less than 0.2"),
        ("--latch", "latch does nothing without alarm-above"),
        ("--fail-safe", "without alarm-pin"),
        ("--full-scale 1", "without output-pin"),
        ("--watchdog 9", "use 1 to 8 s"),
        ("--log-size 1", "use 8 to 4096 kB"),
        ("--alarm-pin -1", "-1"),
        ("--fs 1k --carrier 900", "cannot be tracked"),
    ],
)
def test_impossible_settings_are_refused_before_a_board_starts(options, complaint, tkp, flash):
    assert complaint in tkp(f"node set {options}", status=2).stderr
    assert not flash.exists()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("alarm-abov = 1", "did you mean alarm-above?"),
        ("port = 'COM3'", "unknown key 'port'"),
        ("alarm_pin = 1.5", "alarm_pin: '1.5' is not a valid integer"),
        ("latch = 'no'", "use true or false"),
        ("alarm-above = 1\nalarm_above = 2", "sets alarm_above twice"),
        ("", "holds no settings"),
        ("band = 3", "give 2 values"),
        ("fs = [", "not valid UTF-8 TOML"),
        ("format_version = 2", "format_version 2"),
    ],
)
def test_a_bad_settings_file_is_named(text, complaint, tkp, tmp_path):
    (path := tmp_path / "node.toml").write_text(text)
    said = tkp("node set --config", path, status=2).stderr
    assert complaint in said
    assert "node.toml" in said


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("bearing_monitor", {"band_hz": [2000, 6000], "fail_safe": True, "clear_pin": 14}),
        ("am_detector", {"carrier_hz": 60_000, "pwm_hz": 200_000, "full_scale": 1.65}),
    ],
)
def test_the_example_settings_work_and_options_override_them(example, expected, tkp):
    path = FIRMWARE / "examples" / f"{example}.toml"
    status = json.loads(tkp("node set --alarm-pin 3 --json --config", path).stdout)
    assert status["settings"].items() >= (expected | {"alarm_pin": 3}).items()
    assert status["level"] == pytest.approx(1, abs=0.01)
    assert status["flash_life_years"] > 100
