"""Ending a capture from another thread, wherever it is waiting."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

Result = TypeVar("Result")

_LOOK_EVERY_S = 0.05
_GRACE_S = 0.7
_REASONS = {"SIGINT": "Ctrl-C", "SIGTERM": "terminated", "SIGHUP": "terminal closed"}
_REASONS["SIGBREAK"] = "Ctrl-Break"


@contextmanager
def on_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile, a signal to end raises nothing, and `stop` gets its reason."""

    def handle(number: int, frame: object) -> None:
        stop(_REASONS[signal.Signals(number).name])

    with ExitStack() as stack:
        for name in _REASONS if threading.current_thread() is threading.main_thread() else ():
            number = getattr(signal, name, None)
            ignored = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not ignored:  # nohup ignores it on purpose.
                stack.callback(signal.signal, number, signal.signal(number, handle))
        yield


class Cancelled(Exception):
    """The capture was stopped while it had no stream."""


class Stop:
    """A wish to end, with its first reason. It takes no lock, so a signal handler may set it."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self.hurried = False

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def hurry(self) -> None:
        """Gives up waiting for the board's last values and for a slow output."""
        self.hurried = True

    def run(self, job: Callable[[], Result], discard: Callable[[Result], object] = bool) -> Result:
        """The result of a job that may take long, or Cancelled soon after a request to stop.

        The job then goes on by itself, and `discard` gets whatever it still makes.
        """
        future: Future[Result] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except Exception as error:  # noqa: BLE001 (raised again by `result`)
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        while not (future.done() or self.reason):
            wait([future], _LOOK_EVERY_S)
        if not self.reason:
            return future.result()
        wait([future], _GRACE_S)
        future.add_done_callback(lambda done: done.exception() or discard(done.result()))
        raise Cancelled

    def pause(self, duration_s: float) -> None:
        """Sleeps, unless or until a request to stop raises Cancelled."""
        end_s = time.monotonic() + duration_s
        while not self.reason:
            if time.monotonic() >= end_s:
                return
            time.sleep(_LOOK_EVERY_S)
        raise Cancelled
