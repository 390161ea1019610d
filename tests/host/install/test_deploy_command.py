"""`tkp deploy` with the real firmware."""

import json
import subprocess
import sys

import pytest

from tests.support.micropython import desktop_mpy
from tkp_host.connection import connect
from tkp_host.install.main_py import MAIN_PY
from tkp_host.install.manifest import firmware_files
from tkp_host.ports import close_port, open_port
from tkp_host.virtual import VirtualBoard

USER_MAIN = b"print('mine')\n"


def is_at_repl(port):
    link = open_port(port)
    link.write(b"\x02")
    link.timeout = 1
    heard = link.read_until(b">>> ")
    close_port(link)
    return heard.endswith(b">>> ")


def test_a_blank_board_gets_the_whole_firmware_and_streams(run, tmp_path):
    flash = tmp_path / "flash"
    report = json.loads(
        run("deploy", "--port", "virtual", "--board", "pico2", "--flash", flash, "--json").stdout
    )
    assert (report["board"], report["main_py"]) == ("pico2", "written")
    files = firmware_files(desktop_mpy(), is_rp2=True)
    assert report["copied"] == list(files)
    assert report["compiled"] == sum(name.endswith(".mpy") for name in files) > 50
    with connect("virtual", board="pico2", flash=flash, firmware=False) as board:
        block = next(iter(board.stream(fs=48_000, carrier=4000)))
    assert block.envelope == pytest.approx(1, abs=0.02)


def test_a_user_s_main_goes_only_after_a_yes_and_the_firmware_runs_either_way(run, tmp_path):
    main = tmp_path / "flash" / "main.py"
    main.parent.mkdir()
    main.write_bytes(USER_MAIN)
    with VirtualBoard(flash=main.parent) as board:
        assert is_at_repl(board.port)
        for options, answer in [([], None), ([], "n\n"), (["--keep-main"], "y\n")]:
            result = run("deploy", "--port", board.port, "--source", *options, answer=answer)
            assert "main.py was left alone" in result.stdout
            assert main.read_bytes() == USER_MAIN
        assert not is_at_repl(board.port)
        assert (
            "/main.py.bak" in run("deploy", "--port", board.port, "--source", answer="y\n").stdout
        )
    assert (main.read_bytes(), main.with_suffix(".py.bak").read_bytes()) == (MAIN_PY, USER_MAIN)


DIE_IN_MID_STREAM = """
import os, sys, tkp_host
blocks = iter(tkp_host.connect(sys.argv[1]).stream(fs=2000, carrier=200))
next(blocks)
os._exit(0)
"""


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_it_gets_in_after_a_host_died_in_mid_stream(run, name):
    with VirtualBoard(board=name) as board:
        subprocess.run([sys.executable, "-c", DIE_IN_MID_STREAM, board.port], check=True)
        (board.flash / "lib/tkp/version.py").write_text('VERSION = "0.0.1"\n')
        report = json.loads(run("deploy", "--port", board.port, "--source", "--json").stdout)
    assert report["copied"] == ["version.py"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 1, "no board found"),
        (["--port", "absent"], 1, "there is no port absent"),
        (["--port", "absent", "--flash", "folder"], 2, "--flash is for"),
        (["--yes", "--keep-main"], 2, "give one of them"),
    ],
)
def test_mistakes_get_one_sentence(run, arguments, status, message):
    (line,) = run("deploy", *arguments, status=status).stderr.splitlines()
    assert message in line
