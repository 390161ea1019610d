from dataclasses import replace

import pytest

from tests.support import images
from tkp_host.boards import load_board
from tkp_host.errors import InputError
from tkp_host.install.images import parse_image

WHOLE = {
    "rp2040": images.uf2(images.RP2040, 8),
    "rp2350": images.uf2(images.RP2350_ARM, 8),
    "esp32": images.esp_image("esp32", 4000),
    "esp32s3": images.esp_image("esp32s3", 4000),
    "esp32c3": images.esp_image("esp32c3", 4000),
}


@pytest.mark.parametrize("chip", WHOLE)
def test_the_chip_comes_from_the_content(chip):
    image = parse_image("misleading.txt", WHOLE[chip])
    assert (image.chip, image.flash_offset) == (chip, images.BOOT_OFFSETS.get(chip, 0))


def test_a_risc_v_image_is_for_the_rp2350():
    assert parse_image("a.uf2", images.uf2(images.RP2350_RISCV)).chip == "rp2350"


@pytest.mark.parametrize("app_bytes", range(4000, 4020, 4))
def test_every_amount_of_padding_is_understood(app_bytes):
    assert parse_image("a.bin", images.esp_image("esp32", app_bytes)).chip == "esp32"


@pytest.mark.parametrize("chip", WHOLE)
def test_an_image_cut_anywhere_is_refused(chip):
    whole = WHOLE[chip]
    for size in [*range(0, len(whole), 64), len(whole) - 1]:
        with pytest.raises(InputError):
            parse_image("cut", whole[:size])


@pytest.mark.parametrize("position", [100, -1000, -1])
def test_a_flipped_bit_in_an_esp32_program_is_found(position):
    content = bytearray(WHOLE["esp32"])
    content[position] ^= 1
    with pytest.raises(InputError, match="damaged"):
        parse_image("a.bin", bytes(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<html>Not found</html>", "not a MicroPython image"),
        (images.esp_program("esp32", 40_000), "not the .app-bin"),
        (images.esp_image("esp32c6"), "not for a supported chip"),
        (images.uf2(0xC47E5767), "not for a supported chip"),
    ],
    ids=["web page", "application alone", "ESP32-C6", "UF2 of an ESP32-S3"],
)
def test_other_files_are_refused_by_name(content, message):
    with pytest.raises(InputError, match=message):
        parse_image("file", content)


def test_a_board_file_with_the_wrong_offset_is_refused():
    board = replace(load_board("esp32"), flash_offset=0)
    with pytest.raises(InputError, match="flash_offset = 0x1000"):
        parse_image("a.bin", WHOLE["esp32"]).check_fits(board)
