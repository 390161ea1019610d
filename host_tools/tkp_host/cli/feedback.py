"""Questions and progress bars of the set-up commands, all on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click
from rich import progress as bars
from rich.console import Console

from tkp_host.install import Progress


def can_ask() -> bool:
    """False in a script, where waiting for an answer could take for ever."""
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str) -> bool:
    return can_ask() and click.confirm(question, err=True)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each stage that reports. A stage without a size ends when the next begins."""
    display = bars.Progress(
        bars.TextColumn("{task.description:11}"),
        bars.BarColumn(),
        bars.DownloadColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
    )
    tasks: dict[str, bars.TaskID] = {}

    def show(what: str, done_bytes: int, total_bytes: int | None) -> None:
        if what not in tasks:
            for task in display.tasks:
                display.update(task.id, visible=task.total is not None)
            display.start()
            tasks[what] = display.add_task(what, total=total_bytes)
        display.update(tasks[what], completed=done_bytes)

    try:
        yield show
    finally:
        if tasks:
            display.stop()
