"""Prepares the folder that a virtual board sees as its file system."""

import json
import shutil
from pathlib import Path
from typing import Any

import tkp
from tkp.errors import TkpError
from tkp.link.protocol import NODE_FOLDER
from tkp.node.documents import decode
from tkp_host.boards import BoardSpec, builtin_boards
from tkp_host.virtual.signals import Source

NODE_SETTINGS = f"{NODE_FOLDER[1:]}/settings"
DEFAULTS = "tkp_defaults.json"

_BOARD_NOTE = ".tkp-board"
_USUAL_BOARD = "pico"
_MAIN = "import tkp.app\ntkp.app.run()\n"
_KIB = {"rp2040": 1408, "rp2350": 3072, "esp32": 2048, "esp32s3": 6144, "esp32c3": 2048}
_RADIO_KIB = {"rp2040": 560, "rp2350": 512}


def capacity_bytes(spec: BoardSpec) -> int:
    """The size of the file system in the stock image."""
    radio_kib = _RADIO_KIB.get(spec.chip, 0) if spec.has_radio else 0
    return 1024 * (_KIB[spec.chip] - radio_kib)


def remember_board(root: Path, spec: BoardSpec) -> None:
    """A node's settings fit one kind of board, so its folder notes which."""
    if spec.name != _USUAL_BOARD and spec.name in builtin_boards():
        (root / _BOARD_NOTE).write_text(spec.name)
    else:
        (root / _BOARD_NOTE).unlink(missing_ok=True)


def remembered_board(root: str | Path | None) -> str:
    if root is None or not (note := Path(root) / _BOARD_NOTE).is_file():
        return _USUAL_BOARD
    return note.read_text(errors="replace").strip()


def install_firmware(root: Path) -> None:
    """A fresh /lib/tkp, and a main.py unless the board has one."""
    shutil.rmtree(root / "lib" / "tkp", ignore_errors=True)
    package = Path(tkp.__file__).parent
    for source in package.rglob("*.py"):
        copy = root / "lib" / "tkp" / source.relative_to(package)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    if not (root / "main.py").exists():
        (root / "main.py").write_bytes(_MAIN.encode())


def stored_acquisition(settings_file: bytes | None) -> dict[str, Any]:
    """What a node with this settings file samples; nothing if it is missing or damaged."""
    try:
        return dict(decode("settings", settings_file or b"")["acquisition"])
    except (TkpError, KeyError, TypeError, ValueError):
        return {}


def describe_signal(root: Path, source: Source, model: str | None = None) -> None:
    """Tell the firmware a recording's rate and length, and which model it runs on, to pass on."""
    facts: dict[str, Any] = {"model": model} if model else {}
    if source.fs_hz is not None:
        facts |= {"fs_uhz": round(source.fs_hz * 1e6), "samples": source.length}
    if facts:
        (root / DEFAULTS).write_text(json.dumps(facts))
    else:
        (root / DEFAULTS).unlink(missing_ok=True)
