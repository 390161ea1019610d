import json
import tomllib
from pathlib import Path

import pytest
from esptool.targets import CHIP_DEFS

from tkp_host.boards import builtin_boards, chip_of, load_board, match_board
from tkp_host.errors import BoardError, SettingsError

PICO = (Path(__file__).parents[2] / "boards" / "pico.toml").read_text()


@pytest.mark.parametrize(
    ("machine", "name"),
    [
        ("Raspberry Pi Pico with RP2040", "pico"),
        ("Raspberry Pi Pico W with RP2040", "pico_w"),
        ("Raspberry Pi Pico2 with RP2350", "pico2"),
        ("Raspberry Pi Pico 2 W with RP2350", "pico2_w"),
        ("Raspberry Pi Pico 2 W with RP2350-RISCV", "pico2_w"),
        ("Adafruit Feather RP2040 with RP2040", "pico"),
        ("Generic ESP32 module with ESP32", "esp32"),
        ("Generic ESP32 module with SPIRAM with ESP32", "esp32"),
        ("Generic ESP32 module with ESP32-D2WD", "esp32"),
        ("TinyPICO with ESP32-PICO-D4", "esp32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "esp32_s3"),
        ("TinyS3 with ESP32-S3-FN8", "esp32_s3"),
        ("ESP32C3 module with ESP32C3", "esp32_c3"),
        ("LOLIN_C3_MINI with ESP32-C3FH4", "esp32_c3"),
    ],
)
def test_a_board_is_known_by_what_micropython_calls_it(machine, name):
    assert match_board(machine, chip_of(machine)).name == name


@pytest.mark.parametrize("chip", ["ESP32-S2FN4R2", "ESP32C6", "ESP32-S31", "ESP32P4", "STM32F405"])
def test_other_chips_are_refused(chip):
    with pytest.raises(BoardError, match=f"{chip}' is not supported"):
        match_board(f"Board with {chip}", chip_of(f"Board with {chip}"))


@pytest.mark.parametrize("name", ["esp32", "esp32_s3", "esp32_c3"])
def test_flash_offsets_agree_with_esptool(name):
    board = builtin_boards()[name]
    assert board.flash_offset == CHIP_DEFS[board.chip].BOOTLOADER_FLASH_OFFSET


def test_a_user_s_file_is_a_board(tmp_path):
    path = tmp_path / "feather.toml"
    path.write_text(PICO.replace("[26, 27, 28]", "[26, 27, 28, 29]"), encoding="utf-8-sig")
    assert (load_board(path).name, load_board(str(path)).adc_pins[-1]) == ("feather", 29)


@pytest.mark.parametrize("name", ["pico_w", "esp32"])
def test_a_version_1_file_opens_whole(name):
    path = Path(__file__).with_name("boards_v1") / f"{name}.toml"
    stored, board = tomllib.loads(path.read_text()), load_board(path)
    assert stored.pop("format_version") == 1
    for key, value in stored.items():
        assert json.loads(json.dumps(getattr(board, key))) == value, key


def test_an_unknown_name_lists_the_boards():
    with pytest.raises(SettingsError, match="no board 'uno': use esp32, esp32_c3"):
        load_board("uno")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "this release reads 1"),
        ("title =", "titel =", "unknown key 'titel'"),
        ("default_pin = 26", "", "'default_pin' is missing"),
        ("default_pin = 26", "default_pin = 5", "not among adc_pins"),
        ("default_pin = 26", "default_pin = true", "wrong type"),
        ("default_pin = 26", "default_pin", "not valid UTF-8 TOML"),
        ('"LED"', '"led"', "GPIO number without quotes, or"),
        ("500_000", "inf", "wrong type"),
        ("48_000", "600_000", "at most max_fs_hz"),
        ('"rp2040"', '"stm32"', "is none of rp2040"),
        ("[0.0, 3.3]", "[3.3, 0.0]", "lowest, highest"),
        ("2E8A:0005", "2E8A-5", "write VID:PID"),
        ("RPI_PICO-", "../RPI_PICO-", "with no folder"),
        (".uf2", ".bin", "ends in .uf2"),
    ],
)
def test_a_faulty_file_is_refused_with_its_fault(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(PICO.replace(old, new))
    with pytest.raises(SettingsError, match=message):
        load_board(tmp_path / "mine.toml")
