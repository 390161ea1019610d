"""Small images laid out like MicroPython's. esptool's own writer makes the ESP32 programs."""

import random
import struct

from esptool import bin_image

RP2040, ABSOLUTE, RP2350_ARM, RP2350_RISCV = 0xE48BFF56, 0xE48BFF57, 0xE48BFF59, 0xE48BFF5A
BOOT_OFFSETS = {"esp32": 0x1000, "esp32s3": 0, "esp32c3": 0, "esp32c6": 0}


def uf2_block(family, number, count):
    header = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 256 * number, 256, number, count, family)
    payload = random.Random(number).randbytes(256)
    return struct.pack("<8I476sI", *header, payload, 0x0AB16F30)


def uf2(family, count=200):
    erratum_block = uf2_block(ABSOLUTE, 0, 2) if family in (RP2350_ARM, RP2350_RISCV) else b""
    return erratum_block + b"".join(uf2_block(family, number, count) for number in range(count))


def esp_program(chip, size):
    program = getattr(bin_image, f"{chip.upper()}FirmwareImage")()
    program.chip_id = program.ROM_LOADER.IMAGE_CHIP_ID
    for number, part in enumerate((size, 100)):
        data = random.Random(size + number).randbytes(part)
        program.segments.append(bin_image.ELFSection(b".data", 0x3FF90000 + number * size, data, 0))
    return program.save(None)


def esp_image(chip, app_bytes=40_000):
    """Bootloader, partition table and application, as MicroPython's makeimg.py joins them."""
    partitions = [(1, 2, 0x9000, 0x6000, b"nvs"), (0, 0, 0x10000, 0x1F0000, b"factory")]
    table = b"".join(struct.pack("<2sBBII16s4x", b"\xaa\x50", *entry) for entry in partitions)
    image = esp_program(chip, 5000).ljust(0x8000 - BOOT_OFFSETS[chip], b"\xff") + table
    return image.ljust(0x10000 - BOOT_OFFSETS[chip], b"\xff") + esp_program(chip, app_bytes)
