"""What the session reports besides blocks and segments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tkp_host.capture.clock import ClockError
from tkp_host.errors import TkpError
from tkp_host.link import StreamInfo, StreamSettings
from tkp_host.views.stream_text import describe_clock

EXPLAINED = (TkpError, OSError)  # Their own words are enough for the user.


@dataclass(frozen=True)
class Notice:
    """A sentence for the user. A failure has stopped the stream or the recording."""

    text: str
    is_problem: bool = False
    is_failure: bool = False


@dataclass(frozen=True)
class Status:
    """The counts run over every stream so far. `ending` says why none is running."""

    board: str
    settings: StreamSettings
    info: StreamInfo
    ending: str | None = None
    is_changing: bool = False
    values: int = 0
    lost_by_cause: Mapping[str, int] = field(default_factory=dict)
    bad_frames: int = 0
    cpu_load: float = 0.0
    recording: Path | None = None
    recorded_values: int = 0
    is_waiting: bool = False
    is_raw: bool = False
    clock: ClockError | None = None

    @property
    def lost(self) -> int:
        return sum(self.lost_by_cause.values())

    def describe_clock(self) -> str:
        return describe_clock(*self.clock) if self.clock else ""

    def describe_losses(self) -> str:
        causes = ", ".join(f"{cause} {count:,}" for cause, count in self.lost_by_cause.items())
        return f"{self.lost:,} lost" + (f" ({causes})" if self.lost else "")
