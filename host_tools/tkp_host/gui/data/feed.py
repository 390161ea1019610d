"""Owns the board: reads it without pause, records, and carries out the window's requests."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tkp_host.block import RawSamples
from tkp_host.capture import Job, overload_warnings, stream_metadata
from tkp_host.capture.feed import OUTAGES
from tkp_host.connection import connect
from tkp_host.errors import BoardError, SettingsError, TkpError
from tkp_host.gui.data.history import Segment
from tkp_host.gui.data.messages import EXPLAINED, Notice, Status
from tkp_host.gui.data.recorder import Recorder
from tkp_host.gui.data.snapshot import Snapshot, samples_wanted
from tkp_host.gui.data.timeline import Timeline
from tkp_host.gui.data.wording import settings_label
from tkp_host.link import Board, Stream, StreamSettings

_STATUS_S = 0.25
_SNAPSHOT_WAIT_S = 1.0  # Of signal, beyond the snapshot's own length.


class Feed:
    """It gives `send` a Segment, Block, Snapshot, Notice or Status whenever there is one.

    Making it starts the stream, and raises if that fails. Later faults become notices.
    """

    def __init__(self, job: Job, send: Callable[[object], None]) -> None:
        self.ending: str | None = None
        self._job = job
        self._send = send
        self._settings = job.settings
        self._board: Board | None = None
        self._recorder = Recorder(send)
        self._stop_at_signal_s = job.seconds
        self._raw: list[RawSamples] = []
        self._raw_wanted = 0
        self._raw_due_s = self._status_at_s = 0.0
        try:
            self._timeline = Timeline(self._open(job.settings, job.seconds))
            if job.output:
                self._recorder.start(job.output, self._metadata(), overwrite=job.overwrite)
        except BaseException:
            self._disconnect()
            raise
        self._announce()
        self._report()

    def step(self) -> None:
        """Reads for about 10 ms."""
        self._read()
        if self._stream.finished:
            reason = self._natural_end()
            self._end(reason, f"{reason} after {self._timeline.signal_s:.3g} s")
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
                self._start_again(settings)
            else:
                self._switch(settings)
        except SettingsError as error:
            self._send(Notice(f"Not changed: {error}", is_problem=True))
        self._report()

    def record(self, path: Path, overwrite: bool) -> None:
        try:
            if self.ending:
                raise TkpError("the stream has ended; start it again first")
            self._recorder.start(path, self._metadata(), overwrite=overwrite)
        except EXPLAINED as error:
            self._send(Notice(f"Not recording: {error}", is_problem=True))
        self._report()

    def stop_recording(self) -> None:
        self._recorder.stop("stopped")
        self._report()

    def take_snapshot(self) -> None:
        info = self._stream.info
        if self.ending or self._raw_wanted:
            return
        wanted = samples_wanted(info.fs_hz, info.carrier_hz)
        try:
            self._stream.request_raw(wanted)
        except BoardError as error:
            if type(error) is not BoardError:  # Else the stream has just reached its end.
                raise
            return
        self._raw, self._raw_wanted = [], wanted
        self._raw_due_s = self._timeline.signal_s + wanted / info.fs_hz + _SNAPSHOT_WAIT_S

    def close(self, reason: str) -> None:
        with suppress(BoardError):
            self._drain()
        self._end(reason, reason)
        self._disconnect()

    @property
    def _stream(self) -> Stream:
        return self._timeline.stream

    def _open(self, settings: StreamSettings, seconds: float | None) -> Stream:
        self._board = self._board or connect(self._job.port, **self._job.connection)
        self._title = f"{self._board.spec.title} on {self._job.port or self._board.port}"
        return self._board.stream(**vars(settings), seconds=seconds, baud=self._job.baud)

    def _start_again(self, settings: StreamSettings) -> None:
        self._timeline.go_on_with(self._open(settings, self._job.seconds))
        self._settings, self.ending = settings, None
        self._stop_at_signal_s = self._job.seconds and self._timeline.signal_s + self._job.seconds
        self._announce()

    def _switch(self, settings: StreamSettings) -> None:
        assert self._board
        self._board.message_for(settings)  # Most refusals need no interruption.
        self._drain()
        seconds = self._stop_at_signal_s and self._stop_at_signal_s - self._timeline.signal_s
        was = self._stream.info
        try:
            self._timeline.go_on_with(self._open(settings, seconds))
            self._settings = settings
        except EXPLAINED as error:
            self._send(Notice(f"Not changed: {error}", is_problem=True))
            as_it_was = replace(self._settings, carrier=was.carrier_hz, decimate=was.decimate)
            with suppress(SettingsError):  # Too little of --seconds is left: it has finished.
                self._timeline.go_on_with(self._open(as_it_was, seconds))
        if replace(self._stream.info, chain_load=0) != replace(was, chain_load=0):
            self._recorder.move_on(self._metadata())
            self._announce()

    def _read(self) -> None:
        for block in self._stream.poll():
            if self._raw_wanted:
                self._raw += block.raw
            placed = self._timeline.place(block)
            self._recorder.write(placed)
            self._send(placed)
        if self._raw_wanted:
            self._finish_snapshot()

    def _drain(self) -> None:
        if not self.ending:
            self._stream.stop()
            while not self._stream.finished:
                self._read()

    def _finish_snapshot(self) -> None:
        is_whole = sum(len(piece.codes) for piece in self._raw) >= self._raw_wanted
        if is_whole or self._stream.finished or self._timeline.signal_s > self._raw_due_s:
            self._raw_wanted = 0
            if self._raw:
                self._send(Snapshot.of(self._raw, self._stream.info, self._timeline.origin_s))
            elif not self._stream.finished:
                text = "No raw samples came, because the link is full: decimate more"
                self._send(Notice(text, is_problem=True))

    def _natural_end(self) -> str:
        assert self._board
        file, seconds = self._board.info, self._job.seconds
        file_s = (file.signal_samples or math.inf) / (file.signal_fs_hz or 1)
        return "time was up" if seconds and seconds <= file_s else "signal ended"

    def _metadata(self) -> dict[str, Any]:
        assert self._board
        metadata = stream_metadata(self._board, self._stream, self._timeline.started)
        return metadata | {"first_time_s": metadata["first_time_s"] + self._timeline.origin_s}

    def _announce(self) -> None:
        info = self._stream.info
        label = settings_label(info.fs_hz, info.carrier_hz, info.decimate)
        start_s = self._timeline.origin_s
        self._send(Segment(start_s, info.values_per_s, info.carrier_hz, label, info.plan))
        for warning in overload_warnings(info):
            self._send(Notice(f"Warning: {warning}", is_problem=True))

    def _end(self, reason: str, why: str, *, failed: bool = False) -> None:
        self._recorder.stop(reason)
        if failed or not self.ending:
            self.ending, self._raw_wanted = why, 0
            self._send(Notice(f"Ended: {why}", is_problem=failed, is_failure=failed))
        self._report()

    def _disconnect(self) -> None:
        board, self._board = self._board, None
        if board:
            with suppress(*EXPLAINED):
                board.close()

    def _report(self, *, is_changing: bool = False) -> None:
        self._status_at_s = time.monotonic()
        status = Status(
            self._title,
            self._settings,
            self._stream.info,
            self.ending,
            is_changing,
            self._timeline.values,
            dict(self._timeline.lost_by_cause),
            self._timeline.bad_frames,
            self._stream.recent_cpu_load,
            self._recorder.path,
            self._recorder.values,
        )
        self._send(status)
