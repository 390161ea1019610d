"""Keeps the emulated board's files in a folder of the PC, between runs."""

from collections.abc import Callable
from pathlib import Path

from tkp_host.emulator.cpu.state import FLASH_BYTES
from tkp_host.errors import InputError
from tkp_host.virtual.flash import DEFAULTS

FIRMWARE = "lib/tkp/"


class FlashFolder:
    """The firmware and the file that marks the board as a model are made anew at each start, so
    neither is taken from the folder or saved to it."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._saved: dict[str, bytes] = {}

    def load(self, prepare: Callable[[Path], None] | None = None) -> dict[str, bytes]:
        """The folder's files, by path from the board's root. `prepare` may add to them."""
        total_bytes = 0
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            if prepare:
                prepare(self._path)
            for path in filter(Path.is_file, self._path.rglob("*")):
                total_bytes += path.stat().st_size
                if total_bytes > FLASH_BYTES:
                    raise InputError(
                        f"{self._path} holds more than a Pico's flash does: give --flash a "
                        "folder of its own"
                    )
                self._saved[path.relative_to(self._path).as_posix()] = path.read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot keep the board's files in {self._path}: {error.strerror}; "
                "give --flash a folder that you can write to"
            ) from None
        self._saved = _worth_keeping(self._saved)
        return dict(self._saved)

    def save(self, files: dict[str, bytes]) -> None:
        """Apply what the board has changed since `load` or the last `save`, and nothing else."""
        files = _worth_keeping(files)
        for name in self._saved.keys() - files.keys():
            (self._path / name).unlink(missing_ok=True)
        for name, content in files.items():
            path = self._path / name
            if content != self._saved.get(name) and path.resolve().is_relative_to(self._path):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
        self._saved = files


def _worth_keeping(files: dict[str, bytes]) -> dict[str, bytes]:
    return {
        name: content
        for name, content in files.items()
        if name != DEFAULTS and not name.startswith(FIRMWARE)
    }
