"""Where the window's values come from."""

from collections import deque

from tkp_host.gui.data.history import History
from tkp_host.gui.data.messages import Notice, Status
from tkp_host.gui.data.snapshot import Snapshot
from tkp_host.gui.data.trigger import Trigger


class Source:
    """`notices` wait there until someone takes them. `status` is None for a recording."""

    title: str
    unit: str
    history: History
    can_snapshot = True

    def __init__(self) -> None:
        self.notices: deque[Notice] = deque()
        self.status: Status | None = None
        self.snapshot: Snapshot | None = None
        self.trigger: Trigger | None = None

    def take_snapshot(self, time_s: float) -> None:
        """Sets `snapshot`, now or soon. Only a recording can give the samples at `time_s`."""
        raise NotImplementedError
