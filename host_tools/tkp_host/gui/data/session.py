"""Owns the board: reads its feed without pause, records, and carries out the window's requests."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from tkp_host.block import Block, Flag, RawSamples
from tkp_host.capture import Job, stream_metadata
from tkp_host.capture.feed import OUTAGES, Feed
from tkp_host.capture.stopping import Stop
from tkp_host.errors import BoardError, SettingsError, TkpError
from tkp_host.gui.data.history import Segment
from tkp_host.gui.data.messages import EXPLAINED, Notice, Status
from tkp_host.gui.data.recorder import Recorder
from tkp_host.gui.data.snapshot import Snapshot, samples_wanted
from tkp_host.gui.data.wording import settings_label
from tkp_host.link import Board, StreamSettings

_STATUS_S = 0.25
_SNAPSHOT_WAIT_S = 1.0  # Of signal, beyond the snapshot's own length.


class Session:
    """It gives `send` a Segment, Block, Snapshot, Notice or Status whenever there is one.

    Making it starts the stream, and raises if that fails. Later faults become notices. Each change
    of settings starts a new feed, whose times count from 0; the PC's clock measures the pause.
    """

    def __init__(self, job: Job, send: Callable[[object], None]) -> None:
        self.ending: str | None = None
        self._job = job
        self._send = send
        self._connection = ExitStack()
        self._board: Board | None = None
        self._recorder = Recorder(send, raw=job.raw)
        self._raw: list[RawSamples] = []
        self._raw_wanted = self._values = 0
        self._raw_due_s = self._status_at_s = 0.0
        self._origin_s = self._end_s = 0.0  # The feed's first sample, and the latest value.
        self._signal_s = 0.0  # Since --seconds began to count.
        self._gap_due = False
        self._earlier: dict[str, Any] = {}  # The health of the feeds before this one.
        try:
            self._open(job)
            self._started, self._heard_at_s = datetime.now(), time.monotonic()
            if job.output:
                self._recorder.start(job.output, self._metadata(), overwrite=job.overwrite)
        except BaseException:
            self._disconnect()
            raise
        self._announce()
        self._report()

    def step(self) -> None:
        """Reads for about 10 ms."""
        if not self._read():
            reason = self._feed.natural_end(self._seconds)
            self._end(reason, f"{reason} after {self._signal_s:.3g} s")
        elif time.monotonic() - self._status_at_s > _STATUS_S:
            self._report()

    def obey(self, request: str, *arguments: Any) -> None:
        """Runs one of the methods below, or `step`."""
        try:
            getattr(self, request)(*arguments)
        except EXPLAINED as error:
            self._disconnect()
            reason = OUTAGES.get(type(error)) if isinstance(error, BoardError) else None
            self._end(reason or "board failed", str(error), failed=True)

    def change(self, settings: StreamSettings) -> None:
        """Streams with these settings from now on, also after the stream has ended."""
        self._report(is_changing=True)
        try:
            if self.ending:
                self._go_on(settings, self._job.seconds)
                self.ending, self._signal_s = None, 0.0
                self._announce()
            else:
                self._switch(settings)
        except SettingsError as error:
            self._warn(f"Not changed: {error}")
        self._report()

    def record(self, path: Path, overwrite: bool) -> None:
        if self._job.raw and self._feed.connected and not self.ending:
            self._switch(self._same_settings())  # Raw samples are stored from a stream's first on.
        try:
            if self.ending or not self._feed.connected:
                raise TkpError("no stream is running; start it again first")
            self._recorder.start(path, self._metadata(), overwrite=overwrite)
        except EXPLAINED as error:
            self._warn(f"Not recording: {error}")
        self._report()

    def stop_recording(self) -> None:
        self._recorder.stop("stopped", **self._health())
        self._report()

    def take_snapshot(self, for_spectrum: bool = False) -> None:
        info = self._feed.info
        wanted = samples_wanted(info.fs_hz, info.carrier_hz, for_spectrum)
        if self.ending or self._raw_wanted >= wanted or not self._feed.connected:
            return
        if not self._job.raw:
            with suppress(BoardError):  # The feed finds out by itself why the stream is over.
                self._feed.stream.request_raw(wanted)
        self._raw, self._raw_wanted = [], wanted
        self._raw_due_s = self._signal_s + wanted / info.fs_hz + _SNAPSHOT_WAIT_S

    def close(self, reason: str) -> None:
        with suppress(BoardError):
            self._drain()
        self._end(reason, reason)
        self._disconnect()

    def _open(self, job: Job) -> None:
        board = self._board = self._board or self._connection.enter_context(job.connect(self._tell))
        self._title = f"{board.spec.title} on {job.port or board.port}"
        stop = Stop()
        self._feed = Feed.start(board, job, stop, self._warn)
        self._connection.callback(self._feed.close)
        self._stop, self._batches = stop, self._feed.batches()
        self._settings, self._seconds = job.settings, job.seconds

    def _go_on(self, settings: StreamSettings, seconds: float | None) -> None:
        health = self._health()
        if not self._feed.connected:
            self._disconnect()
        self._open(replace(self._job, settings=settings, seconds=seconds))
        self._origin_s = self._end_s = self._end_s + time.monotonic() - self._heard_at_s
        self._earlier, self._heard_at_s, self._gap_due = health, time.monotonic(), True

    def _switch(self, settings: StreamSettings) -> None:
        if not self._feed.connected:
            raise SettingsError("the board is away; try again when it is back")
        self._feed.board.message_for(settings)  # Most refusals need no interruption.
        self._drain()
        seconds = self._job.seconds and self._job.seconds - self._signal_s
        was = self._feed.info
        try:
            self._go_on(settings, seconds)
        except EXPLAINED as error:
            self._warn(f"Not changed: {error}")
            with suppress(SettingsError):  # Too little of --seconds is left: it has finished.
                self._go_on(self._same_settings(), seconds)
        if not self._feed.info.has_settings_of(was):
            self._recorder.move_on(self._metadata())
            self._announce()

    def _same_settings(self) -> StreamSettings:
        info = self._feed.info
        return replace(self._settings, carrier=info.carrier_hz, decimate=info.decimate)

    def _read(self) -> bool:
        """False once the feed has ended."""
        blocks = next(self._batches, None)
        self._board = self._feed.board
        for block in map(self._placed, blocks or ()):
            if self._raw_wanted:
                self._raw += block.raw
            self._recorder.write(block)
            self._send(replace(block, raw=()))
        if self._raw_wanted:
            self._finish_snapshot()
        return blocks is not None

    def _placed(self, block: Block) -> Block:
        self._values += len(block.time_s)
        self._signal_s += (len(block.time_s) + block.lost) / self._feed.info.values_per_s
        block = replace(block, time_s=block.time_s + self._origin_s)
        if len(block.time_s):
            self._end_s, self._heard_at_s = float(block.time_s[-1]), time.monotonic()
            block.flags[0] |= int(Flag.GAP) * self._gap_due
            self._gap_due = False
        return block

    def _drain(self) -> None:
        self._stop.request("drained")
        while not self.ending and self._read():
            pass

    def _finish_snapshot(self) -> None:
        is_whole = sum(len(piece.codes) for piece in self._raw) >= self._raw_wanted
        is_over = self._feed.stream.finished or not self._feed.connected
        if is_whole or is_over or self._signal_s > self._raw_due_s:
            self._raw_wanted = 0
            if self._raw:
                self._send(Snapshot.of(self._raw, self._feed.info, self._origin_s))
            elif not is_over:
                self._warn("No raw samples came, because the link is full: decimate more")

    def _health(self) -> dict[str, Any]:
        """The feed's, with counts that run over all feeds so far."""
        health, earlier = self._feed.health(), self._earlier
        lost = Counter(health["lost_by_cause"]) + Counter(earlier.get("lost_by_cause"))
        counts = {name: health[name] + earlier.get(name, 0) for name in Recorder.COUNTS}
        return health | counts | {"lost_by_cause": dict(lost)}

    def _metadata(self) -> dict[str, Any]:
        metadata = stream_metadata(self._feed.board, self._feed.stream, self._started)
        metadata["first_time_s"] += self._origin_s
        return (
            metadata | self._health() | ({"raw_start_s": self._origin_s} if self._job.raw else {})
        )

    def _announce(self) -> None:
        info = self._feed.info
        label = settings_label(info.fs_hz, info.carrier_hz, info.decimate)
        self._send(Segment(self._origin_s, info.values_per_s, info.carrier_hz, label, info.plan))
        if info.carrier_amplitude is not None and not info.carrier_doubt:
            self._tell(f"The board found a carrier of {info.describe_carrier()}")

    def _tell(self, text: str) -> None:
        self._send(Notice(text))

    def _warn(self, text: str) -> None:
        self._send(Notice(text, is_problem=True))

    def _end(self, reason: str, why: str, *, failed: bool = False) -> None:
        self._recorder.stop(reason, **self._health())
        if failed or not self.ending:
            self.ending, self._raw_wanted = why, 0
            self._send(Notice(f"Ended: {why}", is_problem=failed, is_failure=failed))
        self._report()

    def _disconnect(self) -> None:
        self._board = None
        with suppress(*EXPLAINED):
            self._connection.close()

    def _report(self, *, is_changing: bool = False) -> None:
        self._status_at_s = time.monotonic()
        feed, health = self._feed, self._health()
        self._recorder.note(health)
        status = Status(
            self._title,
            self._settings,
            feed.info,
            self.ending,
            is_changing,
            self._values,
            health["lost_by_cause"],
            health["bad_frames"],
            feed.stream.recent_cpu_load,
            self._recorder.path,
            self._recorder.values,
            is_waiting=not feed.connected,
            is_raw=self._job.raw,
            clock=feed.clock_error(),
        )
        self._send(status)
