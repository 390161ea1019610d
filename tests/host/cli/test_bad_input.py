"""What every command does with a name, a text or a size that it did not expect."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from rich.console import Console

from tests.support.cli import tkp
from tkp_host.cli.commands import examples
from tkp_host.cli.main import cli
from tkp_host.cli.terminal import guarded_output


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_latin_1_name_with_an_escape_is_spelled_out_in_text_and_picture():
    name = os.fsdecode(b"caf\xe9\x1b]0;title\x07.npy")
    np.save(name, np.sin(np.arange(4000)))
    said = tkp("envelope", name, "--fs", "1k", "--plot", "out.svg").stderr
    for text in (said, Path("out.svg").read_text()):
        assert r"caf\xe9\x1b]0;title\x07.npy" in text
        assert "\x1b" not in text


@pytest.mark.parametrize("words", [["plot", "--plot", "a.png"], ["stream", "--board"], []])
def test_no_refusal_passes_an_escape_on(words):
    result = CliRunner().invoke(cli, [*words, "a\x1b[2J\x9b\u202e"], color=True)
    assert result.exit_code in (1, 2)
    assert r"a\x1b[2J\x9b\u202e" in result.output
    assert "\x1b" not in result.output


def test_our_own_displays_keep_their_colours(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    with guarded_output():
        Console(stderr=True, force_terminal=True, color_system="standard").out("a", style="bold")
    assert terminal.getvalue() == "\x1b[1ma\x1b[0m\n"


def test_a_lack_of_memory_is_one_message(monkeypatch):
    monkeypatch.setattr(examples.command, "callback", lambda **_: np.empty(1 << 60, np.uint8))
    result = CliRunner().invoke(cli, ["examples"], catch_exceptions=False)
    assert result.exit_code == 1
    assert "too little memory (Unable to allocate 1.00 EiB" in result.stderr


@pytest.mark.parametrize(
    "command",
    [
        "demo --plot mine.png",
        "stream --port none --plot mine.png",
        "plot --port none --plot mine.png",
        "plot --port none -o mine.csv",
        "node log --port none -o mine.csv",
        "node log --port none --plot mine.png",
        "accept --port none -o mine.csv",
    ],
)
def test_no_command_for_a_board_replaces_a_file_of_the_users(command):
    (path := Path(command.split()[-1])).write_text("precious")
    result = CliRunner().invoke(cli, command.split(), catch_exceptions=False)
    assert (result.exit_code, path.read_text()) == (1, "precious")
    assert "pass --overwrite" in result.stderr


def test_examples_are_copied_but_never_over_a_changed_copy():
    def copy(*more):
        return CliRunner().invoke(cli, ["examples", "mine", *more], catch_exceptions=False)

    assert "bearing_monitor.toml  An analog accelerometer" in copy().stdout
    assert copy().exit_code == 0
    Path("mine/plotter.py").write_text("changed")
    assert (copy().exit_code, Path("mine/plotter.py").read_text()) == (1, "changed")
    copy("--overwrite")
    assert "serial plotter" in Path("mine/plotter.py").read_text()
