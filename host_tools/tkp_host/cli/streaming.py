"""The options of every command that streams from a board, and what their values mean."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import click

from tkp_host.boards import load_board
from tkp_host.capture import Job
from tkp_host.cli import options
from tkp_host.link import StreamSettings
from tkp_host.ports import BAUD_RATE

i2s = click.option(
    "--i2s",
    type=int,
    nargs=3,
    metavar="SCK WS SD",
    help="Read an I2S microphone or ADC on these pins of an ESP32.",
)
gain = click.option(
    "--gain", type=int, default=1, metavar="N", help="Digital gain of --i2s: 1, 2, 4 ... 128."
)
baud = click.option(
    "--baud",
    type=click.IntRange(BAUD_RATE, 2_000_000),
    metavar="N",
    help="Speed up an ESP32's link while it streams, such as 921600.",
)
kernel = click.option(
    "--kernel",
    type=click.Choice(["thumb", "viper", "python"]),
    help="The integer chain's code.  [default: the fastest that the board has]",
)
cores = click.option(
    "--cores",
    type=click.IntRange(1, 2),
    metavar="1|2",
    help="Whether the engine has an RP2's second core.  [default: 2 where it can]",
)
sampler = click.option(
    "--sampler",
    type=click.Choice(["auto", "polled", "dma"]),
    help="How an ESP32 reads its ADC.  [default: auto]",
)
linearise = click.option(
    "--linearise/--no-linearise",
    default=True,
    help="Correct the four wide codes of an RP2040's ADC.  [default: on]",
)

overwrite = click.option(
    "--overwrite", is_flag=True, help="Let -o and --plot replace any file without asking."
)
raw = click.option("--raw", is_flag=True, help="Record the ADC's samples too, in FILE.raw.npy.")
reconnect = click.option(
    "--reconnect", is_flag=True, help="Ride out an unplugged cable or a reset."
)

# All but --port, for a command that has its own way with that one.
settings_options = options.together(
    options.board,
    options.pin,
    options.sensor,
    i2s,
    gain,
    baud,
    options.chain,
    options.frequency,
    options.arithmetic,
    kernel,
    cores,
    sampler,
    linearise,
    options.modelled_board,
)
board_options = options.together(options.port, settings_options)

_FOR_CONNECT = ("board", "signal", "channel", "fast", "flash", "fs")
_WISHES = ("baud", "seconds", "output", "overwrite", "raw", "reconnect")


def board_request(values: Mapping[str, Any]) -> Job:
    """From the values of the options here. Bad settings are refused, with no board started.

    Other keys are ignored, and a missing one takes its default.
    """
    given = {name: value for name, value in values.items() if value is not None}
    names = [field.name for field in fields(StreamSettings)]
    settings = StreamSettings(**{name: given[name] for name in names if name in given})
    settings.check()
    connection = {name: given[name] for name in _FOR_CONNECT if name in given}
    if "board" in connection:
        connection["board"] = load_board(connection["board"])
        if settings.fs is not None:
            settings.message(connection["board"])  # Refuses a rate or a pin that it lacks.
    wishes = {name: given[name] for name in _WISHES if name in given}
    return Job(port=given.get("port"), settings=settings, connection=connection, **wishes)
