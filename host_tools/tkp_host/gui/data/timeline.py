"""Lays one stream after another on one time axis, and keeps their counts."""

import time
from collections import Counter
from dataclasses import replace
from datetime import datetime

from tkp_host.block import Block, Flag
from tkp_host.link import Stream


class Timeline:
    """`origin_s` is the time of the present stream's first sample; 0 is at `started`.

    A board counts from 0 in each stream, so the PC's clock measures the pause between two.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.started = datetime.now()
        self.origin_s = 0.0
        self.signal_s = 0.0
        self.values = 0
        self.lost_by_cause: Counter[str] = Counter()
        self._earlier_bad_frames = 0
        self._end_s = 0.0
        self._heard_at_s = time.monotonic()
        self._gap_due = False

    @property
    def bad_frames(self) -> int:
        return self._earlier_bad_frames + self.stream.bad_frames

    def go_on_with(self, stream: Stream) -> None:
        self._earlier_bad_frames = self.bad_frames
        self.stream = stream
        self.origin_s = self._end_s = self._end_s + time.monotonic() - self._heard_at_s
        self._heard_at_s = time.monotonic()
        self._gap_due = True

    def place(self, block: Block) -> Block:
        self.lost_by_cause.update(block.lost_by_cause)
        self.values += len(block.time_s)
        self.signal_s += (len(block.time_s) + block.lost) / self.stream.info.values_per_s
        block = replace(block, time_s=block.time_s + self.origin_s, raw=())
        if len(block.time_s):
            self._end_s, self._heard_at_s = float(block.time_s[-1]), time.monotonic()
            if self._gap_due:
                block.flags[0] |= int(Flag.GAP)
                self._gap_due = False
        return block
