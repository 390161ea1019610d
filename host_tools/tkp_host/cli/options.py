"""Options that several commands share, so that each is spelled the same everywhere."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from tkp_host.errors import SettingsError
from tkp_host.sensor import Sensor
from tkp_host.units import parse_frequency

Decorator = Callable[[Any], Any]


class _Parsed(click.ParamType):
    """A value read by a function; `auto`, where it is allowed, becomes None."""

    def __init__(self, name: str, parse: Callable[[str], Any], *, auto: bool = False) -> None:
        self.name = f"{name}|auto" if auto else name
        self._parse = parse
        self._auto = auto

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if self._auto and str(value).lower() == "auto":
            return None
        try:
            return self._parse(str(value))
        except SettingsError as error:
            self.fail(str(error), param, ctx)
        except ValueError:
            wanted = "a whole number" if self._parse is int else "a plain number like 0.5"
            self.fail(f"{value!r} is not {wanted}{', or auto' if self._auto else ''}", param, ctx)


def _finite(text: str) -> float:
    if not math.isfinite(float(text)):
        raise SettingsError(f"{text!r} is not a finite number")
    return float(text)


def _duration(text: str) -> float:
    if _finite(text) <= 0:
        raise SettingsError(f"{text} s is not a duration: give more than 0")
    return float(text)


def _sensor(text: str) -> str | None:
    return None if text.lower() == "none" else str(Sensor.parse(text))


FREQUENCY = _Parsed("HZ", parse_frequency)
NUMBER = _Parsed("VALUE", _finite)
DURATION = _Parsed("S", _duration)
FILE = click.Path(dir_okay=False, path_type=Path)
FILE_OR_DASH = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


class FileCommand(click.Command):
    """Lets `--band auto` stand for that option's two values, which click cannot do itself."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        widened: list[str] = []
        for argument in args:
            is_auto = argument == "--band=auto" or (
                argument == "auto" and widened[-1:] == ["--band"]
            )
            widened += [argument, "auto"] if is_auto else [argument]
        return super().parse_args(ctx, widened)


def _edges_or_auto(ctx: click.Context, param: click.Parameter, edges: Any) -> Any:
    if edges and edges.count(None) == 1:
        raise click.BadParameter("give two frequencies, or auto alone")
    return "auto" if edges == (None, None) else edges


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds these options in the order given."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


fs = click.option("--fs", type=FREQUENCY, help="Sample rate; supplies or overrides a file's.")
carrier = click.option(
    "--carrier",
    type=_Parsed("HZ", parse_frequency, auto=True),
    help="Carrier frequency.  [default: auto, found from the signal]",
)
lag = click.option(
    "--lag",
    type=_Parsed("N", int, auto=True),
    help="Samples between the operator's taps; 1 is the paper's.  [default: a quarter period]",
)
bias = click.option(
    "--bias",
    type=_Parsed("VALUE", _finite, auto=True),
    help="Offset to subtract.  [default: auto, a difference filter]",
)
decimate = click.option(
    "--decimate",
    type=_Parsed("N", int, auto=True),
    help="Samples per envelope value.  [default: 1 for a file, what fits for a board]",
)
band = click.option("--band", type=FREQUENCY, nargs=2, metavar="LO HI", help="Band-pass first.")
file_band = click.option(  # For a `FileCommand`.
    "--band",
    type=_Parsed("HZ", parse_frequency, auto=True),
    nargs=2,
    callback=_edges_or_auto,
    metavar="LO HI|auto",
    help="Band-pass first; auto picks the band in which repeated impacts stand out most.",
)
cull = click.option("--cull", is_flag=True, help="Replace the outliers at amplitude jumps.")
frequency = click.option("--frequency", is_flag=True, help="Add the instantaneous frequency.")
arithmetic = click.option(
    "--math",
    type=click.Choice(["int", "float"]),
    default="int",
    show_default=True,
    help="The board's arithmetic.",
)
sensor = click.option(
    "--sensor",
    type=_Parsed("VOLTS/UNIT", _sensor),
    help="The sensor's volts for one unit, such as 40mV/g. Levels are then in that unit.",
)
channel = click.option(
    "--channel",
    metavar="N|NAME",
    help="The signal in a file, from 0.  [default: the first that is no clock or constant]",
)
port = click.option(
    "--port",
    envvar="TKP_PORT",
    metavar="PORT",
    help="A serial device or pyserial URL, `virtual` or `emulator`.  "
    "[default: TKP_PORT, else the one board plugged in]",
)
board = click.option("--board", metavar="NAME|FILE", help="The kind of board, or a board file.")
pin = click.option("--pin", type=int, metavar="N", help="The input's GPIO number.")
seconds = click.option("--seconds", type=DURATION, help="Stop after this much signal.")
plot = click.option("--plot", type=FILE, help="Write a picture: PNG, SVG or PDF.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
signal = click.option(
    "--signal",
    metavar="NAME|FILE",
    help="What the ADC of a virtual or emulated board sees: sine, am, radio, ringdown, steps, pump "
    "or worn-pump, each also with +hum and +noise; or a file.  [default: sine]",
)
fast = click.option("--fast", is_flag=True, help="Run a virtual board without real-time pacing.")
flash = click.option(
    "--flash",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep a virtual board's file system in this folder.",
)

chain = together(fs, carrier, lag, bias, decimate, band, cull)
file_chain = together(fs, carrier, lag, bias, decimate, file_band, cull)
modelled_board = together(signal, channel, fast, flash)
