"""`tkp flash`"""

import json
from pathlib import Path

import click
from click.core import ParameterSource

from tkp_host.boards import chip_title, load_board
from tkp_host.cli import feedback, options
from tkp_host.errors import SettingsError, TkpError
from tkp_host.install.drives import Drive
from tkp_host.install.esp import DEFAULT_BAUD
from tkp_host.install.flash import FlashPlan, flash, plan_flash


@click.command()
@click.option(
    "--port",
    envvar="TKP_PORT",
    metavar="PORT",
    help="A serial device or pyserial URL.  [default: TKP_PORT, else the one board plugged in]",
)
@click.option(
    "--drive",
    type=click.Path(file_okay=False, path_type=Path),
    help="The drive of a Pico that was plugged in with BOOTSEL held.",
)
@options.board
@click.option("--image", type=options.FILE, help="A .uf2 or .bin in place of the download.")
@click.option(
    "--baud",
    type=click.IntRange(min=9600),
    metavar="N",
    default=DEFAULT_BAUD,
    show_default=True,
    help="The speed of writing to an ESP32.",
)
@click.option("-y", "--yes", is_flag=True, help="Erase without asking.")
@options.as_json
@click.pass_context
def command(
    context: click.Context,
    port: str | None,
    drive: Path | None,
    board: str | None,
    image: Path | None,
    baud: int,
    yes: bool,
    as_json: bool,
) -> None:
    """Put stock MicroPython on a board.

    The official image is downloaded once and kept. An ESP32 loses all of its files.
    """
    if drive and context.get_parameter_source("port") is ParameterSource.COMMANDLINE:
        raise SettingsError("--port and --drive each name a board: give one of them")
    spec = load_board(board) if board else None
    with feedback.progress_bars() as progress:
        plan = plan_flash(port=port, drive=drive, board=spec, image_path=image, progress=progress)
    if isinstance(plan.target, Drive) and not (board or image):
        click.echo(
            f"Taking this for a {plan.board.title}. A W model runs the same image, but loses "
            f"its LED, radio and files; for one, add `--board {plan.board.name}_w`.",
            err=True,
        )
    if not yes:
        _confirm(plan)
    with feedback.progress_bars() as progress:
        restarted = flash(plan, baud=baud, progress=progress)

    if not restarted:
        click.echo(
            f"{plan.place} is still there, so the Pico may not have taken the image: plug it in "
            "again, and see whether `tkp ports` lists a serial port.",
            err=True,
        )
    if as_json:
        facts = {"board": plan.board.name, "chip": plan.board.chip, "image": plan.image.name}
        click.echo(json.dumps(facts | {"target": plan.place, "restarted": restarted}))
    else:
        click.echo(f"Wrote {plan.image.name} to {plan.place}. Next: tkp deploy")


def _confirm(plan: FlashPlan) -> None:
    loss = (
        "the program, and perhaps the files, on"
        if plan.board.is_rp2
        else "the program and all files on"
    )
    erasure = f"{loss} the {chip_title(plan.board.chip)} at {plan.place}"
    if not feedback.can_ask():
        raise SettingsError(f"this would erase {erasure}, and nobody can be asked: add --yes")
    if not feedback.ask(f"Erase {erasure}, and write {plan.image.name}?"):
        raise TkpError("nothing was erased")
