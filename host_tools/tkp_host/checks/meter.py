"""A board under test: what is behind its port, and streams from it that work on any input."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tkp_host.capture.in_memory import Captured
from tkp_host.link import Board, Stream
from tkp_host.virtual import VirtualBoard

SAMPLES_PER_CYCLE = 12.5
_ALWAYS_HELD_HZ = 100
_INTERPRETED_HZ = 2000
_PACED_MARGIN = 0.9


@dataclass(frozen=True)
class Meter:
    """`pin` is the input that its checks sample; None is the board's usual one."""

    board: Board
    pin: int | None = None

    @property
    def kind(self) -> str:
        """`real`, `virtual` or `emulated`, as the board itself says."""
        model = self.board.info.model
        if not model and self.board.model:  # Firmware of 0.1.0 does not say.
            model = "virtual" if isinstance(self.board.model, VirtualBoard) else "emulator"
        return {None: "real", "emulator": "emulated"}.get(model, "virtual")

    @property
    def is_node(self) -> bool:
        return bool(self.board.channel.command("identify").get("is_node"))

    @property
    def is_interpreted(self) -> bool:
        """A virtual board without viper, whose speed says nothing about the firmware's."""
        return self.kind == "virtual" and self.board.info.kernels == ["python"]

    @cached_property
    def top_fs_hz(self) -> float:
        """An rp2's limit, or a little under what an ESP32 has timed its polling at: that varies."""
        if self.board.spec.is_rp2:
            return _INTERPRETED_HZ if self.is_interpreted else self.board.spec.max_fs_hz
        with self.stream(None, _ALWAYS_HELD_HZ) as stream:
            return round(_PACED_MARGIN * stream.info.max_fs_hz, -1)

    @property
    def usual_fs_hz(self) -> float:
        """The board's default rate, unless its ADC is too slow for that."""
        return min(self.board.spec.default_fs_hz, self.top_fs_hz)

    def stream(self, seconds: float | None, fs: float | None = None, **settings: Any) -> Stream:
        """A stream that works whatever is on the input, at the board's usual rate by default."""
        fs = fs or self.usual_fs_hz
        settings.setdefault("carrier", fs / SAMPLES_PER_CYCLE)
        if not self.board.spec.is_rp2:
            settings.setdefault("sampler", "polled")
        stream = self.board.stream(fs, seconds=seconds, pin=self.pin, **settings)
        stream.on_warning = str  # The carrier is not meant to fit the input.
        return stream

    def capture(self, seconds: float, fs: float | None = None, **settings: Any) -> Captured:
        return Captured.read(self.stream(seconds, fs, **settings))

    def probe(self, what: str, **arguments: Any) -> dict[str, Any]:
        return self.board.channel.command("probe", what=what, **arguments)
