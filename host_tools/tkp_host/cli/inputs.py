"""The FILE argument of the commands that read a signal, and telling the user what was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from tkp_host.cli import options
from tkp_host.files import Signal, Source, Stretch, open_source

file_argument = click.argument("file", type=options.FILE_OR_DASH)


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


@contextmanager
def open_input(path: Path | str, channel: str | None, fs: float | None) -> Iterator[Source]:
    """The open file, after saying on standard error what is in it."""
    with open_source(path, channel, fs=fs) as source:
        click.echo(f"Read {source.describe()}", err=True)
        for message in source.warnings:
            warn(message)
        if source.gaps:
            warn(source.describe_gaps())
        yield source


def read_input(
    path: Path | str, channel: str | None, fs: float | None, *, at_s: float | None = None
) -> Signal:
    """An unbroken signal. Of a recording with gaps: its stretch nearest `at_s`, or its longest."""
    with open_input(path, channel, fs) as source:
        if not source.gaps:
            return source.load()

        def rank(stretch: Stretch) -> float:
            if at_s is None:
                return -stretch.length
            return max(source.time_of(stretch.start) - at_s, at_s - source.time_of(stretch.stop))

        stretch = min(source.stretches(), key=rank)
        start_s, stop_s = map(source.time_of, stretch)
        warn(f"using only the unbroken stretch from {start_s:.6g} s to {stop_s:.6g} s")
        return source.load(stretch)
