"""What `-o` and `--plot` may replace."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from tkp_host.cli.main import cli
from tkp_host.cli.stream_outputs import check_ports
from tkp_host.errors import SettingsError

COMMANDS = ["envelope", "spectrum", "compare", "ringdown"]
PRECIOUS = {
    "a node's log": "run,time_s,mean,min,max,flags\n1,0,1,1,1,\n",
    "a piped recording": "time_s,envelope,flags\n0.1,1,\n",
    "a scope's file": "Time,CH1\n0,1\n",
}


@pytest.fixture(autouse=True)
def decay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time_s = np.arange(2000) / 8000
    soundfile.write("in.wav", 0.9 * np.exp(-20 * time_s) * np.cos(2 * np.pi * 500 * time_s), 8000)


def run(command, *arguments):
    return CliRunner().invoke(cli, [command, "in.wav", *arguments])


@pytest.mark.parametrize("command", COMMANDS)
def test_only_an_empty_file_or_its_own_result_is_replaced(command):
    out = Path("out.csv")
    out.touch()
    assert [run(command, "-o", out).exit_code for _ in "12"] == [0, 0]
    result = out.read_text()
    other = COMMANDS[COMMANDS.index(command) - 1]
    assert run(other, "-o", "other.csv").exit_code == 0
    for content in (*PRECIOUS.values(), Path("other.csv").read_text()):
        out.write_text(content)  # Metadata from the run above may still lie beside it.
        refused = run(command, "-o", out)
        assert (refused.exit_code, out.read_text()) == (1, content)
        assert "--overwrite" in refused.stderr
    assert run(command, "-o", out, "--overwrite").exit_code == 0
    assert out.read_text() == result


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf"])
def test_a_plot_replaces_a_plot_but_no_other_picture(name):
    Path(name).write_bytes(b"%PDF-1.5\n a thesis with /Creator (Matplotlib v3) in a figure")
    assert run("envelope", "--plot", name).exit_code == 1
    assert b"thesis" in Path(name).read_bytes()
    assert run("envelope", "--plot", name, "--overwrite").exit_code == 0
    assert run("envelope", "--plot", name).exit_code == 0


@pytest.mark.parametrize("command", ["envelope", "spectrum"])
def test_an_output_that_is_open_elsewhere_is_named_and_kept(command, monkeypatch):
    run(command, "-o", "out.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target).name == "out.csv":
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    message = run(command, "-o", "out.csv", "--decimate", "4").stderr
    assert "cannot replace out.csv: Access is denied; close it" in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_windows_ports_are_compared_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        patch.delattr(os.path, "realpath")
        check_ports(["COM3", "COM4"])
        with pytest.raises(SettingsError, match="one board twice"):
            check_ports(["com12", r"\\.\COM12"])
