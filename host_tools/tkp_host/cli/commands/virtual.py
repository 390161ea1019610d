"""`tkp virtual`: run a virtual board until stopped."""

import signal as process_signal
import time
from contextlib import suppress
from pathlib import Path

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from tkp_host.cli import options
from tkp_host.views.virtual_pins import PinWatch
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.ports import TRANSPORTS
from tkp_host.virtual.process import RUNTIMES

_LIVE_S = 0.08  # Shorter than the LED's flash.
_LOOK_S = 0.2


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
    """Run a virtual board until stopped. Its serial device is the first line printed.

    Once it is a node, its alarm pin, LED and output are shown on standard error.
    """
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
        _show_pins(virtual)


def _show_pins(virtual: VirtualBoard) -> None:
    """A terminal gets a live line too, which then has the output."""
    console, watch = Console(stderr=True, markup=False, highlight=False), PinWatch(virtual)
    is_live = console.is_terminal and not console.is_dumb_terminal
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        while True:
            time.sleep(_LIVE_S if is_live else _LOOK_S)
            virtual.check()
            for line in watch.news(with_output=not is_live):
                console.print(line, soft_wrap=True)
            if is_live:
                panel = watch.panel(ascii_only=console.options.ascii_only)
                live.update(Text(panel, no_wrap=True), refresh=True)
