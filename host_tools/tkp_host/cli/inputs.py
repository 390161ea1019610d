"""The FILE argument of the commands that read a signal, and telling the user what was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import click

from tkp_host.cli import options
from tkp_host.files import Source, open_source
from tkp_host.files.quantities import TIME_UNITS
from tkp_host.sensor import Sensor

table_options = options.together(
    click.option(
        "--time-unit",
        metavar="|".join(TIME_UNITS),
        help="The unit of the file's times; supplies or overrides its own.",
    ),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet.  [default: the longest]"),
)
file_argument = options.together(
    click.argument("file", type=options.FILE_OR_DASH), table_options, options.sensor
)


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


@dataclass(frozen=True)
class Input:
    """The arguments that say which signal to read."""

    file: Path
    channel: str | None
    fs: float | None
    time_unit: str | None
    sheet: str | None
    sensor: str | None

    @classmethod
    def taken_from(cls, arguments: dict[str, Any]) -> Self:
        if arguments.get("bias"):  # It is in volts, as on a board.
            arguments["bias"] /= Sensor.parse(arguments["sensor"]).volts_per_unit
        return cls(*(arguments.pop(field.name) for field in fields(cls)))

    @contextmanager
    def open(self) -> Iterator[Source]:
        """The open file, after saying on standard error what is in it. Its gaps are not told:
        they may lie outside the part that is used."""
        with open_source(
            self.file,
            self.channel,
            fs=self.fs,
            time_unit=self.time_unit,
            sheet=self.sheet,
            sensor=self.sensor,
        ) as source:
            click.echo(f"Read {source.describe()}", err=True)
            for message in source.warnings:
                warn(message)
            yield source
