"""Where the window's values come from."""

from collections import deque
from collections.abc import Sequence

from tkp_host.gui.data.history import History, Past
from tkp_host.gui.data.messages import Notice, Status
from tkp_host.gui.data.snapshot import Snapshot
from tkp_host.gui.data.trigger import Trigger


class Source:
    """`notices` wait there until someone takes them. `status` is None for a file.

    A log's values are means: `spread` then has their extremes, and `alarms_s` the start and stop
    of each alarm. `revision` counts how often the whole `history` has been made anew.
    """

    title: str
    unit: str
    history: History
    can_snapshot = True
    spread: Past | None = None
    alarms_s: Sequence[tuple[float, float]] = ()
    revision = 0
    has_losses = False

    def __init__(self) -> None:
        self.notices: deque[Notice] = deque()
        self.status: Status | None = None
        self.snapshot: Snapshot | None = None
        self.trigger: Trigger | None = None
        self.facts: list[str] = []  # These two say of a file what `status` says of a board.
        self.ending: list[str] = []

    def take_snapshot(self, time_s: float, for_spectrum: bool = False) -> None:
        """Sets `snapshot`, now or soon. Only a file can give the samples at `time_s`."""
        raise NotImplementedError
