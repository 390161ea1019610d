"""`tkp virtual`: run a virtual board until stopped."""

import signal as process_signal
import time
from contextlib import suppress
from pathlib import Path

import click

from tkp_host.cli import options
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.ports import TRANSPORTS
from tkp_host.virtual.process import RUNTIMES


@click.command()
@options.board
@options.modelled_board
@options.fs
@click.option(
    "--carrier",
    type=options.FREQUENCY,
    help="Frequency of a built-in signal.  [default: the carrier that each stream asks for]",
)
@click.option(
    "--runtime",
    type=click.Choice(RUNTIMES),
    help="What runs the firmware.  [default: micropython if it is installed]",
)
@click.option(
    "--transport",
    type=click.Choice(TRANSPORTS),
    help="The kind of port.  [default: pty on micropython, socket on cpython]",
)
@click.option("--no-firmware", is_flag=True, help="Start as a new board, with MicroPython only.")
def command(
    board: str | None,
    signal: str | None,
    channel: str | None,
    fast: bool,
    flash: Path | None,
    fs: float | None,
    carrier: float | None,
    runtime: str | None,
    transport: str | None,
    no_firmware: bool,
) -> None:
    """Run a virtual board until stopped. Its serial device is the first line printed."""
    virtual = VirtualBoard(
        signal or "sine",
        board=board,
        fs=fs,
        tone=carrier,
        channel=channel,
        fast=fast,
        flash=flash,
        firmware=not no_firmware,
        runtime=runtime,
        transport=transport,
    )
    process_signal.signal(process_signal.SIGTERM, process_signal.default_int_handler)
    with suppress(KeyboardInterrupt), virtual:
        click.echo(virtual.port)
        click.echo(
            f"A virtual {virtual.spec.title} on {virtual.runtime}. Ctrl-C ends it.", err=True
        )
        while True:
            time.sleep(0.2)
            virtual.check()
