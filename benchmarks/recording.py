"""The CPU share of the whole `tkp stream -o` command, against a virtual board in real time."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import Row
from tkp_host.virtual import VirtualBoard

_SETTINGS = ("--fs", "100k", "--carrier", "8k", "--decimate", "1", "--overwrite", "--json")
_SHORT_S, _LONG_S = 1, 9
_TARGETS = {".npy": 0.25, ".csv": 0.5}


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, VirtualBoard("am") as board:
        for suffix, target in _TARGETS.items():
            path = Path(folder, f"run{suffix}")
            # The difference leaves out the start-up. The board is another process.
            (short_s, _), (long_s, lost) = (
                _record(board.port, path, seconds) for seconds in (_SHORT_S, _LONG_S)
            )
            share = (long_s - short_s) / (_LONG_S - _SHORT_S)
            yield Row(
                f"`tkp stream -o` to {suffix} at 100,000 values a second, from port to file",
                f"{share:.1%} of a core, {lost:,} values lost",
                f"at most {target:.0%}, none lost",
                share <= target and not lost,
            )


def _record(port: str, path: Path, seconds: int) -> tuple[float, int]:
    """The command's CPU seconds, and the values that it lost."""
    options = ["--port", port, "--seconds", str(seconds), "-o", str(path), *_SETTINGS]
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-m", "tkp_host", "stream", *options], capture_output=True, text=True
    )
    after = os.times()
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    user_s = after.children_user - before.children_user
    return user_s + after.children_system - before.children_system, json.loads(done.stdout)["lost"]
