"""Runs `tkp stream` in this process, and waits for what happens meanwhile."""

import time

from click.testing import CliRunner

from tkp_host.cli.main import cli

TONE = ("--fs", "8k", "--carrier", "500", "--decimate", "8")  # 1,000 values a second


def run(*arguments, status=0, **options):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def wait_for(condition, timeout_s=60):
    give_up_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.01)
