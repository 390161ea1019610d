"""The plugin as a user's test file meets it."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.inner_pytest import run_pytest
from tkp_host.pytest_plugin import OPTIONS
from tkp_host.pytest_plugin.assertions import Measurement

LEVEL = """
    @pytest.mark.parametrize("volts", [1.0, 1.03])
    def test_level(tkp_board, volts):
        tkp_board.capture(0.1, fs=48_000, carrier=2400).assert_level(volts)
"""


def test_a_right_level_passes_and_a_wrong_one_leaves_evidence(tmp_path):
    results = run_pytest(tmp_path, LEVEL, "--tkp-port", "virtual", "--junitxml=report.xml")
    assert list(results.not_passed()) == ["test_level[1.03]"]
    failed = results["test_level[1.03]"]
    assert "not 1.03 V ± 10.3 mV: -2.9" in failed.text
    assert "pytest_plugin" not in failed.text  # The traceback ends in the user's line.
    assert Path(failed.figures["tkp_plot_file"]).read_bytes().startswith(b"\x89PNG")
    saved = Measurement.load(failed.figures["tkp_capture_file"])
    assert saved.envelope.mean() == pytest.approx(1, abs=0.002)
    levels = ElementTree.parse(tmp_path / "report.xml").findall(".//property[@name='tkp_level']")
    assert [float(level.get("value")) for level in levels] == pytest.approx([1, 1], abs=0.002)


def test_without_a_port_tests_skip_and_say_why(tmp_path, monkeypatch):
    monkeypatch.setenv("TKP_PORT", "virtual")
    results = run_pytest(tmp_path, LEVEL + "\n    def test_other(): pass\n")
    assert [each.outcome for each in results.values()] == ["skipped", "skipped", "passed"]
    assert "give --tkp-port" in results["test_level[1.0]"].text


def test_signals_injection_and_the_stimulus(tmp_path):
    source = """
    import numpy as np
    from tkp_host.errors import SettingsError

    pytestmark = pytest.mark.tkp_virtual(board="pico2")

    def test_inject(tkp_board):
        codes = np.rint(2048 + 1000 * np.sin(np.arange(5000) * np.pi / 10))
        capture = tkp_board.inject(codes, fs=48_000, carrier=2400)
        assert (tkp_board.name, len(capture.envelope)) == ("pico2", 4980)
        capture.assert_level(1000, abs=1, rel=0)

    @pytest.mark.tkp_virtual(signal="ringdown")
    def test_q(tkp_board):
        tkp_board.capture(0.5, carrier=1000).assert_q(np.pi * 1000 * 0.25, rel=0.01)

    def test_keyed(tkp_board):
        assert tkp_board.stimulus(1000, keyed=(0.05, 0.05)) == 1000
        capture = tkp_board.capture(0.2, carrier=1000, decimate=48)
        capture.between(0.07, 0.095).assert_level(0, abs=0.002, allow_clipped=True)
        fundamental_v = 2 * 3.3 / np.pi / np.hypot(1, 1000 / 159.15)
        capture.between(0.12, 0.145).assert_level(fundamental_v, rel=0.02)
        capture.between(0.1, 0.145).assert_settling(0.012, after_s=0.1)
        with pytest.raises(SettingsError, match="pin 26 is the input"):
            tkp_board.stimulus(1000, pin=26)
        with pytest.raises(SettingsError, match="seconds is None"):
            tkp_board.capture(None)

    def test_the_stimulus_has_stopped(tkp_board):
        tkp_board.capture(0.1, carrier=1000).assert_level(1)
        assert tkp_board.link.model.outputs(22)[-1].frequency_hz == 0
    """
    results = run_pytest(tmp_path, source, "--tkp-port=virtual")
    assert (len(results), results.not_passed()) == (4, {})


def test_lost_values_fail_unless_the_test_opts_out(tmp_path):
    source = """
    def overrun(tkp_board, **options):
        board = tkp_board.link
        start = board.start
        board.start = lambda *a, **k: (start(*a, **k), board.model.stall(400))[0]
        return tkp_board.capture(1.0, fs=100_000, carrier=1000, decimate=100, **options)

    def test_strict(tkp_board):
        overrun(tkp_board)

    def test_keyword(tkp_board):
        assert overrun(tkp_board, allow_loss=True).lost

    @pytest.mark.tkp_allow_loss
    def test_marker(tkp_board):
        assert overrun(tkp_board).lost
    """
    results = run_pytest(tmp_path, source, "--tkp-port=virtual", "--strict-markers")
    assert (len(results), list(results.not_passed())) == (3, ["test_strict"])
    assert "by sampler overrun" in results["test_strict"].text
    assert results["test_marker"].figures["tkp_lost"] > 0


def test_several_boards(tmp_path):
    source = """
    def test_each(tkp_board):
        tkp_board.record("name", tkp_board.name)

    def test_all(tkp_boards):
        assert [board.name for board in tkp_boards] == ["pico", "esp32"]
        for board in tkp_boards:
            board.capture(0.1, fs=2000, carrier=100).assert_level(1)
    """
    (tmp_path / "pytest.ini").write_text("[pytest]\ntkp_port =\n virtual\n virtual:esp32\n")
    results = run_pytest(tmp_path, source)
    assert results.not_passed() == {}
    assert results["test_each[virtual]"].figures == {"tkp_name": "pico"}
    assert results["test_each[virtual:esp32]"].figures == {"tkp_name": "esp32"}
    assert {"tkp_board0_level", "tkp_board1_level"} < results["test_all"].figures.keys()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("--tkp-port=virtual:uno", "there is no board 'uno'"),
        ("--tkp-port=COM99 --tkp-port=COM99", "COM99 is given twice"),
        ("--tkp-port=COM99 -n2", "run with -n 0"),
        ("--tkp-port=virtual --tkp-pin=GP26", "'GP26' is no GPIO number"),
        ("--tkp-port=virtual --tkp-rc-corner=0", "a corner of 0 Hz"),
        ("--tkp-record=x", "add --tkp-port"),
        ("--tkp-replay=x", "holds no recording"),
        ("--tkp-replay=x --tkp-port=virtual", "stands in for the board"),
    ],
)
def test_wrong_options(tmp_path, capfd, arguments, reason):
    assert run_pytest(tmp_path, LEVEL, *arguments.split()).status == pytest.ExitCode.USAGE_ERROR
    assert reason in capfd.readouterr().err


def test_all_names_start_with_tkp(pytestconfig):
    plugin = pytestconfig.pluginmanager.get_plugin("tkp_tracker")
    fixtures = [
        name for name, value in vars(plugin).items() if "fixture" in repr(type(value)).lower()
    ]
    assert sorted(fixtures) == ["tkp_bench", "tkp_board", "tkp_boards", "tkp_port"]
    assert not any(pytestconfig.getini(f"tkp_{name}") for name in OPTIONS)


@pytest.mark.parametrize(
    "program",
    [
        "import pytest; pytest.main(['-q', '-p', 'tkp_host.pytest_plugin'])",
        "from tkp_host.cli.main import cli; cli(['--help'], standalone_mode=False)",
    ],
)
def test_nothing_heavy_is_imported_at_the_start(tmp_path, monkeypatch, program):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    (tmp_path / "test_plain.py").write_text("def test_plain(): pass\n")
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "tkp_host" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "serial", "PySide6", "pyqtgraph"}


def test_quantities_may_be_text_and_no_text_breaks_the_junit_report(tmp_path):
    source = r"""
    def test_it(tkp_board):
        capture = tkp_board.capture("50 ms", fs="16k", carrier="1 kHz", decimate=16)
        assert (capture.fs_hz, capture.carrier_hz, len(capture.envelope)) == (16_000, 1000, 49)
        tkp_board.record("a\x1b[2J\udce9", "b\0")
    """
    results = run_pytest(tmp_path, source, "--tkp-port=virtual", "--junitxml=report.xml")
    assert results.not_passed() == {}
    figures = ElementTree.parse(tmp_path / "report.xml").iter("property")
    assert {"name": r"tkp_a\x1b[2J\xe9", "value": r"b\x00"} in [each.attrib for each in figures]
