"""One board's stream, from connecting to the closed recording, in a thread of its own."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from tkp_host.block import Block
from tkp_host.capture.feed import OUTAGES, Feed
from tkp_host.capture.job import Job
from tkp_host.capture.metadata import stream_metadata
from tkp_host.capture.spool import Spool
from tkp_host.capture.stopping import Cancelled, Stop
from tkp_host.errors import BoardError
from tkp_host.files import RecordingWriter, recording_paths
from tkp_host.files.tracking import Totals
from tkp_host.link import Board, StreamInfo

PIPE_CLOSED = "pipe closed"
NOT_WRITTEN = "not written"

_HEALTH_EVERY_S = 0.5

Watcher = Callable[[Block], None]


class Capture(threading.Thread):
    """Start it, end it through `stop`, and join it. It raises nothing: see `error` and `report`.

    `say` gets sentences for the user. Each of `watchers` is called with the stream's settings, and
    returns a function that gets every block. All are called from this thread, and must not wait.
    """

    def __init__(self, job: Job, say: Callable[[str], None] = print) -> None:
        super().__init__(daemon=True)
        self.job = job
        self.stop = Stop()
        self.watchers: list[Callable[[StreamInfo], Watcher]] = []
        self.board: Board | None = None
        self.feed: Feed | None = None
        self.totals = Totals()
        self.reason = ""
        self.error: Exception | None = None
        self._say = say
        self._metadata: dict[str, Any] = {}
        self._health: dict[str, Any] = {}
        self._spool: Spool | None = None
        self._next_sample = self._raw_missing = 0

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                self._record(*self._open(stack))
        except Cancelled:
            self.reason = self.stop.reason or ""
        except Exception as error:  # noqa: BLE001 (kept for whoever joins the thread)
            self.error = self.error or error
            self.reason = self.reason or "failed"

    def report(self) -> dict[str, Any]:
        """The recording's metadata and the envelope's range, as plain data."""
        totals = self.totals
        figures = (totals.lowest, totals.mean, totals.highest) if totals.values else (None,) * 3
        return {
            **self._metadata,
            "values": self._spool.written if self._spool else totals.values,
            "lost": 0,
            **self._health,
            **dict(zip(("min", "mean", "max"), figures, strict=True)),
            **({"raw_missing": self._raw_missing} if self.job.raw else {}),
            "output": self.job.output and str(self.job.output),
            "reason": self.reason,
            "error": self.error and str(self.error),
        }

    def _open(self, stack: ExitStack) -> tuple[Feed, list[Watcher]]:
        job = self.job
        dial = partial(job.connect, self._say)
        self.board = board = stack.enter_context(self.stop.run(dial, Board.close))
        feed = Feed.start(board, job, self.stop, self._say)
        stack.callback(feed.close)
        info, self._metadata = feed.info, stream_metadata(board, feed.stream)
        watchers = [watch(info) for watch in self.watchers]
        self.feed = feed
        self._note_health(self.feed)
        if job.output:
            formats = {"frequency": info.frequency, "raw": job.raw, "overwrite": job.overwrite}
            open_writer = partial(RecordingWriter, job.output, self._metadata, **formats)
            self._spool = Spool(open_writer, self.stop, is_pipe=not recording_paths(job.output))
        return self.feed, watchers

    def _record(self, feed: Feed, watchers: list[Watcher]) -> None:
        try:
            self._read(feed, watchers)
            self.reason = self.stop.reason or feed.natural_end(self.job.seconds)
        except BoardError as error:
            self.error = error
            self.reason = OUTAGES.get(type(error), "board failed")
        finally:
            self._note_health(feed)
            if self._spool:
                self._close_output(self._spool)

    def _read(self, feed: Feed, watchers: list[Watcher]) -> None:
        noted_s = 0.0
        for block in feed.blocks():
            if self._spool:
                self._spool.put(block)
            for raw in block.raw:
                self._raw_missing += raw.first_index - self._next_sample
                self._next_sample = raw.first_index + len(raw.codes)
            had_clipped = self.totals.flagged.get("clipped")
            self.totals.add(block)
            if not had_clipped and self.totals.flagged.get("clipped"):
                remedy = "lower --gain" if self.job.settings.i2s else "reduce it or check its bias"
                self._say(f"Warning: the input clips, so flagged values may read wrong: {remedy}")
            for watcher in watchers:
                watcher(block)
            if time.monotonic() - noted_s > _HEALTH_EVERY_S:
                noted_s = time.monotonic()
                self._note_health(feed)

    def _note_health(self, feed: Feed) -> None:
        self._health = feed.health() | {"flagged": dict(self.totals.flagged)}
        if self._spool:
            self._spool.metadata = self._health

    def _close_output(self, spool: Spool) -> None:
        self.reason = spool.drain(self.reason)
        unwritten = self.totals.values - spool.written
        lost = Counter(self._health["lost_by_cause"])
        if self.reason != PIPE_CLOSED:  # Whoever closed it did not want them.
            lost += Counter({NOT_WRITTEN: unwritten})
        self._health |= {"lost": lost.total(), "lost_by_cause": dict(lost), "unwritten": unwritten}
        spool.close(self.reason or "failed", **self._health)
        if self.reason != PIPE_CLOSED:
            self.error = spool.error or self.error
