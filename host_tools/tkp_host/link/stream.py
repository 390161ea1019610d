"""A running stream, as its reader sees it."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Self
from warnings import warn

from tkp_host.block import Block
from tkp_host.errors import BoardError, RestartedError
from tkp_host.link.assembler import Assembler
from tkp_host.link.channel import Channel
from tkp_host.link.settings import StreamInfo
from tkp_host.ports import BAUD_RATE
from tkp_host.reference import CarrierWarning, swing_warning

_SILENCE_S = 1.0  # A running board sends a status four times a second.
_SILENCE_AFTER_STOP_S = 0.2
_DOUBTS = {"faint": "a faint tone", "mains": "mains hum"}


class Stream:
    """Iterate over it for its blocks. The port is read only then: a reader that falls behind
    loses values, and they are counted. `info` holds the settings that the board really uses.

    `warnings` gathers the reasons to doubt the values. As they are read, each also goes once to
    `on_warning`, which by default issues a `CarrierWarning`.
    """

    def __init__(
        self, channel: Channel, info: StreamInfo, number: int, first_index: int = 0
    ) -> None:
        self.info = info
        self.number = number
        self.bad_frames = 0
        self.warnings: list[str] = []
        self.on_warning: Callable[[str], object] = partial(warn, category=CarrierWarning)
        self._warned_of: set[str] = set()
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
        self._warn_of_the_carrier()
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

    def _warn_of_the_carrier(self) -> None:
        info = self.info
        if info.carrier_doubt and "doubt" not in self._warned_of:
            what = _DOUBTS.get(info.carrier_doubt, "a doubtful tone")
            self._warn(
                "doubt",
                f"the board found only {what}, {info.describe_carrier()}, and took it for the "
                "carrier, so any other signal will read wrong: start the signal first, or give "
                "--carrier",
            )
        if self._assembler.swing and "swing" not in self._warned_of:
            figures = self._assembler.swing, self._assembler.envelope, info.carrier_hz
            self._warn("swing", swing_warning(*figures, unit=info.unit, in_band=bool(info.band_hz)))

    def _warn(self, kind: str, text: str) -> None:
        self._warned_of.add(kind)
        self.warnings.append(text)
        self.on_warning(text)

    def _check_silence(self) -> None:
        channel = self._channel
        if channel.clock_s() - channel.heard_at_s < self._silence_s:
            return
        if channel.command("status")["stream"] != self.number:
            raise RestartedError(
                f"the board on {channel.port} restarted in mid-stream: check its power supply"
            )
        channel.restore_baud()
