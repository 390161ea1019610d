"""Runs the suite in a pytest of its own, clear of the user's plugins and settings."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tkp_host.errors import BoardError, SettingsError, TkpError

SUITE = Path(__file__).parent
_PASSED, _FAILED, _WRONG_USAGE, _NOTHING_SELECTED = 0, 1, 4, 5


def run_suite(options: dict[str, object], only: str | None = None) -> dict[str, Any]:
    """The results. `options` are the plugin's, by name; `only` is a pytest -k expression."""
    if not find_spec("pytest"):
        raise TkpError("the acceptance suite needs pytest: run `pip install pytest`")
    environment = {name: v for name, v in os.environ.items() if not name.startswith("PYTEST_")}
    environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONIOENCODING": "utf-8"}
    with tempfile.TemporaryDirectory(prefix="tkp-accept-") as scratch:
        path = Path(scratch, "results.json")
        given = options | {"results": path}
        done = subprocess.run(
            [
                *(sys.executable, "-P", "-m", "pytest", SUITE, "-c", SUITE / "pytest.ini"),
                *("-p", "tkp_host.pytest_plugin", "-p", "no:cacheprovider", "--assert=plain"),
                *([f"-k={only}"] if only else []),
                *(f"--tkp-{name}={value}" for name, value in given.items() if value is not None),
            ],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode == _NOTHING_SELECTED:
            raise SettingsError(f"no check matches {only!r}: use names like kernels or sample_rate")
        if done.returncode == _WRONG_USAGE:
            raise SettingsError(done.stderr.strip().removeprefix("ERROR: ").replace("--tkp-", "--"))
        if done.returncode not in (_PASSED, _FAILED) or not path.exists():
            raise TkpError(f"the suite broke off:\n{(done.stdout + done.stderr)[-2000:]}")
        results = json.loads(path.read_text(encoding="utf-8"))
    if not results["board"]:
        raise BoardError(results["checks"][0]["text"])
    return {"ok": done.returncode == _PASSED} | results
