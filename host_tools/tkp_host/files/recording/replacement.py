"""A recording computed from a file. Unlike a stream's, it appears only once it is complete."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from tkp_host.errors import InputError
from tkp_host.files import npy
from tkp_host.files.outputs import move_into_place, refuse_replacing, refuse_same_file, replacing
from tkp_host.files.recording import metadata as sidecar
from tkp_host.files.recording.reader import is_compact
from tkp_host.files.recording.writer import RecordingWriter, check_output, recording_paths
from tkp_host.files.request import Request

_COMPUTED_FROM = "computed_from"


def is_computed(path: Path) -> bool:
    """Whether its metadata say that it was computed, and are not left over from an older file."""
    with suppress(InputError):
        metadata = sidecar.load(path)
        return _COMPUTED_FROM in metadata and metadata.get("values") == _count_values(path)
    return False


def _count_values(path: Path) -> int | None:
    with path.open("rb") as file:
        start = file.readline(64)
        if start.startswith(npy.MAGIC):
            array = npy.map_array(Request(path, str(path)))
            return len(array) if is_compact(array) else None
        if not start.startswith(b"time_s,envelope,"):
            return None
        return sum(part.count(b"\n") for part in iter(partial(file.read, 1 << 20), b""))


def check_replacement(path: Path, input: Path, *, overwrite: bool) -> None:
    """The metadata and raw samples beside `path` are replaced with it, so they count too."""
    check_output(path, overwrite=True)
    with suppress(InputError):
        overwrite = overwrite or _COMPUTED_FROM in sidecar.load(path)
    for sibling in recording_paths(path)[1:]:
        refuse_same_file(sibling, input)
        refuse_replacing(sibling, overwrite=overwrite)


@contextmanager
def replacing_recording(
    path: Path, source_name: str, metadata: Mapping[str, Any], *, frequency: bool
) -> Iterator[RecordingWriter]:
    """A writer whose files take the place of those of `path` if all goes well."""
    paths = recording_paths(path)
    with ExitStack() as leftovers:
        with ExitStack() as stack:
            temporary = stack.enter_context(replacing(path)) if paths else path
            if paths:
                leftovers.callback(sidecar.metadata_path(temporary).unlink, missing_ok=True)
            metadata = {_COMPUTED_FROM: source_name, **metadata}
            writer = RecordingWriter(temporary, metadata, frequency=frequency, overwrite=True)
            if paths:
                writer.name = str(path)
            stack.callback(writer.close, sidecar.UNFINISHED)
            yield writer
            writer.close("end of file")
        if paths:  # The values went first: theirs is the file that a spreadsheet may hold open.
            move_into_place(sidecar.metadata_path(temporary), paths[1], paths[1])
            paths[2].unlink(missing_ok=True)
