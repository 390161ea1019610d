"""The session's process. A thread would not do: Qt holds Python's lock while it paints or hangs."""

import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue

from tkp_host.block import Block, Flag
from tkp_host.capture import Job
from tkp_host.capture.stopping import Stop, on_signals
from tkp_host.gui.data.messages import EXPLAINED, Notice, Status
from tkp_host.gui.data.session import Session

_MOST_WAITING_BYTES = 1 << 26  # Half a minute at 100,000 values a second.
_VALUE_BYTES = 25
_MESSAGE_BYTES = 1000
_IDLE_S = 0.1


class Outbox:
    """Sends from a thread, so that `put` never waits. It keeps only so much for a window that has
    stopped reading; values beyond that show there as a gap."""

    def __init__(self, pipe: Connection, most_bytes: int = _MOST_WAITING_BYTES) -> None:
        self._pipe = pipe
        self._most_bytes = most_bytes
        self._queue: SimpleQueue[object] = SimpleQueue()
        self._put_bytes = self._sent_bytes = 0  # Each has one writer.
        self._skipped_values = 0
        self._last_ending: str | None = None
        self._thread = threading.Thread(target=self._send_all, daemon=True)
        self._thread.start()

    def put(self, message: object) -> None:
        is_full = self._put_bytes - self._sent_bytes > self._most_bytes
        if isinstance(message, Status):
            if is_full and message.ending == self._last_ending:
                return
            self._last_ending = message.ending
        elif isinstance(message, Block) and len(message.time_s):
            if is_full:
                self._skipped_values += len(message.time_s)
                return
            if self._skipped_values:
                message.flags[0] |= int(Flag.GAP)
                self._own_up()
        self._put_bytes += _bytes_of(message)
        self._queue.put(message)

    def close(self) -> None:
        """Waits until the window has read everything, or is gone."""
        if self._skipped_values:
            self._own_up()
        self._queue.put(None)
        self._thread.join()

    def _own_up(self) -> None:
        skipped, self._skipped_values = self._skipped_values, 0
        text = f"The window froze, so {skipped:,} values are not drawn; no recording missed them"
        self.put(Notice(text, is_problem=True))

    def _send_all(self) -> None:
        with suppress(OSError):
            while (message := self._queue.get()) is not None:
                self._pipe.send(message)
                self._sent_bytes += _bytes_of(message)


def _bytes_of(message: object) -> int:
    return _MESSAGE_BYTES + (
        _VALUE_BYTES * len(message.time_s) if isinstance(message, Block) else 0
    )


def serve(job: Job, requests: Connection, reports: Connection) -> None:
    """Feeds the window until it asks to close, or is gone."""
    stop, outbox = Stop(), Outbox(reports)
    with on_signals(stop.request):
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The window gets Ctrl-C too, and says when.
        try:
            session = Session(job, outbox.put)
        except EXPLAINED as error:
            outbox.put(error)
        else:
            reason = "ended unexpectedly"
            try:
                reason = _run(session, requests, stop)
            finally:
                session.close(reason)
        outbox.close()


def _run(session: Session, requests: Connection, stop: Stop) -> str:
    while not stop.reason:
        try:
            asked = requests.poll(_IDLE_S if session.ending else 0)
            request, *arguments = requests.recv() if asked else ["step"]
        except (EOFError, OSError):
            return "window lost"
        if request == "close":
            return arguments[0]
        if asked or not session.ending:
            session.obey(request, *arguments)
    return stop.reason
