"""The JSON file beside a recording."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tkp_host.errors import InputError
from tkp_host.files.outputs import replacing

FORMAT = "tkp-recording"
VERSION = 1
UNFINISHED = "ended unexpectedly"

_POSITIVE = ("fs_hz", "carrier_hz", "decimate", "volts_per_count", "units_per_count")
_ROOM_BYTES = 4096


def metadata_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".json")


def encode(metadata: Mapping[str, Any]) -> bytes:
    document = {"format": FORMAT, "format_version": VERSION, **metadata}
    return json.dumps(_plain(document), indent=2, allow_nan=False).encode() + b"\n"


def save(path: Path, metadata: Mapping[str, Any], *, keep_room: bool = False) -> None:
    """Replace the file in one step. `keep_room` pads it, for `save_in_place` on a full disk."""
    with replacing(path) as temporary:
        temporary.write_bytes(encode(metadata) + b" " * _ROOM_BYTES * keep_room)


def save_in_place(path: Path, metadata: Mapping[str, Any]) -> None:
    """Overwrite the file within the space that it has already."""
    with path.open("r+b") as file:
        content = encode(metadata)
        if len(content) <= path.stat().st_size:
            file.write(content)
            file.truncate()


def load(recording: Path) -> dict[str, Any]:
    """The recording's metadata; empty if it was copied without them."""
    path = metadata_path(recording)
    if not path.is_file():
        path = metadata_path(recording.resolve())  # Beside the file that a link leads to.
    if not path.is_file():
        return {}
    remedy = "mend it, or remove it to read the values alone"
    try:
        metadata = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}): {remedy}") from None
    if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
        raise InputError(f'{path} lacks "format": "{FORMAT}": {remedy}')
    version = metadata.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version cannot be {version!r}: {remedy}")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads up to version "
            f"{VERSION}: upgrade tkp-tracker"
        )
    for key in (*_POSITIVE, "zero_code"):
        value = metadata.get(key)
        lowest = 0 if key in _POSITIVE else -math.inf
        if value is not None and not (isinstance(value, int | float) and lowest < value < math.inf):
            raise InputError(f"{path}: {key} cannot be {value!r}: {remedy}")
    if not isinstance(metadata.get("linearise"), bool | None):
        raise InputError(f"{path}: linearise cannot be {metadata['linearise']!r}: {remedy}")
    return metadata


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def warnings_of(name: str, metadata: Mapping[str, Any]) -> tuple[str, ...]:
    stored = metadata.get("warnings")
    told = [f"while {name} was recorded, {text}" for text in stored] if type(stored) is list else []
    if metadata.get("reason") == UNFINISHED:
        told.append(f"{name} {UNFINISHED}, or is still being recorded")
    return tuple(told)
