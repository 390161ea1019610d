"""A running stream, as its reader sees it."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from tkp_host.block import Block
from tkp_host.errors import BoardError, RestartedError
from tkp_host.link.assembler import Assembler
from tkp_host.link.channel import Channel
from tkp_host.link.settings import StreamInfo
from tkp_host.ports import BAUD_RATE

_SILENCE_S = 1.0  # A running board sends a status four times a second.
_SILENCE_AFTER_STOP_S = 0.2


class Stream:
    """Iterate over it for its blocks. The port is read only then: a reader that falls behind
    loses values, and they are counted. `info` holds the settings that the board really uses."""

    def __init__(
        self, channel: Channel, info: StreamInfo, number: int, first_index: int = 0
    ) -> None:
        self.info = info
        self.number = number
        self.bad_frames = 0
        self._channel = channel
        self._assembler = Assembler(info, number, first_index)
        self._bad_frames_before = channel.decoder.bad_frames
        self._ready: deque[Block] = deque()
        self._silence_s = _SILENCE_S
        self._failed = False

    @property
    def finished(self) -> bool:
        return self._assembler.finished

    @property
    def values(self) -> int:
        """How many have arrived."""
        return self._assembler.values

    @property
    def lost(self) -> int:
        return self._assembler.lost_by_cause.total()

    @property
    def lost_by_cause(self) -> dict[str, int]:
        return dict(self._assembler.lost_by_cause)

    @property
    def cpu_load(self) -> float:
        """The busy share of the board's time since the start, as the board measured it."""
        return min(self._assembler.busy_us / max(self._assembler.elapsed_us, 1), 1)

    @property
    def recent_cpu_load(self) -> float:
        return self._assembler.cpu_load or self.cpu_load

    def __iter__(self) -> Iterator[Block]:
        return self

    def __next__(self) -> Block:
        while not self._ready:
            if self.finished or self._failed:
                raise StopIteration
            self._ready.extend(self.poll())
        return self._ready.popleft()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def poll(self) -> list[Block]:
        """What has arrived, after about 10 ms. Raises BoardError if the board is gone."""
        blocks = [*self._ready]
        self._ready.clear()
        if blocks or self.finished:
            return blocks
        try:
            if not self._channel.frames:
                self._channel.pump()
            if not self._channel.frames:
                self._check_silence()
        except BoardError:
            if not self._channel.frames:  # Else hand those over first; the fault will recur.
                self._failed = True
                raise
        return self.take_arrived()

    def take_arrived(self) -> list[Block]:
        """The blocks in the frames that have been read already."""
        blocks = self._assembler.feed(self._channel.frames)
        self._channel.frames.clear()
        self.bad_frames = self._channel.decoder.bad_frames - self._bad_frames_before
        return blocks

    def stop(self) -> None:
        """Asks the board to end the stream. Its last blocks are still to be read."""
        if not self.finished and not self._failed:
            self._channel.command("stop")
            self._silence_s = _SILENCE_AFTER_STOP_S

    def close(self) -> None:
        """Ends the stream, drops its unread blocks, and puts the baud rate back."""
        with suppress(BoardError):
            self.stop()
            deque(self, maxlen=0)
            if not self._failed:
                self._channel.set_baud(BAUD_RATE)
        self._failed = not self.finished

    def request_raw(self, samples: int) -> None:
        """Asks for the next `samples` ADC codes. They come in the `raw` of later blocks."""
        self._channel.command("raw", samples=samples)

    def _check_silence(self) -> None:
        channel = self._channel
        if time.monotonic() - channel.heard_at_s < self._silence_s * channel.patience:
            return
        if channel.command("status")["stream"] != self.number:
            raise RestartedError(
                f"the board on {channel.port} restarted in mid-stream: check its power supply"
            )
        channel.restore_baud()
