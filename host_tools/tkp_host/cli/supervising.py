"""Runs captures to their end, shows what they say, and turns signals into requests to stop."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import click

from tkp_host.capture import Capture, Job
from tkp_host.capture.stopping import on_signals
from tkp_host.printable import printable

if TYPE_CHECKING:
    from rich.console import Console

_REFRESH_S = 0.1
_MOST_MESSAGES = 1000
_SAME_PRESS_S = 0.5  # A wrapper such as `timeout` passes a signal on, so it arrives twice.
_HINT_AFTER_S = 1.5
_AFTER_HURRY_S = 1.5


class Supervisor:
    """No signal raises an exception here, so none can land between reading and writing a value."""

    def __init__(self, jobs: Sequence[Job], labels: Sequence[str]) -> None:
        self._labels = labels
        self._messages: deque[str] = deque(maxlen=_MOST_MESSAGES)
        self._signalled_s: float | None = None
        self._hurried_s: float | None = None
        self.captures = [
            Capture(*pair) for pair in zip(jobs, map(self._sayer, labels), strict=True)
        ]

    def run(self, console: "Console | None" = None) -> None:
        """With a console, it draws each capture's trace there meanwhile."""
        with on_signals(self._on_signal), self._display(console) as show:
            for capture in self.captures:
                capture.start()
            running = dict(zip(self.captures, self._labels, strict=True))
            hinted = False
            while running and not _older(self._hurried_s, _AFTER_HURRY_S):
                next(iter(running)).join(_REFRESH_S)
                for capture in [capture for capture in running if not capture.is_alive()]:
                    label = running.pop(capture)
                    if capture.error and running:
                        self._sayer(label)(f"{capture.error}; the others go on")
                if running and not hinted and _older(self._signalled_s, _HINT_AFTER_S):
                    hinted = True
                    self._messages.append("Waiting for the last values: Ctrl-C again gives up")
                show()
        for capture in running:
            capture.reason = capture.reason or "given up"

    def _sayer(self, label: str) -> Callable[[str], None]:
        return lambda text: self._messages.append(f"{label}: {text}" if label else text)

    @contextmanager
    def _display(self, console: "Console | None") -> Iterator[Callable[[], None]]:
        """Trouble with the terminal must not end a recording."""
        live = None
        if console:
            from rich.console import Group
            from rich.live import Live

            from tkp_host.views.trace import Trace

            pairs = zip(self.captures, self._labels, strict=True)
            traces = Group(*(Trace(*pair, shares=len(self.captures)) for pair in pairs))
            live = Live(
                traces,
                console=console,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )

        def show() -> None:
            with suppress(OSError):
                while self._messages:
                    if console and console.stderr:
                        console.out(printable(self._messages.popleft()), highlight=False)
                    else:
                        click.echo(self._messages.popleft(), err=True)
                if live:
                    live.refresh()

        if live:
            live.start()
        try:
            yield show
        finally:
            if live:
                with suppress(OSError):
                    live.stop()

    def _on_signal(self, reason: str) -> None:
        again = _older(self._signalled_s, _SAME_PRESS_S)
        self._signalled_s = self._signalled_s or time.monotonic()
        if again:
            self._hurried_s = self._hurried_s or time.monotonic()
        for capture in self.captures:
            capture.stop.request(reason)
            if again:
                capture.stop.hurry()


def _older(moment_s: float | None, age_s: float) -> bool:
    return moment_s is not None and time.monotonic() - moment_s > age_s


def terminal(*, stdout_is_free: bool) -> "Console | None":
    """Where a live display can go."""
    if not (sys.stderr.isatty() or (stdout_is_free and sys.stdout.isatty())):
        return None
    from rich.console import Console

    console = Console(stderr=sys.stderr.isatty())
    return None if console.is_dumb_terminal else console
