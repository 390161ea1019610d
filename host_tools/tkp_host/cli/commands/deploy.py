"""`tkp deploy`"""

import json
from pathlib import Path

import click

from tkp.version import VERSION
from tkp_host.boards import load_board
from tkp_host.cli import feedback, options
from tkp_host.connection import EMULATOR_PATIENCE, connect, open_target
from tkp_host.errors import BoardError, SettingsError
from tkp_host.install.compiler import Target
from tkp_host.install.deploy import LIVE, Deployment, deploy
from tkp_host.install.remote import Remote
from tkp_host.ports import find_port

_QUESTION = "The board has a main.py of yours. Back it up, and start the firmware at power-on?"


@click.command()
@options.port
@options.board
@options.flash
@click.option("-y", "--yes", is_flag=True, help="Replace your own main.py, and keep a backup.")
@click.option("--keep-main", is_flag=True, help="Leave your own main.py, without asking.")
@click.option("--source", is_flag=True, help="Install .py files, which start slowly, not .mpy.")
@options.as_json
def command(
    port: str | None,
    board: str | None,
    flash: Path | None,
    yes: bool,
    keep_main: bool,
    source: bool,
    as_json: bool,
) -> None:
    """Put the firmware on a board, verify it and start it.

    It is safe to interrupt and to repeat. Node settings, logs and your own files stay.
    """
    if yes and keep_main:
        raise SettingsError("--yes replaces main.py and --keep-main leaves it: give one of them")
    port = find_port(port, [load_board(board)] if board else [])
    patience = EMULATOR_PATIENCE if port == "emulator" else 1
    with open_target(port, board=board, flash=flash, firmware=False) as device:
        with feedback.progress_bars() as progress:
            done = deploy(
                Remote(device, patience=patience),
                as_source=source,
                may_replace_main=lambda: yes or (not keep_main and feedback.ask(_QUESTION)),
                progress=progress,
            )
        with connect(device, patience=patience) as running:  # This starts the firmware.
            if running.info.firmware != VERSION:
                raise BoardError(
                    f"the board still runs firmware {running.info.firmware}: remove the other "
                    "copy of the folder `tkp` from it, which hides /lib/tkp"
                )

    click.echo(_report(done, source), err=as_json)
    if as_json:
        facts = {
            "board": done.identity.board.name,
            "micropython": done.identity.version_text,
            "version": VERSION,
            "files": len(done.files),
            "compiled": len(done.compiled),
            "copied": done.copied,
            "removed": done.removed,
            "main_py": done.main_py.action,
            "backup": done.main_py.backup,
        }
        click.echo(json.dumps(facts))


def _report(done: Deployment, source_was_asked: bool) -> str:
    lines = [
        f"{done.identity.machine}, MicroPython {done.identity.version_text}",
        f"Verified {len(done.files)} files in {LIVE} "
        f"({len(done.copied)} copied, {len(done.removed)} removed).",
        _forms(done, source_was_asked),
    ]
    if done.main_py.action == "replaced":
        lines.append(f"Your main.py is now {done.main_py.backup} on the board.")
    if done.main_py.action == "kept":
        lines.append(
            "Your main.py was left alone, so it runs at power-on and tkp starts the firmware "
            "when it connects; `tkp deploy --yes` replaces it."
        )
    return "\n".join([*lines, f"Firmware {VERSION} is running. Next: tkp stream"])


def _forms(done: Deployment, source_was_asked: bool) -> str:
    target = Target(done.identity.mpy)
    if done.compiled:
        as_source = sum(name.endswith(".py") for name in done.files)
        rest = f"; {as_source} stay source" if as_source else ""
        return f"{len(done.compiled)} modules are compiled to {target}{rest}."
    told = "The modules are source, which the board compiles at every start"
    if source_was_asked:
        return f"{told}."
    if not target.mpy:
        return f"{told}: it loads no .mpy files."
    return f"{told}: this computer has no working mpy-cross for {target}."
