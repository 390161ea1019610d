"""tkp accept"""

import json
from pathlib import Path

import click

from tkp_host.boards import load_board
from tkp_host.checks.report import TITLE, as_text
from tkp_host.checks.runner import run_suite
from tkp_host.cli import options
from tkp_host.cli.exits import EXIT_FAILED
from tkp_host.cli.outputs import check_outputs
from tkp_host.errors import SettingsError
from tkp_host.files.outputs import is_dash, replacing, starting_with
from tkp_host.ports import find_port


@click.command()
@options.together(options.port, options.board, options.pin)
@click.option(
    "--stimulus-pin",
    type=int,
    metavar="N",
    help="The pin that an RC filter joins to the input, for the loopback check.",
)
@click.option(
    "--rc-corner",
    type=options.FREQUENCY,
    help="That filter's corner.  [default: 159.15, for 10 kOhm and 100 nF]",
)
@click.option("--only", metavar="NAMES", help="Run only some checks, such as 'tables or kernels'.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, writable=True, allow_dash=True, path_type=Path),
    default="tkp-report.txt",
    show_default=True,
    help="Write the report here too; - for nowhere else.",
)
@click.option("--overwrite", is_flag=True, help="Let -o replace any file, not only a report.")
@options.as_json
def command(
    port: str | None,
    board: str | None,
    pin: int | None,
    stimulus_pin: int | None,
    rc_corner: float | None,
    only: str | None,
    output: Path,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Prove that the firmware is right on a board, and write a report that you can send us.

    The exit status is 1 if a check fails.
    """
    if not output.parent.is_dir():
        raise SettingsError(f"cannot write {output}: create the folder {output.parent} first")
    check_outputs(output, None, overwrite=overwrite, is_own=starting_with(TITLE))
    port = find_port(port, [load_board(board)] if board else [])
    wiring = {"pin": pin, "stimulus-pin": stimulus_pin, "rc-corner": rc_corner}
    results = run_suite({"port": port, "board": board, **wiring}, only, _show_progress)
    text = as_text(results)
    click.echo(json.dumps(results) if as_json else text.rstrip())
    if not is_dash(output):
        with replacing(output) as temporary:
            temporary.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {output}", err=True)
    if not results["ok"]:
        raise SystemExit(EXIT_FAILED)


def _show_progress(check: dict[str, str]) -> None:
    click.echo(f"{check['check'].replace('_', ' ')}: {check['result']}", err=True)
