"""From a stream's frames to blocks of values, with every loss counted by its cause."""

import struct
from collections import Counter
from collections.abc import Iterable

import numpy as np

from tkp import words
from tkp.link import protocol
from tkp_host.block import Block, Flag, RawSamples
from tkp_host.link.settings import StreamInfo

OVERRUN = "sampler overrun"
HOST_TOO_SLOW = "host too slow"
DAMAGED = "damaged frame"

_HEADER = struct.Struct(protocol.STREAM_HEADER)
_STATUS = struct.Struct(protocol.STATUS_BODY)
_SWING = struct.Struct(protocol.STATUS_SWING)
_SWING_STEPS_PER_COUNT = 256


class Assembler:
    """Every frame says which value comes next, and how many the board has dropped so far. What
    else is missing was damaged on the way."""

    def __init__(self, info: StreamInfo, number: int, first_index: int = 0) -> None:
        self.values = 0
        self.lost_by_cause: Counter[str] = Counter()
        self.finished = False
        self.cpu_load = 0.0  # Over the latest status period.
        self.busy_us = self.elapsed_us = 0
        self.swing = self.envelope = 0.0  # The latest that the board found to disagree.
        self.next_index = first_index
        self._info = info
        self._number = number
        self._first_centre = info.plan.first_centre
        self._width = 2 if info.frequency else 1
        self._dropped_on_board = {OVERRUN: 0, HOST_TOO_SLOW: 0}
        self._unreported: Counter[str] = Counter()
        self._gap_before_next = False
        self._run: list[bytes] = []
        self._raw: list[RawSamples] = []
        self._blocks: list[Block] = []

    def feed(self, payloads: Iterable[bytes]) -> list[Block]:
        for payload in payloads:
            self._take(payload)
        if self._run or self._raw or (self.finished and self._unreported):
            self._end_block()
        blocks, self._blocks = self._blocks, []
        return blocks

    def _take(self, payload: bytes) -> None:
        if len(payload) < _HEADER.size or self.finished:
            return
        _, kind, number, width, low, high, overrun, too_slow = _HEADER.unpack_from(payload)
        index = high << protocol.COUNTER_BITS | low
        body = payload[_HEADER.size :]
        if number != self._number or width != self._width:
            return
        if kind == protocol.RAW and len(body) % 2 == 0:
            self._raw.append(RawSamples(index, np.frombuffer(body, "<u2")))
        elif index < self.next_index:
            return
        elif kind == protocol.DATA and len(body) % (4 * width) == 0:
            self._skip_to(index, overrun, too_slow)
            self._run.append(body)
            self.next_index += len(body) // (4 * width)
        elif kind == protocol.STATUS and len(body) >= _STATUS.size:
            self._skip_to(index, overrun, too_slow)
            self._take_status(*_STATUS.unpack_from(body))
            if len(body) >= _STATUS.size + _SWING.size:  # Firmware of 0.1.0 sends none.
                self._take_swing(*_SWING.unpack_from(body, _STATUS.size))

    def _take_swing(self, swing: int, envelope: int) -> None:
        if swing:
            step = self._info.units_per_count / _SWING_STEPS_PER_COUNT
            self.swing, self.envelope = swing * step, envelope * step

    def _take_status(self, state: int, busy_us: int, elapsed_us: int) -> None:
        self.finished = state == protocol.FINISHED
        self.busy_us += busy_us
        self.elapsed_us += elapsed_us
        if elapsed_us and not self.finished:
            self.cpu_load = min(busy_us / elapsed_us, 1)

    def _skip_to(self, index: int, overrun: int, too_slow: int) -> None:
        missing = index - self.next_index
        if not missing:
            return
        if self._run:
            self._end_block()
        causes: Counter[str] = Counter()
        for cause, total in ((OVERRUN, overrun), (HOST_TOO_SLOW, too_slow)):
            dropped = (total - self._dropped_on_board[cause]) & protocol.COUNTER_MASK
            causes[cause] = min(dropped, missing - causes.total())
            self._dropped_on_board[cause] = total
        causes[DAMAGED] = missing - causes.total()
        self._unreported += causes
        self.lost_by_cause += causes
        self._gap_before_next = True
        self.next_index = index

    def _end_block(self) -> None:
        info = self._info
        table = np.frombuffer(b"".join(self._run), "<u4").reshape(-1, self._width)
        first = self.next_index - len(table)
        flags = (table[:, 0] & words.FLAG_MASK).astype(np.uint8)
        if len(table) and self._gap_before_next:
            flags[0] |= np.uint8(Flag.GAP)
            self._gap_before_next = False
        amplitudes = table[:, 0] >> words.FLAG_BITS
        frequency_hz = None
        if info.frequency:
            frequency_hz = np.where(amplitudes > 0, table[:, 1] * (info.fs_hz / words.TURN), np.nan)
        centres = (first + np.arange(len(table), dtype=np.float64)) * info.decimate
        lost = self._unreported if len(table) or self.finished else Counter()
        self._blocks.append(
            Block(
                first_index=first,
                time_s=(centres + self._first_centre) / info.fs_hz,
                envelope=amplitudes * (info.units_per_count / (1 << words.FRACTION_BITS)),
                flags=flags,
                frequency_hz=frequency_hz,
                lost=lost.total(),
                lost_by_cause=dict(lost),
                raw=tuple(self._raw),
            )
        )
        lost.clear()
        self.values += len(table)
        self._run, self._raw = [], []
