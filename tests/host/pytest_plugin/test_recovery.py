"""A test that wrecks the board, then one that needs it. A virtual board's port plays a real one."""

import pytest

from tests.support.inner_pytest import run_pytest
from tkp_host import connect
from tkp_host.link import channel, wake
from tkp_host.virtual import VirtualBoard

TESTS = """
    def type_at_repl(channel, code):
        heard = []
        channel.on_text, channel.sends_heartbeats = heard.append, False
        for keys, echo in ((b"\\x03", ">>> "), (b"\\rexec(%r)\\r" % code, "while")):
            channel.write(keys)
            while echo not in "".join(heard):
                channel.pump()

    def test_wreck(tkp_board):
        tkp_board.stimulus(500, pin=22, keyed=(0.01, 0.01))
        link = tkp_board.link
        link.stream(carrier=100)
        {wreck}

    def test_next(tkp_board):
        tkp_board.capture(0.1, fs=2000, carrier=100).assert_level(1)
"""


def at_the_repl(code):
    return f"type_at_repl(link.channel, {code!r})"


@pytest.fixture
def _short_timeouts(monkeypatch):
    monkeypatch.setattr(channel, "_ANSWER_S", 3.0)
    monkeypatch.setattr(wake, "_GIVE_UP_S", 7.0)


@pytest.mark.usefixtures("_short_timeouts")
@pytest.mark.parametrize(
    ("options", "wreck"),
    [
        ({}, "pass"),
        ({}, at_the_repl("while True: pass")),
        (
            {"board": "esp32", "transport": "rfc2217"},
            at_the_repl(
                "import micropython, time\nmicropython.kbd_intr(-1)\nwhile 1: time.sleep(1)"
            ),
        ),
    ],
    ids=["left streaming", "hung", "deaf to ctrl-c"],
)
def test_a_real_board_comes_back_with_its_stimulus_off(tmp_path, options, wreck):
    with VirtualBoard(**options) as board:
        results = run_pytest(tmp_path, TESTS.format(wreck=wreck), f"--tkp-port={board.port}")
    assert (len(results), results.not_passed()) == (2, {})
    assert board.boots == (2 if options else 1)


def test_a_tone_that_a_killed_run_left_is_stopped(tmp_path):
    with VirtualBoard() as board:
        with connect(board.port) as killed:
            killed.channel.command("stimulus", pin=22, frequency_hz=500)
        source = TESTS.format(wreck="pass")
        assert run_pytest(tmp_path, source, f"--tkp-port={board.port}", "-k=next").status == 0


def test_a_virtual_board_that_died_is_replaced(tmp_path):
    source = TESTS.format(wreck="link.model.unplug(); tkp_board.capture(0.1, carrier=100)")
    results = run_pytest(tmp_path, source, "--tkp-port=virtual")
    assert [each.outcome for each in results.values()] == ["failed", "passed"]
    assert "is gone: check its cable" in results["test_wreck"].text


def test_a_missing_board_is_an_error_not_a_skip(tmp_path):
    results = run_pytest(tmp_path, TESTS.format(wreck="pass"), f"--tkp-port={tmp_path / 'gone'}")
    assert [each.outcome for each in results.values()] == ["error", "error"]
    assert results["test_next"].text.startswith("there is no port")
