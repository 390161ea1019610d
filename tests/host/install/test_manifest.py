import os
import subprocess
import sys
from pathlib import Path

from tkp_host.install.manifest import firmware_files, package_json
from tkp_host.virtual import VirtualBoard

CLONE = Path(__file__).parents[3]


def test_package_json_lists_every_firmware_file():
    is_current = (CLONE / "package.json").read_text() == package_json()
    assert is_current, "package.json is stale: run `python -m tkp_host.install.manifest`"


def test_the_firmware_is_every_module_of_the_package():
    folder = CLONE / "firmware" / "tkp"
    assert firmware_files() == {
        Path(parent, name).relative_to(folder).as_posix(): Path(parent, name).read_bytes()
        for parent, _, names in os.walk(folder)
        for name in names
        if name.endswith(".py")
    }


def test_mip_installs_from_a_clone(tmp_path):
    with VirtualBoard(flash=tmp_path / "flash", firmware=False, fast=True) as board:
        mpremote = [sys.executable, "-m", "mpremote", "connect", board.port]
        subprocess.run([*mpremote, "mip", "install", "package.json"], cwd=CLONE, check=True)
    package = tmp_path / "flash" / "lib" / "tkp"
    installed = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    assert {name: path.read_bytes() for name, path in installed.items()} == firmware_files()
