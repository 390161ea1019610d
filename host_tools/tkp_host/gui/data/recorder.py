"""Records what the window receives: one file for each set of settings."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from tkp_host.block import Block
from tkp_host.capture.spool import STALLED, Spool
from tkp_host.capture.stopping import Stop
from tkp_host.files import RecordingWriter, recording_paths
from tkp_host.files.outputs import is_taken
from tkp_host.gui.data.messages import EXPLAINED, Notice


def taken_paths(path: Path) -> list[Path]:
    """The files that a recording of this name would replace."""
    return [*filter(is_taken, recording_paths(path))]


class Recorder:
    """A fault ends the recording with a notice, and never the stream."""

    COUNTS = ("lost", "bad_frames", "reconnects")

    def __init__(self, tell: Callable[[Notice], None], *, raw: bool = False) -> None:
        self._raw = raw
        self.path: Path | None = None
        self._tell = tell
        self._first_path = Path()
        self._spool: Spool | None = None
        self._stop = Stop()
        self._at_start: Mapping[str, Any] = {}

    @property
    def values(self) -> int:
        return self._spool.written if self._spool else 0

    def start(self, path: Path, metadata: Mapping[str, Any], *, overwrite: bool) -> None:
        """Raises if the file cannot be made."""
        self.stop("stopped")
        self._open(path, metadata, overwrite)
        self._first_path = path

    def move_on(self, metadata: Mapping[str, Any]) -> None:
        """If it is recording, it goes on in the next free one of NAME-2, NAME-3 and so on."""
        if not self._spool:
            return
        first = self._first_path
        names = (first.with_stem(f"{first.stem}-{number}") for number in count(2))
        path = next(name for name in names if not taken_paths(name))
        counts = {name: metadata[name] for name in (*self.COUNTS, "lost_by_cause")}
        self.stop("settings changed", continued_in=path.name, **counts)
        try:
            self._open(path, metadata, overwrite=False)
        except EXPLAINED as error:
            self._fail(error)
        else:
            self._tell(Notice(f"The settings changed, so the recording goes on in {path}"))

    def write(self, block: Block) -> None:
        if not self._spool:
            return
        self._spool.put(block)
        if self._spool.error:
            self.stop("write failed")

    def note(self, health: Mapping[str, Any]) -> None:
        if self._spool:
            self._spool.metadata = self._since_start(health)

    def stop(self, reason: str, **metadata: Any) -> None:
        spool, self._spool = self._spool, None
        path, self.path = self.path, None
        if not spool:
            return
        self._stop.request(reason)
        reason = spool.drain(reason)
        spool.close(reason, **spool.metadata | self._since_start(metadata))
        if spool.error or reason == STALLED:
            self._fail(spool.error or f"{path} takes no more values: check its disk")
        else:
            self._tell(Notice(f"Recorded {spool.written:,} values in {path} ({reason})"))

    def _open(self, path: Path, metadata: Mapping[str, Any], overwrite: bool) -> None:
        self._at_start = metadata
        formats = {"frequency": metadata["frequency"], "raw": self._raw, "overwrite": overwrite}
        writer = RecordingWriter(path, self._since_start(metadata), **formats)
        self.path, self._stop = path, Stop()
        self._spool = Spool(lambda: writer, self._stop)

    def _since_start(self, facts: Mapping[str, Any]) -> dict[str, Any]:
        """The window's counts run on from file to file, and a file's own start at 0."""
        if "lost" not in facts:
            return dict(facts)
        lost = Counter(facts["lost_by_cause"]) - Counter(self._at_start["lost_by_cause"])
        counts = {name: facts[name] - self._at_start[name] for name in self.COUNTS}
        return {**facts, **counts, "lost_by_cause": dict(lost)}

    def _fail(self, error: Exception | str) -> None:
        self._tell(Notice(f"The recording ended: {error}", is_problem=True, is_failure=True))
