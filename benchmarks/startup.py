"""What the pytest plugin adds to a run that does not use it, and how fast `tkp --help` is."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import Row

_RUNS = 15
_MOST_ADDED_MS = 50
_HEAVY = ("numpy", "scipy", "matplotlib", "PySide6", "pyqtgraph")
_PYTEST = "import pytest; assert pytest.main(['-q', '-p', 'no:cacheprovider'{}]) == 0"
_HELP = "from tkp_host.cli.main import cli; cli(['--help'], standalone_mode=False)"
_REPORT = "; import sys, time; print(time.process_time(), *sys.modules)"


def _start(program: str, folder: str) -> tuple[float, list[str]]:
    """CPU milliseconds of a fresh interpreter, and the heavy packages that it imported."""
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-c", program + _REPORT]
    printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    cpu_s, *modules = printed.splitlines()[-1].split()
    return 1000 * float(cpu_s), [name for name in _HEAVY if name in modules]


def run() -> Iterator[Row]:
    programs = [_PYTEST.format(""), _PYTEST.format(", '-p', 'tkp_tracker'"), _HELP]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_plain.py").write_text("def test_plain():\n    pass\n")
        rounds = [[_start(program, folder) for program in programs] for _ in range(_RUNS)]
    (bare_ms, _), (plugin_ms, plugin_heavy), (help_ms, help_heavy) = map(
        min, zip(*rounds, strict=True)
    )
    added_ms = plugin_ms - bare_ms
    yield Row(
        "CPU time that the plugin adds to a pytest run without a board",
        f"{added_ms:.0f} ms on {bare_ms:.0f} ms",
        f"under {_MOST_ADDED_MS} ms",
        added_ms < _MOST_ADDED_MS,
    )
    yield Row("CPU time of `tkp --help`", f"{help_ms:.0f} ms")
    heavy = sorted({*plugin_heavy, *help_heavy})
    yield Row("Heavy packages that either imports", ", ".join(heavy) or "none", "none", not heavy)
