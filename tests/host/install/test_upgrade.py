"""Installing over what a board has: release 0.1.0, compiled modules, or another MicroPython's."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.micropython import desktop_mpy
from tkp_host.connection import connect
from tkp_host.errors import BoardError
from tkp_host.install.main_py import MAIN_PY
from tkp_host.install.manifest import firmware_files
from tkp_host.virtual import VirtualBoard

HERE = Path(__file__).parent
CLONE = HERE.parents[2]
STORED_V1 = HERE.with_name("node") / "stored_v1"
# Every file that release 0.1.0 put in /lib/tkp. Here none of them can be imported unnoticed.
RELEASED = dict.fromkeys((HERE / "modules_v1.txt").read_text().split(), b"raise OSError('stale')\n")


def install(flash, files):
    for name, content in files.items():
        (path := flash / "lib/tkp" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    (flash / "main.py").write_bytes(MAIN_PY)


def installed(flash):
    package = flash / "lib/tkp"
    assert all(any(path.iterdir()) for path in package.rglob("*") if path.is_dir())
    files = (path for path in package.rglob("*") if path.is_file())
    return {path.relative_to(package).as_posix(): path.read_bytes() for path in files}


def assert_streams(flash, **settings):
    with connect("virtual", flash=flash, firmware=False, fast=True) as board:
        block = next(iter(board.stream(fs=20_000, carrier=1000, **settings)))
        assert block.envelope[-1] == pytest.approx(1, abs=0.03)
        return board.info


@pytest.fixture
def flash(tmp_path):
    return tmp_path / "flash"


def test_deploying_over_the_release_leaves_no_module_of_it_and_keeps_its_node(run, flash):
    install(flash, RELEASED)
    shutil.copytree(STORED_V1, flash / "tkp-node")
    with VirtualBoard(flash=flash, firmware=False, fast=True) as board:
        assert "modules are compiled to .mpy 6.3" in run("deploy", "--port", board.port).stdout
        status = json.loads(run("node", "status", "--json", "--port", board.port).stdout)
    assert installed(flash) == firmware_files(desktop_mpy(), is_rp2=True)
    assert [path.name for path in (flash / "lib").iterdir()] == ["tkp"]
    assert status["settings"]["alarm_above"] == 1.2
    for name in ("settings", "log/00000002.log"):
        assert (flash / "tkp-node" / name).read_bytes().startswith((STORED_V1 / name).read_bytes())


def test_compiled_modules_still_give_the_python_kernels(flash):
    install(flash, firmware_files(desktop_mpy(), is_rp2=True))
    assert assert_streams(flash, kernel="python").kernels[-1] == "python"


@pytest.mark.parametrize("header_byte", [1, 2], ids=["version", "sub-version"])
def test_modules_for_another_micropython_are_named_and_mended(run, flash, header_byte):
    files = firmware_files(desktop_mpy(), is_rp2=True)
    other = {name: bytearray(content) for name, content in files.items()}
    for name, content in other.items():
        if name.endswith(".mpy") and content[header_byte]:
            content[header_byte] -= 1
    install(flash, other)
    with VirtualBoard(flash=flash, firmware=False) as board:
        with pytest.raises(BoardError, match=r"incompatible \.mpy file.*run `tkp deploy`"):
            connect(board.port)
        if header_byte == 2:  # Mending is the same for both, and quicker for few files.
            run("deploy", "--port", board.port)
            assert installed(flash) == files


def test_mip_installs_over_both_and_nothing_old_hides_a_module(flash):
    compiled = dict.fromkeys(firmware_files(desktop_mpy(), is_rp2=True), b"stale")
    install(flash, RELEASED | compiled)
    with VirtualBoard(flash=flash, board="pico2", firmware=False, fast=True) as board:
        mpremote = [sys.executable, "-m", "mpremote", "connect", board.port]
        subprocess.run([*mpremote, "mip", "install", "package.json"], cwd=CLONE, check=True)
    assert installed(flash).items() >= firmware_files().items()
    # A folder is imported in preference to a module of its name.
    assert not [name for name in firmware_files() if (flash / "lib/tkp" / name[:-3]).is_dir()]
    assert_streams(flash)
    assert_streams(flash, kernel="python")
