"""Opens any input: tells its format from its first bytes and hands it to that reader."""

import math
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tkp_host.errors import InputError, SettingsError
from tkp_host.files import arrays, audio, npy
from tkp_host.files.outputs import AnyPath, is_dash
from tkp_host.files.recording import reader as recordings
from tkp_host.files.recording.raw import is_raw, open_raw
from tkp_host.files.request import Request
from tkp_host.files.signal import InputWarning, Signal, Source
from tkp_host.files.text.source import open_table
from tkp_host.files.text.table import Table


def read(path: AnyPath, channel: int | str | None = None, *, fs: float | None = None) -> Signal:
    """One channel of a file, with its `.samples`, `.fs` and `.unit`.

    `path` is audio, .npy, .npz, .mat, a text table or a recording; `-` is standard input.
    `channel` is a name, or a number from 0 that leaves out the time column. `fs` supplies or
    overrides the rate. A recording's gaps are NaN, listed in `.gaps` and told by `InputWarning`.
    """
    with open_source(path, channel, fs=fs) as source:
        signal = source.load()
    for message in (*signal.warnings, *([signal.describe_gaps()] if signal.gaps else [])):
        warnings.warn(message, InputWarning, stacklevel=2)
    return signal


@contextmanager
def open_source(
    path: AnyPath, channel: int | str | None = None, *, fs: float | None = None
) -> Iterator[Source]:
    """As `read`, but audio and .npy files stay on disk until their blocks are asked for."""
    if fs is not None and not 0 < fs < math.inf:
        raise SettingsError(f"a sample rate of {fs} Hz cannot be: give more than 0")
    with ExitStack() as stack:
        name = "standard input" if is_dash(path) else str(path)
        request = Request(_regular_file(path, stack), name, channel, fs)
        source = _open(request, stack)
        if not source.stretches():
            raise request.error("it holds no samples: record or export it again")
        yield source


def _regular_file(path: AnyPath, stack: ExitStack) -> Path:
    """Readers seek, so what comes through a pipe is first copied to disk."""
    try:
        stream = sys.stdin.buffer if is_dash(path) else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if not is_dash(path) and Path(path).is_file():
        return Path(path)
    if stream.isatty() or (not is_dash(path) and Path(path).is_char_device()):
        raise InputError(f"{path} is a terminal or a device: name a file, or pipe one in")
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    copy = Path(folder) / "input"
    with copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return copy


def _open(request: Request, stack: ExitStack) -> Source:
    with request.path.open("rb") as file:
        start = file.read(512)
    suffix = request.path.suffix.lower()
    if not start:
        raise request.error("it is empty: record or export it again")
    if start.startswith(npy.MAGIC):
        array = npy.map_array(request)
        if recordings.is_compact(array):
            return recordings.envelope_source(request, recordings.from_array(request, array))
        if is_raw(request.path):
            return open_raw(request, array)
        return arrays.open_arrays(request, {"": array})
    if start.startswith(b"PK\x03\x04"):
        return arrays.open_npz(request)
    if b" MAT-file" in start[:24] or (suffix == ".mat" and b"\0" in start):
        return arrays.open_mat(request)
    if b"\0" in start and start.startswith(audio.MAGIC):
        return audio.open_audio(request, stack)
    table = Table(request)
    if recordings.has_recording_columns(table.titles):
        return recordings.envelope_source(request, recordings.from_table(request, table))
    return open_table(request, table)
