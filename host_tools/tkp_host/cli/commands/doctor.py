"""tkp doctor"""

import json
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from tkp_host.checks.diagnosis import Finding, examine, failure
from tkp_host.checks.meter import Meter
from tkp_host.cli import options
from tkp_host.cli.exits import EXIT_FAILED
from tkp_host.cli.terminal import unguarded
from tkp_host.connection import connect
from tkp_host.errors import BoardError
from tkp_host.link import StreamSettings

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}
_INDENT = " " * 18


@click.command()
@options.together(options.port, options.board, options.pin)
@options.together(options.signal, options.channel, options.flash, options.as_json)
def command(port: str | None, pin: int | None, as_json: bool, **connection: Any) -> None:
    """Check a board, its link and its input, and say how to mend what is wrong.

    The exit status is 1 if there is a problem.
    """
    findings = []
    for finding in _findings(port, pin, connection):
        findings.append(finding)
        if not as_json:
            _show(finding)
    is_ok = all(finding.status != "problem" for finding in findings)
    if as_json:
        click.echo(json.dumps({"ok": is_ok, "findings": [asdict(each) for each in findings]}))
    if not is_ok:
        raise SystemExit(EXIT_FAILED)


def _findings(port: str | None, pin: int | None, connection: dict[str, Any]) -> Iterator[Finding]:
    try:
        with connect(port, **connection) as board:
            StreamSettings(fs=board.spec.default_fs_hz, pin=pin).message(board.spec)  # Checks it.
            yield from examine(Meter(board, pin))
    except BoardError as error:
        yield failure("board", error)


def _show(finding: Finding) -> None:
    def wrapped(text: str) -> str:
        return f"\n{_INDENT}".join(textwrap.wrap(text, 80, break_on_hyphens=False))

    status = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
    click.echo(status, nl=False, file=unguarded(sys.stdout))
    click.echo(f"{finding.check:10}{wrapped(finding.text)}")
    if finding.remedy:
        click.echo(_INDENT + wrapped(f"Remedy: {finding.remedy}"))
