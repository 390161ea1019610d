"""A recording computed from a file. Unlike a stream's, it appears only once it is complete."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from tkp_host.errors import InputError, TkpError
from tkp_host.files.outputs import replacing
from tkp_host.files.recording import metadata as sidecar
from tkp_host.files.recording.writer import RecordingWriter, check_output, recording_paths

_COMPUTED_FROM = "computed_from"


def is_from_a_board(path: Path) -> bool:
    """Whether the file exists and its metadata say that it was streamed."""
    with suppress(InputError):
        return path.is_file() and "board" in sidecar.load(path)
    return False


def check_replacement(path: Path, *, overwrite: bool) -> None:
    """What was computed can be computed again, so only other metadata protect a file."""
    check_output(path, overwrite=True)
    if overwrite or not any(sibling.exists() for sibling in recording_paths(path)[1:]):
        return
    with suppress(InputError):
        if _COMPUTED_FROM in sidecar.load(path):
            return
    raise TkpError(
        f"{path} belongs to a recording that cannot be made again: choose another name, "
        "or pass --overwrite"
    )


@contextmanager
def replacing_recording(
    path: Path, source_name: str, metadata: Mapping[str, Any], *, frequency: bool
) -> Iterator[RecordingWriter]:
    """A writer whose files take the place of those of `path` if all goes well."""
    paths = recording_paths(path)
    with ExitStack() as stack:
        temporary = stack.enter_context(replacing(path)) if paths else path
        if paths:
            stack.callback(sidecar.metadata_path(temporary).unlink, missing_ok=True)
        metadata = {_COMPUTED_FROM: source_name, **metadata}
        writer = RecordingWriter(temporary, metadata, frequency=frequency, overwrite=True)
        if paths:
            writer.name = str(path)
        stack.callback(writer.close, sidecar.UNFINISHED)
        yield writer
        writer.close("end of file")
        if paths:
            os.replace(sidecar.metadata_path(temporary), paths[1])
            paths[2].unlink(missing_ok=True)
