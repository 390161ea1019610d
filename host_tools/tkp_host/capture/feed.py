"""One board's values on one time axis, through any number of reconnections."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Self

import numpy as np

from tkp_host.block import Block, Flag
from tkp_host.capture.clock import ClockComparison, ClockError, host_time_s
from tkp_host.capture.job import Job
from tkp_host.capture.metadata import overload_warnings
from tkp_host.capture.reconnect import Reconnector
from tkp_host.capture.stopping import Cancelled, Stop
from tkp_host.errors import (
    BoardError,
    NoAnswerError,
    RestartedError,
    TkpError,
    UnpluggedError,
)
from tkp_host.link import Board, Stream

DISCONNECTED = "disconnected"
OUTAGES = {
    UnpluggedError: "board unplugged",
    NoAnswerError: "board stopped answering",
    RestartedError: "board restarted",
}

_RETRY_S = 0.25
_LAST_VALUES_S = 5.0


class Feed:
    """Reads `stream`, which has just been started and is to end after `limit` values, if any."""

    def __init__(
        self,
        board: Board,
        stream: Stream,
        stop: Stop,
        *,
        limit: int | None = None,
        raw: bool = False,
        reconnector: Reconnector | None = None,
        say: Callable[[str], None] = print,
    ) -> None:
        self.board = board
        self.stream = stream
        self.info = stream.info
        self.connected = True
        self.reconnects = 0
        self.warnings: list[str] = []
        self._stop = stop
        self._limit = limit
        self._raw = raw
        self._reconnector = reconnector
        self._say = say
        self._clock = ClockComparison(0, host_time_s())
        self.first_index = 0  # Of the present stream.
        self._gap: Counter[str] = Counter()  # Lost, and not yet told with a block.
        # Of the streams before this one, and of the outages between them:
        self._lost: Counter[str] = Counter()
        self._bad_frames = 0
        self._best_clock: ClockError | None = None

    @classmethod
    def start(cls, board: Board, job: Job, stop: Stop, say: Callable[[str], None]) -> Self:
        options: dict[str, Any] = {"seconds": job.seconds, "raw": job.raw, "baud": job.baud}
        stream = stop.run(partial(board.stream, **options, **vars(job.settings)))
        for warning in overload_warnings(stream.info, raw=job.raw):
            say(f"Warning: {warning}")
        again = Reconnector(board, job.settings, stream.info, job.baud) if job.reconnect else None
        limit = board.values_to_send(stream.info, job.seconds)
        return cls(board, stream, stop, limit=limit, raw=job.raw, reconnector=again, say=say)

    def blocks(self) -> Iterator[Block]:
        """Ends when the stream does or on request, and raises if the board is gone for good."""
        return chain.from_iterable(self.batches())

    def batches(self) -> Iterator[list[Block]]:
        """The same, as one list for each look at the port, so that no step waits for a value."""
        while True:
            try:
                for blocks in self._read():
                    yield [*map(self._with_gap, blocks)]
                return
            except BoardError as error:
                yield [*map(self._with_gap, self.stream.take_arrived())]
                if not self._reconnector or self._stop.reason or type(error) not in OUTAGES:
                    raise
                self._say(f"{OUTAGES[type(error)]}: waiting for it to come back")
            if not (yield from self._resume(self._reconnector)):
                return

    def natural_end(self, seconds: float | None) -> str:
        """Why a feed for so many `seconds` has ended, if nobody stopped it."""
        if not self.connected:
            return "time was up before the board came back"
        asked = seconds and self.info.plan.values_in(round(seconds * self.info.fs_hz))
        return "time was up" if asked == self._limit and seconds else "signal ended"

    @property
    def lost_by_cause(self) -> Counter[str]:
        return self._lost + Counter(self.stream.lost_by_cause)

    def health(self) -> dict[str, Any]:
        lost = self.lost_by_cause
        clock = self.clock_error()
        return {
            "lost": lost.total(),
            "lost_by_cause": dict(lost),
            "bad_frames": self._bad_frames + self.stream.bad_frames,
            "cpu_load": self.stream.cpu_load,
            "warnings": [*self.warnings],
            "reconnects": self.reconnects,
            "clock_ppm": clock and clock.ppm,
            "clock_uncertainty_ppm": clock and clock.uncertainty_ppm,
        }

    def clock_error(self) -> ClockError | None:
        known = filter(None, (self._best_clock, self._clock.error()))
        return min(known, key=lambda error: error.uncertainty_ppm, default=None)

    def close(self) -> None:
        """Closes a board that it has reconnected to. The first stays its caller's to close."""
        if self.reconnects:
            self.board.close()

    def _read(self) -> Iterator[list[Block]]:
        stream = self.stream
        stream.on_warning = self._warn
        for note in stream.info.notes:
            self._warn(note)
        while not (stream.finished or self._stop.reason):
            blocks = stream.poll()
            if blocks and len(blocks[-1].time_s):
                end = (blocks[-1].first_index + len(blocks[-1].time_s)) * self.info.decimate
                self._clock.add((end + self.info.plan.span) / self.info.fs_hz, host_time_s())
            yield blocks
        stream.stop()
        clock_s = self.board.channel.clock_s
        give_up_s = clock_s() + _LAST_VALUES_S
        while not (stream.finished or self._stop.hurried):
            if clock_s() > give_up_s:
                raise NoAnswerError(f"the board on {self.board.port} does not stop: reset it")
            yield stream.poll()

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._say(f"Warning: {text}")

    def _with_gap(self, block: Block) -> Block:
        if not self._gap or not len(block.time_s):
            return block
        lost, self._gap = self._gap + Counter(block.lost_by_cause), Counter()
        block.flags[0] |= np.uint8(Flag.GAP)
        return replace(block, lost=lost.total(), lost_by_cause=dict(lost))

    def _resume(self, reconnector: Reconnector) -> Generator[list[Block], None, bool]:
        """Waits for the board and starts it where the PC's clock says. False if it is too late."""
        self.connected = False
        self.board.channel.close()
        missing_from = self.first_index + self.stream.values + self.stream.lost
        counted = 0
        told = set()
        while True:
            yield []
            board = None
            try:
                self._stop.pause(_RETRY_S)
                board = self._stop.run(reconnector.connect, Board.close)
            except Cancelled:
                pass
            except TkpError as error:
                if str(error) not in told:
                    told.add(str(error))
                    self._say(f"not back yet ({error})")
            index = self._index_now(missing_from)
            self._lost[DISCONNECTED] += index - missing_from - counted
            counted = index - missing_from
            over = bool(self._stop.reason) or index == self._limit
            if board and not over and self._start(board, index):
                self._gap[DISCONNECTED] += counted
                self._say(f"back after {counted / self.info.values_per_s:.3g} s")
                return True
            if board:
                board.close()
            if over:
                return False

    def _index_now(self, missing_from: int) -> int:
        """The number of the first value of a stream that starts now."""
        by_clock = round(self._clock.signal_time_s(host_time_s()) * self.info.values_per_s)
        past_last_sample = missing_from + math.ceil(self.info.plan.span / self.info.decimate) + 1
        index = max(by_clock, past_last_sample)
        return index if self._limit is None else min(index, self._limit)

    def _start(self, board: Board, index: int) -> bool:
        left = None if self._limit is None else self._limit - index
        with suppress(BoardError):
            stream = board.start(self.info, left, raw=self._raw, first_index=index)
            self._best_clock = self.clock_error()
            self._clock = ClockComparison(index / self.info.values_per_s, host_time_s())
            self._lost += Counter(self.stream.lost_by_cause)
            self._bad_frames += self.stream.bad_frames
            self.board, self.stream, self.first_index = board, stream, index
            self.reconnects += 1
            self.connected = True
        return self.connected
