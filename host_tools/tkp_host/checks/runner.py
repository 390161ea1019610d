"""Runs the suite in a pytest of its own, clear of the user's plugins and settings."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tkp_host.errors import BoardError, SettingsError, TkpError

SUITE = Path(__file__).with_name("suite")
_LOOK_EVERY_S = 0.2
_PASSED, _FAILED, _WRONG_USAGE, _NOTHING_SELECTED = 0, 1, 4, 5


def run_suite(
    options: dict[str, object], only: str | None, on_check: Callable[[dict[str, str]], None]
) -> dict[str, Any]:
    """The results. `options` are the plugin's, by name; `only` is a pytest -k expression."""
    if not find_spec("pytest"):
        raise TkpError("the acceptance suite needs pytest: run `pip install pytest`")
    with tempfile.TemporaryDirectory(prefix="tkp-accept-") as scratch:
        path, log = Path(scratch, "results.json"), Path(scratch, "log.txt")
        checks_seen = 0
        results: dict[str, Any] = {"board": None, "checks": []}
        with _start(options | {"results": path}, only, log) as process:
            status = None
            while status is None:
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(_LOOK_EVERY_S)
                with suppress(OSError, ValueError):  # It is being written.
                    results = json.loads(path.read_text(encoding="utf-8"))
                for check in results["checks"][checks_seen:] if results["board"] else ():
                    on_check(check)
                    checks_seen += 1
        printed = log.read_text(encoding="utf-8", errors="replace").strip()
    if status == _NOTHING_SELECTED:
        raise SettingsError(f"no check matches {only!r}: use names like kernels or sample_rate")
    if status == _WRONG_USAGE:
        raise SettingsError(printed.rpartition("ERROR: ")[2].split("\n")[0].replace("--tkp-", "--"))
    if status not in (_PASSED, _FAILED) or not results["checks"]:
        raise TkpError(f"the suite broke off:\n{printed[-2000:]}")
    if not results["board"]:
        raise BoardError(results["checks"][0]["text"])
    return {"ok": status == _PASSED, "only": only} | results


def _start(options: dict[str, object], only: str | None, log: Path) -> "subprocess.Popen[bytes]":
    environment = {name: v for name, v in os.environ.items() if not name.startswith("PYTEST_")}
    environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONIOENCODING": "utf-8"}
    command = [sys.executable, "-P", "-m", "pytest", str(SUITE), "-c", str(SUITE / "pytest.ini")]
    command += ["-p", "tkp_host.pytest_plugin", "-p", "no:cacheprovider", "--assert=plain"]
    command += [f"--tkp-{name}={value}" for name, value in options.items() if value is not None]
    command += ["-k", f"({only})"] if only else []
    with log.open("wb") as output:
        return subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
