"""The emulated Pico's flash: a stock MicroPython image, and a littlefs file system after it."""

import os
import struct
from pathlib import Path
from typing import Any

from tkp_host.boards import load_board
from tkp_host.errors import BoardError, InputError
from tkp_host.install.images import LARGEST_IMAGE_BYTES, parse_image

XIP_BASE = 0x1000_0000
FLASH_BYTES = 2048 * 1024
_BLOCK_BYTES = 4096
_FILE_SYSTEM_BYTES = 1408 * 1024  # MICROPY_HW_FLASH_STORAGE_BYTES of RPI_PICO.
_FILE_SYSTEM_START = FLASH_BYTES - _FILE_SYSTEM_BYTES
_UF2_BLOCK = struct.Struct("<12xII12x476s4x")  # address, length, payload


def read_program(image: str | Path | None) -> bytes:
    """The flash below the file system, from a UF2 file: `image`, else TKP_PICO_UF2."""
    pico = load_board("pico")
    path = image or os.environ.get("TKP_PICO_UF2")
    if not path:
        raise BoardError(
            f"the emulator needs a MicroPython image: download {pico.image} from micropython.org "
            "and set TKP_PICO_UF2 to its path"
        )
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_IMAGE_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the image {path}: {error.strerror}; set TKP_PICO_UF2 to the path of "
            f"{pico.image}"
        ) from None
    parse_image(str(path), content).check_fits(pico)
    program = bytearray(b"\xff" * _FILE_SYSTEM_START)
    for address, length, payload in _UF2_BLOCK.iter_unpack(content):
        start = address - XIP_BASE
        if not 0 <= start <= len(program) - length:
            raise InputError(
                f"{path} does not fit the plain Pico's flash layout, the only one that is "
                f"emulated: use {pico.image}"
            )
        program[start : start + length] = payload[:length]
    if b"MicroPython" not in program:
        raise InputError(f"{path} holds no MicroPython: use {pico.image}")
    return bytes(program)


def file_system(files: dict[str, bytes]) -> bytes:
    """A littlefs image that holds these files, by path from the root."""
    from littlefs import LittleFSError

    volume = _volume(bytearray(b"\xff" * _FILE_SYSTEM_BYTES))
    volume.format()
    volume.mount()
    try:
        for path, content in sorted(files.items()):
            if folder := path.rpartition("/")[0]:
                volume.makedirs(folder, exist_ok=True)
            with volume.open(path, "wb") as file:
                file.write(content)
    except (LittleFSError, OSError):
        total_kb = sum(map(len, files.values())) // 1024
        raise InputError(
            f"{len(files)} files of {total_kb} kB do not fit the Pico's "
            f"{_FILE_SYSTEM_BYTES // 1024} kB file system: give --flash a folder with less in it"
        ) from None
    finally:
        volume.unmount()
    return bytes(volume.context.buffer)


def files_in(flash: bytes) -> dict[str, bytes]:
    """The files in a whole flash chip's contents, by path from the root."""
    volume = _volume(bytearray(flash[_FILE_SYSTEM_START:]))
    volume.mount()
    files = {}
    for folder, _, names in volume.walk("/"):
        for name in names:
            path = f"{folder.rstrip('/')}/{name}"
            with volume.open(path, "rb") as file:
                files[path.lstrip("/")] = file.read()
    volume.unmount()
    return files


def _volume(content: bytearray) -> Any:
    from littlefs import LittleFS, UserContext

    return LittleFS(
        context=UserContext(buffer=content),
        mount=False,
        block_size=_BLOCK_BYTES,
        block_count=len(content) // _BLOCK_BYTES,
        prog_size=256,
    )
