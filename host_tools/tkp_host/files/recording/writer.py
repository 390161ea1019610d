"""Records a stream in constant memory, so that whatever ends it leaves readable files."""

import errno
import io
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from tkp_host.block import Block
from tkp_host.errors import SettingsError, TkpError
from tkp_host.files.outputs import AnyPath, is_dash, is_device, refuse_replacing
from tkp_host.files.recording import metadata as sidecar
from tkp_host.files.recording.formats import CompactValues, CsvValues
from tkp_host.files.recording.raw import RawWriter, is_raw, raw_path

_SAVE_EVERY_S = 1.0
_OTHER_FORMATS = (
    *(".wav", ".flac", ".mat", ".npz", ".json", ".xlsx", ".gz", ".h5", ".parquet"),
    *(".png", ".svg", ".pdf"),
)


class RecordingError(TkpError):
    """A write failed. `reason` is `disk full`, `pipe closed` or `write failed`."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


def recording_paths(path: AnyPath) -> list[Path]:
    """The values, metadata and raw samples of a recording of this name; none for a pipe."""
    if is_dash(path) or is_device(Path(path)):
        return []
    return [Path(path), sidecar.metadata_path(Path(path)), raw_path(Path(path))]


def check_output(path: AnyPath, *, raw: bool = False, overwrite: bool = False) -> None:
    """Raise if this recording cannot be made. It changes nothing, so it can be asked early."""
    paths = recording_paths(path)
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS or is_raw(Path(path)):
        raise SettingsError(f"cannot record to {path}: use NAME.csv, or NAME.npy for compactness")
    if not paths and (raw or suffix == ".npy"):
        raise SettingsError(f"{path} takes only CSV: record --raw and .npy to a file, with -o FILE")
    for taken in paths:
        refuse_replacing(taken, overwrite=overwrite)


class RecordingWriter:
    """Writes blocks to `path`: compact if it ends in `.npy`, else CSV; `-` is standard output.

    The metadata go to `path.json`, and with `raw` the ADC's codes to `path.raw.npy`. Until
    `close`, the metadata say that the recording ended unexpectedly.
    """

    def __init__(
        self,
        path: AnyPath,
        metadata: Mapping[str, Any],
        *,
        frequency: bool = False,
        raw: bool = False,
        overwrite: bool = False,
    ) -> None:
        check_output(path, raw=raw, overwrite=overwrite)
        paths = recording_paths(path)
        self.name = "standard output" if is_dash(path) else str(path)
        self.metadata = {**metadata, "reason": sidecar.UNFINISHED}
        self.values = 0
        self._sidecar = paths[1] if paths else None
        self._saved_at_s = time.monotonic()
        self._closed = False
        self._raw: RawWriter | None = None
        self._values: CsvValues | CompactValues
        with ExitStack() as files, self._explained():
            is_new = paths and not overwrite and not os.path.lexists(path)
            file = self._open(path, "xb" if is_new else "wb", files)
            if Path(path).suffix.lower() == ".npy":
                self._values = CompactValues(file, frequency)
            else:
                self._values = CsvValues(file, frequency, metadata.get("fs_hz") or 1e6)
            if paths:
                paths[2].unlink(missing_ok=True)  # An older recording's would pass for this one's.
                if raw:
                    self._raw = RawWriter(self._open(paths[2], "xb", files), self.metadata)
                sidecar.save(paths[1], self._document(), keep_room=True)
            self._files = files.pop_all()

    def write(self, block: Block) -> None:
        with self._explained():
            if len(block.time_s):
                self._values.write(block)
                self.values += len(block.time_s)
            if self._raw:
                self._raw.write(block)

    def update(self, **metadata: Any) -> None:
        """Add or change metadata. It is cheap to call often: the file follows once a second."""
        is_news = not metadata.keys() <= self.metadata.keys()
        self.metadata.update(metadata)
        if self._sidecar and (is_news or time.monotonic() - self._saved_at_s >= _SAVE_EVERY_S):
            self._saved_at_s = time.monotonic()
            self._save(self._sidecar, keep_room=True)

    def close(self, reason: str, **metadata: Any) -> None:
        """Finish, and say why. Safe after a failed write, and to call twice."""
        if self._closed:
            return
        self._closed = True
        self.metadata.update(metadata, reason=reason)
        with self._explained():
            self._files.close()
            if self._sidecar and not self._save(self._sidecar, keep_room=False):
                sidecar.save_in_place(self._sidecar, self._document())

    def _save(self, path: Path, *, keep_room: bool) -> bool:
        """Metadata that cannot be replaced (a full disk, a reader on Windows) stop no values."""
        with suppress(OSError, TkpError):
            sidecar.save(path, self._document(), keep_room=keep_room)
            return True
        return False

    def _document(self) -> dict[str, Any]:
        document = {**self.metadata, "values": self.values}
        if self._raw:
            document.update(raw_samples=self._raw.samples, raw_missing=self._raw.missing)
        return document

    @staticmethod
    def _open(path: AnyPath, mode: str, files: ExitStack) -> BinaryIO:
        if not is_dash(path):
            return files.enter_context(io.FileIO(path, mode))
        sys.stdout.flush()
        # Past Python's buffer, which would try a closed pipe once more at exit.
        return getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kept = f"after {self.values:,} values"
            # Windows reports a closed pipe as an invalid argument.
            if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and not self._sidecar):
                message = f"the reader of {self.name} closed the pipe {kept}"
                raise RecordingError(message, "pipe closed") from None
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                message = (
                    f"the disk is full ({error.strerror}) {kept} of {self.name}: "
                    "free some space, or write less with a larger --decimate"
                )
                raise RecordingError(message, "disk full") from None
            message = f"cannot write {self.name}: {error.strerror}; check the folder and the disk"
            raise RecordingError(message, "write failed") from None
