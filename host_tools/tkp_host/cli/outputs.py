"""Refuses an `-o` or `--plot` that cannot work or would destroy data, before any work is done."""

from pathlib import Path

import click

from tkp_host.errors import SettingsError, TkpError
from tkp_host.files import recording_paths, refuse_same_file
from tkp_host.files.outputs import Recogniser, is_dash, is_taken, refuse_replacing
from tkp_host.views.figure import check_picture_path, is_own_picture

overwrite = click.option(
    "--overwrite", is_flag=True, help="Let -o and --plot replace any file, not only older results."
)


def check_outputs(
    output: Path | None,
    plot: Path | None,
    *,
    overwrite: bool,
    as_json: bool = False,
    input: Path | None = None,
    is_own: Recogniser | None = None,
) -> None:
    """`is_own` knows the command's earlier `-o`. Leave it out if that cannot be made again:
    a user at a terminal is then asked."""
    check_picture_path(plot)
    for path in (output, plot):
        for read in (recording_paths(input) or [input]) if input else []:
            refuse_same_file(path, read)
    if output and is_dash(output) and as_json:
        raise SettingsError("--json and `-o -` both need standard output: give -o a file")
    if output and not output.parent.is_dir():
        raise TkpError(f"cannot write {output}: create the folder {output.parent} first")
    if output and plot and output.resolve() == plot.resolve():
        raise SettingsError(f"-o and --plot both name {plot}: give two names")
    if plot:
        refuse_replacing(plot, overwrite=overwrite, is_own=is_own_picture)
    if output:
        overwrite = overwrite or (is_own is None and agrees_to_replace(output))
        refuse_replacing(output, overwrite=overwrite, is_own=is_own)


def agrees_to_replace(*paths: Path) -> bool:
    """Asks a user at a terminal, if any of the files holds something."""
    from tkp_host.cli import feedback  # Its progress bars are slow to import.

    taken = next(filter(is_taken, paths), None)
    return taken is not None and feedback.ask(f"{taken} exists already. Replace it?")
