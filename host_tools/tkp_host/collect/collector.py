"""What the collector does with each message, and when it asks a node for records again."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tkp.node.network.settings import is_name
from tkp_host.collect.batch import BadBatch, parse_batch
from tkp_host.collect.ledger import Ledger
from tkp_host.collect.node_file import NodeFile

_FIRST_WAIT_S = 3.0
_LONGEST_WAIT_S = 60.0
_MOST_COMPLAINTS = 1000


@dataclass
class _Gap:
    """The node has records up to `end` that the file lacks."""

    end: int
    ask_at_s: float = 0.0
    wait_s: float = _FIRST_WAIT_S


class Collector:
    """Writes `folder`/NAME.csv. `say` gets what the user should know. It does no networking."""

    def __init__(
        self,
        folder: str | Path,
        say: Callable[[str], None] = print,
        clock_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.rows = self.repeats = self.dropped = 0
        self._folder = Path(folder)
        self._say, self._clock_s = say, clock_s
        self._folder.mkdir(parents=True, exist_ok=True)
        self._ledger = Ledger(self._folder)
        self._files: dict[str, NodeFile] = {}
        self._gaps: dict[str, _Gap] = {}
        self._greeted: set[str] = set()
        self._complaints: set[str] = set()
        # Some file systems take Pump.csv and pump.csv for one file.
        self._spellings = {path.stem.lower(): path.stem for path in self._folder.glob("*.csv")}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._ledger.close()

    @property
    def nodes(self) -> int:
        return len(self._files)

    def take(self, topic: str, payload: bytes) -> None:
        """A message on `tkp/+/log` or `tkp/+/status`."""
        name, _, kind = topic.removeprefix("tkp/").rpartition("/")
        if kind == "status" and payload != b"online":
            self._gaps.pop(name, None)
        elif not (file := self._file(name)):
            return
        elif kind == "status":
            self._greeted.add(name)
        else:
            try:
                self._take_batch(file, payload)
            except BadBatch as error:
                self._drop(name, f"a message from {name} is dropped: {error}")
            except PermissionError as error:  # On Windows, a spreadsheet holds the file.
                self._put_off(file, error)

    def requests(self) -> list[tuple[str, str]]:
        """The topics and payloads that are due.

        Each node that comes online is asked, since the broker may have lost what it took from it.
        The last row is asked for too, as it may have a time of day by now.
        """
        now_s = self._clock_s()
        names, self._greeted = self._greeted, set()
        for name, gap in self._gaps.items():
            if now_s >= gap.ask_at_s:
                gap.ask_at_s, gap.wait_s = now_s + gap.wait_s, min(2 * gap.wait_s, _LONGEST_WAIT_S)
                names.add(name)
        places = {name: self._files[name.lower()].place for name in names}
        return [
            (f"tkp/{name}/resend", str(max(0, place.next - place.stride) if place else 0))
            for name, place in places.items()
        ]

    def _file(self, name: str) -> NodeFile | None:
        file = self._files.get(name.lower())
        if file and file.name == name:
            return file
        if not is_name(name):
            self._drop(name[:60], f"{name[:60]!a} is no node's name, so its messages are dropped")
        elif (other := self._spellings.setdefault(name.lower(), name)) != name:
            self._drop(name, f"{name} differs from {other} only in case: give it another name")
        else:
            try:
                self._files[name.lower()] = NodeFile(self._folder, name, self._ledger, self._say)
                return self._files[name.lower()]
            except PermissionError as error:
                self._drop(name, f"{error.filename} cannot be written for now: {error.strerror}")
        return None

    def _take_batch(self, file: NodeFile, payload: bytes) -> None:
        batch = parse_batch(payload)
        if not file.place:
            self._say(f"{file.name} is new: writing {file.path}")
        elif file.place.log != batch.log:
            self._gaps.pop(file.name, None)
        added = file.add(batch)
        if added is None:
            gap = self._gaps.setdefault(file.name, _Gap(batch.next))
            gap.end = max(gap.end, batch.next)
            return
        self.rows += added
        self.repeats += len(batch.records) - added
        if file.name in self._gaps and file.place:
            end = self._gaps[file.name].end
            if file.place.next >= end:
                del self._gaps[file.name]
            elif added:
                self._gaps[file.name] = _Gap(end, self._clock_s() + _FIRST_WAIT_S)

    def _put_off(self, file: NodeFile, error: PermissionError) -> None:
        """The node's next batch shows the gap."""
        del self._files[file.name.lower()]
        self._gaps.pop(file.name, None)
        self._greeted.discard(file.name)
        self._drop(file.name, f"{file.path} cannot be written for now: {error.strerror}")

    def _drop(self, name: str, why: str) -> None:
        """Says it once for each name."""
        self.dropped += 1
        if name not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add(name)
            self._say(why)
