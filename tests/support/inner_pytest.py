"""Runs pytest inside a test, as a user of the plugin would."""

import contextlib
import sys
import textwrap
from typing import NamedTuple

import pytest


class Result(NamedTuple):
    outcome: str
    text: str
    figures: dict


class Results(dict):
    """Each test's `Result` by its name, and pytest's exit `status`."""

    def pytest_runtest_logreport(self, report):
        name = report.nodeid.partition("::")[2]
        if not report.passed or report.when == "call":
            outcome = "error" if report.failed and report.when != "call" else report.outcome
            self[name] = Result(outcome, report.longreprtext, dict(report.user_properties))

    def not_passed(self):
        return {name: each.text for name, each in self.items() if each.outcome != "passed"}

    __hash__ = object.__hash__
    __eq__ = object.__eq__


def run_pytest(folder, source, *arguments):
    """`source` becomes the folder's test file; with None, `arguments` say what to run."""
    if source is not None:
        (folder / "test_user.py").write_text("import pytest\n" + textwrap.dedent(source))
    results = Results()
    fixed = ["-q", "--import-mode=importlib", "-p", "no:cacheprovider", "-p", "no:timeout"]
    fixed += ["-p", "no:hypothesispytest", "-W", "ignore::pytest.PytestAssertRewriteWarning"]
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with contextlib.chdir(folder):
            results.status = pytest.main([*fixed, *map(str, arguments)], plugins=[results])
    finally:
        sys.dont_write_bytecode = writes_bytecode
        sys.modules.pop("test_user", None)
    return results
