"""The built wheel works alone, away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

from tkp_host.boards import builtin_boards
from tkp_host.install.manifest import firmware_files

ROOT = Path(__file__).parents[1]


def test_the_wheel_carries_firmware_boards_and_examples_and_runs_the_demo(tmp_path):
    # By way of the source distribution, as an install from a git URL or an archive goes.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    assert {f"tkp/{name}" for name in firmware_files()} <= names
    assert {f"tkp_host/board_files/{name}.toml" for name in builtin_boards()} <= names

    # With -S no .pth file is read, so the checkout's editable install cannot be reached.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", "-m", "tkp_host"]
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    assert json.loads(subprocess.check_output([*command, "demo", "--json"], **away))["lost"] == 0
    subprocess.run([*command, "examples", "copies"], check=True, **away)
    examples = {path.name for path in (ROOT / "firmware/examples").glob("*.*")}
    assert set(os.listdir(tmp_path / "copies")) == examples
    assert (tmp_path / "tkp-demo.png").stat().st_size > 10_000
