"""`tkp examples`: the programs and node settings that come with the tools."""

import re
from pathlib import Path

import click

import tkp
from tkp_host.files.outputs import refuse_replacing


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), required=False)
@click.option("--overwrite", is_flag=True, help="Replace copies that you have changed.")
def command(folder: Path | None, overwrite: bool) -> None:
    """List the example programs and node settings, or copy them into FOLDER."""
    home = Path(__file__).parents[2] / "example_files"
    if not home.is_dir():  # An editable install leaves them in the checkout.
        home = Path(tkp.__file__).parents[1] / "examples"
    examples = {path.name: path.read_bytes() for path in sorted(home.glob("*.*"))}
    if folder:
        for name in examples:
            refuse_replacing(
                folder / name,
                overwrite=overwrite,
                is_own=lambda copy: copy.read_bytes() == examples[copy.name],
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in examples.items():
            (folder / name).write_bytes(content)
    for name, content in examples.items():
        title = re.sub(r'^[#" ]+|[:"]+$', "", content.decode().splitlines()[0])
        click.echo(f"{name:22}{title}")
    hint = "" if folder else "; `tkp examples FOLDER` copies them"
    click.echo(f"They are in {folder or home}{hint}.", err=True)
