"""A board as a source: the window's end of the session."""

import multiprocessing
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Self

from tkp_host.block import Block
from tkp_host.capture import Job
from tkp_host.errors import TkpError
from tkp_host.gui.data.history import History, Segment
from tkp_host.gui.data.messages import Notice, Status
from tkp_host.gui.data.rows import Rows
from tkp_host.gui.data.session_process import serve
from tkp_host.gui.data.snapshot import Snapshot
from tkp_host.gui.data.source import Source


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """A process inherits this, so Ctrl-C cannot hit it while it is still importing."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class BoardSource(Source):
    """Starts the session, and raises if it cannot stream. A thread takes in its reports."""

    status: Status

    def __init__(self, job: Job, history: History | None = None) -> None:
        super().__init__()
        self.history = history or History()
        self.has_failed = False
        self._bare_snapshot: Snapshot | None = None
        context = multiprocessing.get_context("spawn")
        their_requests, self._requests = context.Pipe(duplex=False)
        self._reports, their_reports = context.Pipe(duplex=False)
        self._process = context.Process(target=serve, args=(job, their_requests, their_reports))
        with _ctrl_c_ignored():
            self._process.start()
        their_requests.close()
        their_reports.close()
        try:
            while not self.status:
                self._take(self._reports.recv())
        except BaseException as error:
            self._release()
            if isinstance(error, EOFError):
                raise TkpError("the process that reads the board ended as it started") from None
            raise
        self.title, self.unit = self.status.board, self.status.info.unit
        self._thread = threading.Thread(target=self._take_all, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def ask(self, request: str, *arguments: Any) -> None:
        """Has the session run its method of that name, and does not wait for it."""
        with suppress(OSError):  # If it is gone, `status` says so.
            self._requests.send((request, *arguments))

    def take_snapshot(self, time_s: float, for_spectrum: bool = False) -> None:
        self.ask("take_snapshot", for_spectrum)

    def close(self, reason: str = "window closed") -> None:
        """Ends the stream and the recording, once the last values have come."""
        self.ask("close", reason)
        self._thread.join()
        self._release()

    def _release(self) -> None:
        self._requests.close()
        self._reports.close()
        self._process.join()

    def _take_all(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._take(self._reports.recv())
        if not self.status.ending:
            why = "the process that reads the board has died; run `tkp plot` again"
            self._take(Notice(f"Ended: {why}", is_problem=True, is_failure=True))
            self._take(replace(self.status, ending=why, recording=None, is_changing=False))

    def _take(self, report: object) -> None:
        match report:
            case Block():
                rows = Rows.of(report)
                self.history.append(rows)
                if trigger := self.trigger:
                    trigger.feed(rows, self.history)
            case Segment():
                self.history.begin(report)
            case Status():
                self.status = report
            case Snapshot():
                self._bare_snapshot = report
            case Notice():
                self.has_failed |= report.is_failure
                self.notices.append(report)
            case Exception():
                raise report
        if snapshot := self._bare_snapshot:  # Its envelope comes a moment after its samples.
            past = self.history.past()
            if past.last_s >= snapshot.stop_s or self.status.ending:
                self.snapshot, self._bare_snapshot = snapshot.with_envelope(past), None
