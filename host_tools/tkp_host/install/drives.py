"""The USB drive that a Pico's bootloader shows, and copying an image to it."""

import os
import re
import string
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from tkp_host.errors import BoardError
from tkp_host.install import Progress

RESTART_WAIT_S = 5.0
_CHIPS = {"RPI-RP2": "rp2040", "RP2350": "rp2350"}  # by Board-ID, which is the label too
_CHUNK_BYTES = 1 << 15
_UF2_BLOCK_BYTES = 512
_LINUX_MOUNTS = Path("/proc/self/mounts")
_LINUX_LABELS = Path("/dev/disk/by-label")
_MACOS_VOLUMES = Path("/Volumes")
_WINDOWS_REMOVABLE = 2

T = TypeVar("T")


@dataclass(frozen=True)
class Drive:
    path: Path
    chip: str


def drive_at(path: Path) -> Drive | None:
    """The bootloader's drive, if this folder is one."""
    try:
        info = (path / "INFO_UF2.TXT").read_text(encoding="ascii", errors="replace")
    except OSError:
        return None
    return next((Drive(path, chip) for id_, chip in _CHIPS.items() if f"-ID: {id_}" in info), None)


def list_drives() -> list[Drive]:
    return [drive for path in mount_points() if (drive := drive_at(path))]


def mount_points() -> list[Path]:
    """Where a small removable drive can be. A network drive is left alone, as it may hang."""
    if sys.platform == "win32":
        import ctypes

        roots = (f"{letter}:\\" for letter in string.ascii_uppercase)
        drive_type = ctypes.windll.kernel32.GetDriveTypeW
        return [Path(root) for root in roots if drive_type(root) == _WINDOWS_REMOVABLE]
    if sys.platform == "darwin":
        return sorted(_MACOS_VOLUMES.iterdir())
    if not _LINUX_MOUNTS.exists():
        return []
    mounts = (line.split(b" ") for line in _LINUX_MOUNTS.read_bytes().splitlines())
    return [
        Path(os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), folder)))
        for _, folder, kind, *_ in mounts
        if kind in (b"vfat", b"msdos")
    ]


def mount_advice() -> str | None:
    """What to do if Linux sees a bootloader's drive, for when no desktop has mounted it."""
    for label in _CHIPS:
        if (_LINUX_LABELS / label).exists():
            return (
                f"the Pico's drive is not mounted: run `udisksctl mount -b {_LINUX_LABELS / label}`"
                ", then `tkp flash` again"
            )
    return None


def copy_to_drive(drive: Drive, content: bytes, progress: Progress) -> bool:
    """Writes a UF2 image; returns whether the drive went away, which means a restart."""
    # The last block goes alone, so that a failure before it is not taken for the restart.
    last = len(content) - _UF2_BLOCK_BYTES
    edges = [*range(0, last, _CHUNK_BYTES), last, len(content)]
    is_whole = False
    failure = None
    try:
        with open(drive.path / "image.uf2", "wb") as file:
            for start, end in pairwise(edges):
                is_whole = start == last
                file.write(content[start:end])
                file.flush()
                os.fsync(file.fileno())  # so that a failure shows where it happens
                progress("Writing", end, len(content))
    except OSError as error:
        failure = error
    restarted = is_whole and bool(wait_for(lambda: [] if drive_at(drive.path) else [drive]))
    # The Pico restarts on the last block, which often fails that very write.
    if failure and not restarted:
        raise BoardError(
            f"cannot write to {drive.path} ({failure.strerror}): "
            "plug the Pico in again with BOOTSEL held, and run `tkp flash` again"
        )
    progress("Writing", len(content), len(content))
    return restarted


def wait_for(look: Callable[[], Sequence[T]], timeout_s: float | None = None) -> Sequence[T]:
    """What `look` finds as soon as it finds anything; nothing after the timeout."""
    deadline_s = time.monotonic() + (timeout_s or RESTART_WAIT_S)
    while not (found := look()) and time.monotonic() < deadline_s:
        time.sleep(0.1)
    return found
