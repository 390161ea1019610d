"""`tkp accept` on healthy boards."""

import json

import pytest
from click.testing import CliRunner

from tests.support.inner_pytest import run_pytest
from tkp_host.boards import builtin_boards
from tkp_host.checks import runner
from tkp_host.cli.main import cli
from tkp_host.virtual import VirtualBoard

CHECKS = [
    "tables",
    "kernels",
    "float_chain",
    "stream",
    "second_core",
    "sample_count",
    "sample_rate",
    "highest_rate",
    "link_throughput",
    "cycles",
    "loopback",
]


@pytest.fixture(autouse=True)
def in_a_project_with_its_own_pytest_settings(tmp_path, monkeypatch):
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --no-such-option\n")
    (tmp_path / "conftest.py").write_text("raise SystemExit\n")
    monkeypatch.setenv("PYTEST_ADDOPTS", "--no-such-option")
    monkeypatch.chdir(tmp_path)


def accept(*arguments, status=0):
    done = CliRunner().invoke(cli, ["accept", *arguments], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def results_of(done):
    return {check["check"]: check["result"] for check in json.loads(done.stdout)["checks"]}


@pytest.mark.parametrize("board", builtin_boards())
def test_every_virtual_board_is_accepted(board, tmp_path):
    done = accept("--port", "virtual", "--board", board, "--json")
    checks = [*CHECKS, "dma"] if board.startswith("esp32") else CHECKS
    not_shown = dict.fromkeys(["second_core", "cycles"], "not shown")
    assert results_of(done) == dict.fromkeys(checks, "pass") | not_shown
    report = (tmp_path / "tkp-report.txt").read_text(encoding="utf-8")
    assert f"{builtin_boards()[board].title} (virtual)" in report
    assert f"ACCEPTED: {len(checks) - 2} passed, 0 failed, 2 not shown." in report
    assert "say nothing about a real board's speed" in " ".join(report.split())


def test_a_virtual_board_without_viper_is_not_held_to_a_speed(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS")
    source = """
    from tkp_host.checks.suite.conftest import measured, meter, not_shown
    from tkp_host.checks.suite.test_board import test_highest_rate, test_loopback, test_stream

    pytestmark = pytest.mark.tkp_virtual(runtime="cpython")
    """
    folder = tmp_path / "own"
    folder.mkdir()
    (folder / "pytest.ini").touch()
    results = run_pytest(folder, source, "--tkp-port=virtual")
    assert (len(results), results.not_passed()) == (3, {})
    assert "no more is tried" in results["test_highest_rate"].figures["not_shown"]


@pytest.mark.emulator
@pytest.mark.timeout(600)
def test_the_emulated_pico_shows_its_cycles_and_its_second_core():
    passed = ["tables", "second_core", "cycles"]
    done = accept("--port", "emulator", "--only", " or ".join([*passed, "loopback"]), "--json")
    assert results_of(done) == dict.fromkeys(passed, "pass") | {"loopback": "not shown"}


def test_a_real_port_drives_no_pin_unasked_and_a_missing_jumper_fails(tmp_path):
    with VirtualBoard(pin=27) as board:
        unwired = accept("--port", board.port, "--only", "loopback", "-o", "-")
        assert not board.outputs()
        assert "not shown  loopback         needs a jumper" in unwired.stdout
        assert "--stimulus-pin" in unwired.stdout
        assert not (tmp_path / "tkp-report.txt").exists()
        wrong = accept("--port", board.port, "--only", "loopback", "--stimulus-pin", "5", status=1)
    assert "FAIL       loopback         the level is" in wrong.stdout
    assert "NOT ACCEPTED (only loopback): 0 passed" in (tmp_path / "tkp-report.txt").read_text(
        "utf-8"
    )


def test_a_model_that_another_program_started_is_not_taken_for_a_real_board():
    with VirtualBoard() as board:
        results = json.loads(accept("--port", board.port, "--only", "cycles", "--json").stdout)
        doctor = CliRunner().invoke(cli, ["doctor", "--port", board.port])
    assert (results["board"]["kind"], results["checks"][0]["result"]) == ("virtual", "not shown")
    assert "Pico (virtual)" in doctor.stdout
    assert "% of the CPU" not in doctor.stdout


def test_no_board_gives_one_sentence_and_no_report(tmp_path):
    done = accept("--port", str(tmp_path / "gone"), status=1)
    assert f"Error: there is no port {tmp_path / 'gone'}: plug the board in" in done.stderr
    assert not (tmp_path / "tkp-report.txt").exists()


def test_a_standalone_node_is_left_running():
    with VirtualBoard() as board:
        node_set = ["node", "set", "--port", board.port, "--fs", "8k", "--carrier", "500"]
        assert CliRunner().invoke(cli, node_set, catch_exceptions=False).exit_code == 0
        assert "run `tkp node off` first" in accept("--port", board.port, status=1).stderr
        doctor = CliRunner().invoke(cli, ["doctor", "--port", board.port, "--json"])
    findings = json.loads(doctor.stdout)["findings"]
    assert [(each["check"], each["status"]) for each in findings] == [
        ("versions", "ok"),
        ("node", "note"),
    ]
    assert "running as a standalone node" in findings[1]["text"]


def test_wrong_usage():
    assert "no check matches 'x1'" in accept("--port", "virtual", "--only", "x1", status=2).stderr
    assert "create the folder" in accept("--port", "virtual", "-o", "no/r.txt", status=2).stderr


def test_without_pytest_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(runner, "find_spec", lambda name: None)
    assert "pip install pytest" in accept("--port", "virtual", status=1).stderr
