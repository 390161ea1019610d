"""Reads a MicroPython image far enough to know that it is whole, and which chip it is for."""

import hashlib
import struct
from dataclasses import dataclass, field

from tkp_host.boards import BoardSpec, chip_title
from tkp_host.errors import InputError

LARGEST_IMAGE_BYTES = 64 << 20

_UF2_BLOCK = struct.Struct("<8s16xII476xI")  # start mark, block count, family, end mark
_UF2_START = b"UF2\nWQ]\x9e"
_UF2_END = 0x0AB16F30
# An RP2350 image may also hold a block of the "absolute" family, against erratum E10.
_UF2_FAMILIES = {0xE48BFF56: "rp2040", 0xE48BFF59: "rp2350", 0xE48BFF5A: "rp2350"}

_ESP_HEADER = struct.Struct("<BB10xH9xB")  # mark, segments, chip, whether a hash follows
_ESP_MARK = 0xE9
_ESP_CHIPS = {0: ("esp32", 0x1000), 5: ("esp32c3", 0), 9: ("esp32s3", 0)}  # and where ROMs boot
_PARTITION = struct.Struct("<2sBxI24x")  # mark, type, offset
_PARTITION_MARK = b"\xaa\x50"
_PARTITION_TYPE_APP = 0
_SECTOR_BYTES = 0x1000


@dataclass(frozen=True)
class Image:
    """A checked image. `flash_offset` is where the first byte of an ESP32's belongs."""

    name: str
    chip: str
    content: bytes = field(repr=False)
    flash_offset: int = 0

    def check_fits(self, board: BoardSpec) -> None:
        if self.chip != board.chip:
            raise InputError(
                f"{self.name} is for an {chip_title(self.chip)}, but the board has an "
                f"{chip_title(board.chip)}: use an image like {board.image}"
            )
        if not board.is_rp2 and self.flash_offset != board.flash_offset:
            raise InputError(
                f"an {chip_title(self.chip)} does not boot from {board.flash_offset:#x}: "
                f"set flash_offset = {self.flash_offset:#x} in the board file"
            )


def parse_image(name: str, content: bytes) -> Image:
    """The image in a Pico's .uf2 or an ESP32's .bin file, whatever that is called."""
    try:
        if content.startswith(_UF2_START):
            return _parse_uf2(name, content)
        if content.startswith(bytes([_ESP_MARK])):
            return _parse_esp(name, content)
    except struct.error:
        raise _damaged(name) from None
    raise InputError(f"{name} is not a MicroPython image: use a Pico's .uf2 or an ESP32's .bin")


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: download it again")


def _unsupported(name: str) -> InputError:
    return InputError(
        f"{name} is not for a supported chip: use the .uf2 for an RP2040 or RP2350, "
        "or the .bin for an ESP32, ESP32-S3 or ESP32-C3"
    )


def _parse_uf2(name: str, content: bytes) -> Image:
    blocks = list(_UF2_BLOCK.iter_unpack(content))
    if any((start, end) != (_UF2_START, _UF2_END) for start, _, _, end in blocks):
        raise _damaged(name)
    ours = [(count, family) for _, count, family, _ in blocks if family in _UF2_FAMILIES]
    if not ours:
        raise _unsupported(name)
    if len(ours) < ours[0][0]:  # The bootloader would wait for the rest in silence.
        raise _damaged(name)
    return Image(name, _UF2_FAMILIES[ours[0][1]], content)


def _parse_esp(name: str, content: bytes) -> Image:
    chip_id = _ESP_HEADER.unpack_from(content)[2]
    if chip_id not in _ESP_CHIPS:
        raise _unsupported(name)
    chip, flash_offset = _ESP_CHIPS[chip_id]
    bootloader_end = _check_program(name, content, 0)
    app_offset = _app_offset(content, bootloader_end)
    if app_offset is None:
        raise InputError(
            f"{name} lacks the bootloader or the partition table: "
            "use the whole .bin image, not the .app-bin"
        )
    _check_program(name, content, app_offset - flash_offset)
    return Image(name, chip, content, flash_offset)


def _check_program(name: str, content: bytes, start: int) -> int:
    """Checks a bootloader or an application against its own hash; returns where it ends."""
    mark, segments, _, has_hash = _ESP_HEADER.unpack_from(content, start)
    end = start + _ESP_HEADER.size
    for _ in range(segments):
        end += 8 + struct.unpack_from("<4xI", content, end)[0]
    end += 16 - end % 16  # padding and a checksum byte
    digest = hashlib.sha256(content[start:end]).digest() if has_hash else b""
    if mark != _ESP_MARK or end > len(content) or not content.startswith(digest, end):
        raise _damaged(name)
    return end


def _app_offset(content: bytes, bootloader_end: int) -> int | None:
    for table in range(
        bootloader_end + -bootloader_end % _SECTOR_BYTES, len(content), _SECTOR_BYTES
    ):
        for entry in range(table, table + _SECTOR_BYTES, _PARTITION.size):
            if not content.startswith(_PARTITION_MARK, entry):
                break
            _, kind, offset = _PARTITION.unpack_from(content, entry)
            if kind == _PARTITION_TYPE_APP:
                return offset
    return None
