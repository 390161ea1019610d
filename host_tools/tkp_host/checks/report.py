"""The suite's results, as JSON and as a short text."""

import json
import platform
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tkp.version import VERSION

if TYPE_CHECKING:
    import pytest

FORMAT_VERSION = 1
TITLE = "tkp-tracker acceptance report"
_CAVEATS = {
    "virtual": "This board is virtual: the firmware ran on the PC, on a model of the chip. Rates, "
    "throughput and the loopback are the model's, and say nothing about a real board's speed.",
    "emulated": "This board is emulated. Its cycles are counted, with flash-cache misses but with "
    "no waits for the bus, and its ADC has no noise.",
}
_INDENT = " " * 28


class Recorder:
    """A pytest plugin that rewrites `path` after every check, so that a hang loses nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._board: dict[str, Any] | None = None
        self._checks: dict[str, dict[str, str]] = {}

    def pytest_runtest_logreport(self, report: "pytest.TestReport") -> None:
        if report.passed and report.when != "call":
            return
        notes: dict[str, Any] = dict(report.user_properties)
        self._board = self._board or notes.get("board")
        if report.passed and "left_out" in notes:
            return
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            message = (crash.message if crash else report.longreprtext).splitlines()[0]
            kind, _, rest = message.partition(": ")
            result, text = "fail", rest if kind.endswith(("Error", "Failed")) else message
        elif isinstance(report.longrepr, tuple):
            result, text = "not shown", report.longrepr[2].removeprefix("Skipped: ")
        elif "not_shown" in notes:
            result, text = "not shown", notes["not_shown"]
        else:
            result, text = "pass", notes["measured"]
        name = report.nodeid.rpartition("::test_")[2]
        if self._checks.get(name, {}).get("result") != "fail":
            text = text.replace("--tkp-", "--")
            self._checks[name] = {"check": name, "result": result, "text": text}
        results = {
            "format_version": FORMAT_VERSION,
            "tools": VERSION,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.machine()}",
            "board": self._board,
            "checks": list(self._checks.values()),
        }
        self._path.write_text(json.dumps(results), encoding="utf-8")


def as_text(results: dict[str, Any]) -> str:
    board, checks = results["board"], results["checks"]
    lines = [
        f"{TITLE}, format {results['format_version']}",
        f"Board: {board['title']} ({board['kind']}), {board['cpu_hz'] / 1e6:g} MHz, "
        f'"{board["machine"]}"',
        f"Runs:  MicroPython {board['micropython']}, firmware {board['firmware']}",
        f"Host:  tools {results['tools']}, Python {results['python']}, {results['system']}",
        "",
    ]
    for check in checks:
        result = check["result"].replace("fail", "FAIL")
        text = f"\n{_INDENT}".join(textwrap.wrap(check["text"], 72, break_on_hyphens=False))
        lines.append(f"{result:11}{check['check'].replace('_', ' '):17}{text}")
    passed, failed, not_shown = (
        sum(check["result"] == result for check in checks)
        for result in ("pass", "fail", "not shown")
    )
    verdict = "ACCEPTED" if results["ok"] else "NOT ACCEPTED"
    if results["only"]:
        verdict += f" (only {results['only']})"
    lines += ["", f"{verdict}: {passed} passed, {failed} failed, {not_shown} not shown."]
    lines += textwrap.wrap(_CAVEATS.get(board["kind"], ""), 100)
    return "\n".join(lines) + "\n"
