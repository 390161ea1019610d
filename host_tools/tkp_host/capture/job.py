"""What to stream, from which board, and where to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tkp_host.connection import connect
from tkp_host.link import Board, StreamSettings
from tkp_host.link.channel import text_lines
from tkp_host.units import from_text


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to capture. `connection` holds the keywords for `connect`."""

    port: str | None = None
    settings: StreamSettings = field(default_factory=StreamSettings)
    connection: dict[str, Any] = field(default_factory=dict)
    baud: int | None = None
    seconds: float | None = None
    output: Path | None = None
    overwrite: bool = False
    raw: bool = False
    reconnect: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "seconds", from_text("seconds", self.seconds))

    def connect(self, say: Callable[[str], None]) -> Board:
        """`say` gets each line that the board prints."""

        def show(text: str) -> None:
            for line in text_lines(text):
                say(f"board: {line}")

        return connect(self.port, on_text=show, **self.connection)
