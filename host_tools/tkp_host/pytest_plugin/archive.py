"""Captures on disk: an .npz whose `header` is JSON, and whose other members are the arrays."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from tkp_host.capture.in_memory import Captured
from tkp_host.errors import InputError
from tkp_host.files import replacing
from tkp_host.link import StreamInfo

FORMAT_VERSION = 1
_ARRAYS = ("time_s", "envelope", "flags", "frequency_hz", "raw")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Call:
    """One request to a board, and how it ended: `outcome` is JSON, and `capture` its values."""

    name: str
    arguments: dict[str, Any]
    outcome: dict[str, Any] = field(default_factory=dict)
    capture: Captured | None = None


def save_calls(path: Path, board: dict[str, Any], calls: list[Call]) -> None:
    arrays: dict[str, Any] = {}
    entries = []
    for number, call in enumerate(calls):
        entry = {"name": call.name, "arguments": call.arguments, "outcome": call.outcome}
        if call.capture:
            parts = {part.name: getattr(call.capture, part.name) for part in fields(Captured)}
            for name in _ARRAYS:
                if (array := parts.pop(name)) is not None:
                    arrays[f"{name}_{number}"] = array
            entry["capture"] = parts | {"info": asdict(call.capture.info)}
        entries.append(entry)
    header = {"format_version": FORMAT_VERSION, "board": board, "calls": entries}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=np.bytes_(json.dumps(header)), **arrays)


def load_calls(path: Path) -> tuple[dict[str, Any], list[Call]]:
    """What the board said of itself, and the calls in their order."""
    try:
        with path.open("rb") as file, np.load(file) as members:
            header = json.loads(members["header"].item())
            if (version := header["format_version"]) == FORMAT_VERSION:
                return header["board"], [
                    _call(*each, members) for each in enumerate(header["calls"])
                ]
    except _DAMAGE as error:
        reason = error.strerror if isinstance(error, OSError) else "it is damaged, or no capture"
        raise InputError(f"cannot read {path} ({reason}): record it again") from None
    raise InputError(
        f"{path} has format version {version!r} and this release reads {FORMAT_VERSION}: "
        "upgrade tkp-tracker, or record it again"
    )


def _call(number: int, entry: dict[str, Any], members: Any) -> Call:
    capture = None
    if parts := entry.get("capture"):
        info: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in parts["info"].items()}
        arrays = {name: members[key] for name in _ARRAYS if (key := f"{name}_{number}") in members}
        capture = Captured(**parts | arrays | {"info": StreamInfo(**info)})
    return Call(entry["name"], entry["arguments"], entry["outcome"], capture)
