"""The emulated Pico's flash: a stock MicroPython image, and a littlefs file system after it."""

import os
import struct
from pathlib import Path
from typing import Any

from tkp_host.boards import BoardSpec
from tkp_host.emulator.cpu.state import FLASH_BYTES, XIP_BASE
from tkp_host.errors import BoardError, InputError
from tkp_host.install.images import LARGEST_IMAGE_BYTES, parse_image
from tkp_host.virtual.flash import capacity_bytes

IMAGE_VARIABLES = {"pico": "TKP_PICO_UF2", "pico_w": "TKP_PICO_W_UF2"}
MPY = 0x1306  # The images' `sys.implementation._mpy`: format 6.3, for ARMv6-M.
_BLOCK_BYTES = 4096
_UF2_BLOCK = struct.Struct("<12xII12x476s4x")  # address, length, payload


def read_program(image: str | Path | None, pico: BoardSpec) -> bytes:
    """The flash below the file system, from a UF2 file: `image`, else the environment's."""
    variable = IMAGE_VARIABLES[pico.name]
    path = image or os.environ.get(variable)
    if not path:
        raise BoardError(
            f"the emulator needs a MicroPython image: download {pico.image} from micropython.org "
            f"and set {variable} to its path"
        )
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_IMAGE_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the image {path}: {error.strerror}; set {variable} to the path of "
            f"{pico.image}"
        ) from None
    parse_image(str(path), content).check_fits(pico)
    program = bytearray(b"\xff" * (FLASH_BYTES - capacity_bytes(pico)))
    for address, length, payload in _UF2_BLOCK.iter_unpack(content):
        start = address - XIP_BASE
        if not 0 <= start <= len(program) - length:
            raise InputError(
                f"{path} does not fit the flash layout of a {pico.title}: use {pico.image}, or "
                "name the image's board with --board"
            )
        program[start : start + length] = payload[:length]
    if b"MicroPython" not in program:
        raise InputError(f"{path} holds no MicroPython: use {pico.image}")
    if pico.machine.encode() not in program:  # Another board keeps its files elsewhere.
        raise InputError(f"{path} is not for a {pico.title}: use {pico.image}")
    return bytes(program)


def file_system(files: dict[str, bytes], pico: BoardSpec) -> bytes:
    """A littlefs image that holds these files, by path from the root."""
    from littlefs import LittleFSError

    volume = _volume(bytearray(b"\xff" * capacity_bytes(pico)))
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
            f"{capacity_bytes(pico) // 1024} kB file system: give --flash a folder with less in it"
        ) from None
    finally:
        volume.unmount()
    return bytes(volume.context.buffer)


def files_in(flash: bytes, pico: BoardSpec) -> dict[str, bytes]:
    """The files in a whole flash chip's contents, by path from the root."""
    volume = _volume(bytearray(flash[-capacity_bytes(pico) :]))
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
