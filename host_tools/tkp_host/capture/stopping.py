"""Ending a capture from another thread, wherever it is waiting."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_LOOK_EVERY_S = 0.05
_GRACE_S = 0.7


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
