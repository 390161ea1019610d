"""Entry point: finds the subcommand and turns failures into one message and an exit status."""

import sys
from importlib import import_module
from typing import Any

import click

from tkp.version import VERSION
from tkp_host.cli.exits import EXIT_FAILED, EXIT_USAGE
from tkp_host.cli.terminal import guarded_output
from tkp_host.errors import SettingsError, TkpError

# Each is `command` in the module of that name in `commands`, imported only when it runs.
COMMANDS = {
    "demo": "Start a virtual board, track a signal and show the result.",
    "stream": "Stream the envelope from a board to the terminal, a file or a pipe.",
    "plot": "Watch a board in a live window, or open a recording.",
    "virtual": "Run a virtual board until stopped.",
    "envelope": "Compute the envelope of a file.",
    "spectrum": "Find the spectral lines of a file's envelope.",
    "bearing": "Diagnose a rolling bearing from its vibration.",
    "compare": "Compare those lines by TKP, rectifiers and Hilbert.",
    "ringdown": "Measure frequency, decay time and Q.",
    "paper": "Recompute and draw the figures of the TKP paper.",
    "ports": "List the boards that are plugged in.",
    "flash": "Put stock MicroPython on a board.",
    "deploy": "Put the firmware on a board.",
    "doctor": "Check a board, its link and its input.",
    "calibrate": "Measure an input's gain with a known tone, and store it.",
    "accept": "Run the acceptance suite on a board, and write a report.",
    "node": "Set up and query a standalone sensor node.",
    "collect": "Write the logs of all nodes that report to an MQTT broker.",
    "examples": "List or copy the example programs and node settings.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"tkp_host.cli.commands.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        with guarded_output():
            return super().main(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SettingsError as error:
            raise _failure(str(error), EXIT_USAGE) from None
        except TkpError as error:
            raise _failure(str(error), EXIT_FAILED) from None
        except MemoryError as error:
            cause = "this PC has too little memory" + (f" ({error})" if str(error) else "")
            remedy = "use a shorter signal or a larger --decimate, or close other programs"
            raise _failure(f"{cause}: {remedy}", EXIT_FAILED) from None
        except BrokenPipeError:
            raise  # click ends quietly on this one
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise _failure(f"{where}{error.strerror or error}", EXIT_FAILED) from None


def _failure(message: str, exit_code: int) -> click.ClickException:
    kind = type("Failure", (click.ClickException,), {"exit_code": exit_code})
    return kind(message)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="tkp")
def cli() -> None:
    """Track the amplitude of a signal, on a MicroPython board or in a file."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Legacy Windows code pages lack µ and Ω.
            stream.reconfigure(errors="replace")
    cli(prog_name="tkp")
