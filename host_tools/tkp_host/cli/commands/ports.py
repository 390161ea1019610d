"""`tkp ports`"""

import json
from typing import Any

import click

from tkp_host.boards import chip_title, load_board
from tkp_host.cli import options
from tkp_host.errors import BoardError
from tkp_host.install import drives
from tkp_host.install.remote import Remote
from tkp_host.ports import FoundBoard, list_boards


@click.command()
@click.option(
    "--identify",
    is_flag=True,
    help="Ask each board for its exact name and its MicroPython. This stops what it is running.",
)
@options.board
@options.as_json
def command(identify: bool, board: str | None, as_json: bool) -> None:
    """List the boards that are plugged in, without disturbing them."""
    boards = [
        _describe(found, identify) for found in list_boards([load_board(board)] if board else [])
    ]
    bootloaders = drives.list_drives()
    if as_json:
        listed = [{"drive": str(drive.path), "chip": drive.chip} for drive in bootloaders]
        click.echo(json.dumps({"boards": boards, "drives": listed}))
        return

    rows = [(entry["port"], _summary(entry)) for entry in boards]
    for drive in bootloaders:
        rows.append((str(drive.path), f"{chip_title(drive.chip)} bootloader: run `tkp flash`"))
    for place, summary in rows:
        click.echo(f"{place:{max(len(row[0]) for row in rows)}}  {summary}")
    if not rows:
        click.echo(
            drives.mount_advice()
            or "No board found: plug one in with a data cable (a new Pico with BOOTSEL held).",
            err=True,
        )


def _describe(found: FoundBoard, identify: bool) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "port": found.port,
        "title": found.title,
        "candidates": [spec.name for spec in found.candidates],
        "usb_id": found.usb_id,
        "serial_number": found.serial_number,
    }
    if identify:
        try:
            identity = Remote(found.port).identify()
            spec = identity.board
        except BoardError as error:
            return entry | {"error": str(error)}
        title = spec.title if identity.machine == spec.machine else identity.machine
        entry.update(title=title, candidates=[spec.name], micropython=identity.version_text)
    return entry


def _summary(entry: dict[str, Any]) -> str:
    facts = [f"USB {entry['usb_id']}"]
    if entry["serial_number"]:
        facts.append(f"serial {entry['serial_number']}")
    if "micropython" in entry:
        facts.append(f"MicroPython {entry['micropython']}")
    trouble = f"; {entry['error']}" if "error" in entry else ""
    return f"{entry['title']} ({', '.join(facts)}){trouble}"
