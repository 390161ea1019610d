"""The board's flash: a folder of the PC, with a capacity and the time that writes take."""

import io
from typing import Any

from .clock import Clock

_SECTOR_BYTES = 4096
_PAGE_BYTES = 256
_PAGE_US = 400
_DIRECTORY, _FILE = 0x4000, 0x8000
_ENOENT, _EISDIR, _ENOSPC = 2, 21, 28


class FileSystem:
    """Follows MicroPython's VFS protocol. `disk` has the PC's own file functions.

    `elsewhere` maps paths on the board to files outside `root`, which no listing shows.
    """

    def __init__(self, disk: Any, root: str, clock: Clock, size: int, erase_us: int) -> None:
        self._disk = disk
        self._root = root
        self._clock = clock
        self._sectors = size // _SECTOR_BYTES
        self._erase_us = erase_us
        self._folder = "/"
        self.elsewhere: dict[str, str] = {}

    def _absolute(self, path: str) -> str:
        parts: list[str] = []
        whole = path if path.startswith("/") else self._folder + "/" + path
        for part in whole.replace("\\", "/").split("/"):
            if part == "..":
                parts = parts[:-1]
            elif part not in ("", "."):
                parts.append(part)
        return "/" + "/".join(parts)

    def on_disk(self, path: str) -> str:
        path = self._absolute(path)
        return self.elsewhere.get(path) or self._root + path

    def mount(self, readonly: bool, mkfs: bool) -> None:
        self._folder = "/"

    def umount(self) -> None:
        self._folder = "/"

    def getcwd(self) -> str:
        return self._folder

    def chdir(self, path: str) -> None:
        if self.stat(path)[0] != _DIRECTORY:
            raise OSError(_ENOENT)
        self._folder = self._absolute(path)

    def stat(self, path: str) -> tuple[int, ...]:
        found = self._disk.stat(self.on_disk(path))
        kind = _DIRECTORY if found[0] & _DIRECTORY else _FILE
        size = found[6] if kind == _FILE else 0
        return kind, 0, 0, 0, 0, 0, size, found[8], found[8], found[8]

    def ilistdir(self, path: str = "") -> Any:
        entries = []
        for name in sorted(self._disk.listdir(self.on_disk(path))):
            found = self.stat(self._absolute(path) + "/" + name)
            entries.append((name, found[0], 0, found[6]))
        return iter(entries)

    def listdir(self, path: str = "") -> list[str]:
        return [entry[0] for entry in self.ilistdir(path)]

    def statvfs(self, path: str) -> tuple[int, ...]:
        free = self._sectors - self._sectors_used("", 2)  # It counts each folder's pair twice.
        self._clock.discount()
        return _SECTOR_BYTES, _SECTOR_BYTES, self._sectors, free, free, 0, 0, 0, 0, 255

    def free_bytes(self) -> int:
        free = max(0, self._sectors - self._sectors_used("")) * _SECTOR_BYTES
        self._clock.discount()
        return free

    def _sectors_used(self, folder: str, extra: int = 0) -> int:
        used = 2  # littlefs keeps a directory in a pair of blocks
        for name, kind, _, size in self.ilistdir(folder + "/"):
            if kind == _DIRECTORY:
                used += extra + self._sectors_used(folder + "/" + name, extra)
            used -= -size // _SECTOR_BYTES
        return used

    def mkdir(self, path: str) -> None:
        self._disk.mkdir(self.on_disk(path))
        self.program(1)

    def rmdir(self, path: str) -> None:
        if self._absolute(path) == "/":
            raise OSError(22)
        self._disk.rmdir(self.on_disk(path))
        self.program(0)

    def remove(self, path: str) -> None:
        if self.stat(path)[0] == _DIRECTORY:
            self.rmdir(path)
        else:
            self._disk.remove(self.on_disk(path))
            self.program(0)

    def rename(self, old: str, new: str) -> None:
        self._disk.rename(self.on_disk(old), self.on_disk(new))
        self.program(0)

    def open(self, path: str, mode: str = "r", **ignored: Any) -> Any:
        file = self._disk.open(self.on_disk(path), mode)
        if self.stat(path)[0] == _DIRECTORY:
            file.close()
            raise OSError(_EISDIR)
        if "r" in mode and "+" not in mode:
            return file
        size = self.stat(path)[6]
        return _WrittenFile(self, file, "b" in mode, self.free_bytes() + -size % _SECTOR_BYTES)

    def program(self, size: int) -> None:
        """Stall the CPU while sectors are erased and written, and one page of metadata."""
        if self._erase_us:
            sectors, pages = -(-size // _SECTOR_BYTES), 1 - (-size // _PAGE_BYTES)
            self._clock.discount()
            began_us = self._clock.now_us
            self._clock.stall(sectors * self._erase_us + pages * _PAGE_US)
            self._clock.masked_us = self._clock.masked_us[-8:]
            self._clock.masked_us.append((began_us, self._clock.now_us))


class _WrittenFile(io.IOBase):
    def __init__(self, flash: FileSystem, file: Any, binary: bool, room: int) -> None:
        self._flash = flash
        self._file = file
        self._binary = binary
        self._room = room
        self._unsaved = 0

    def write(self, data: Any, offset: int = -1, size: int = -1) -> int:
        data = data.encode() if isinstance(data, str) else bytes(data)
        if offset >= 0:
            data = data[:offset] if size < 0 else data[offset : offset + size]
        if len(data) > self._room:
            raise OSError(_ENOSPC)
        self._room -= len(data)
        self._unsaved += len(data)
        return self._file.write(data if self._binary else data.decode())

    def flush(self) -> None:
        if self._unsaved:
            self._flash.program(self._unsaved)
            self._unsaved = 0

    def close(self) -> None:
        self.flush()
        self._file.close()

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readline(self) -> Any:  # type: ignore[override]
        return self._file.readline()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()
