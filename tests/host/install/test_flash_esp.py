"""`tkp flash` with the real esptool, against a stand-in ROM loader."""

import json

import pytest

from tests.support.esp_rom import ERASE_FLASH, SYNC, EspRom
from tests.support.images import BOOT_OFFSETS, RP2040, esp_image, uf2
from tkp_host.boards import load_board
from tkp_host.install import flash as flashing


@pytest.fixture(autouse=True)
def no_long_wait_for_micropython(monkeypatch, patient_esptool):
    monkeypatch.setattr(flashing, "_GUESS_WAIT_S", 0.2)


@pytest.fixture
def image_for(tmp_path):
    def write(chip, **options):
        path = tmp_path / f"-my @{chip} [image].bin"
        path.write_bytes(esp_image(chip, **options))
        return path

    return write


def holds_only(rom, image):
    expected = b"\xff" * BOOT_OFFSETS[rom.chip] + image
    return rom.flash == expected.ljust(len(rom.flash), b"\xff")


@pytest.mark.parametrize("name", ["esp32", "esp32_s3", "esp32_c3"])
def test_a_blank_chip_gets_its_official_image_at_its_offset(run, mirror, name):
    board = load_board(name)
    image = esp_image(board.chip)
    (mirror.folder / board.image).write_bytes(image)
    with EspRom(board.chip) as rom:
        result = run("flash", "--port", rom.port, "--yes", "--json")
    assert holds_only(rom, image)
    assert json.loads(result.stdout)["board"] == name
    assert "Downloading" in result.stderr
    assert "Writing" in result.stderr


def test_the_one_board_is_flashed_from_a_file_after_a_yes(run, usb, mirror, image_for):
    image = image_for("esp32")
    with EspRom("esp32") as rom:
        usb.plug(rom.port, "10C4:EA60")
        result = run("flash", "--image", image, "--baud", 230400, answer="y\n")
    assert "all files on the ESP32" in result.stderr
    assert holds_only(rom, image.read_bytes())
    assert (rom.baud, mirror.requests) == (230400, [])


@pytest.mark.parametrize(
    ("answer", "status", "message"),
    [("n\n", 1, "nothing was erased"), ("\n", 1, "nothing was erased"), (None, 2, "add --yes")],
)
def test_nothing_is_erased_without_consent(run, image_for, answer, status, message):
    with EspRom("esp32") as rom:
        arguments = ("--port", rom.port, "--image", image_for("esp32"))
        assert message in run("flash", *arguments, answer=answer, status=status).stderr
    assert rom.untouched


@pytest.mark.parametrize(
    ("chip", "flash_bytes", "message"),
    [
        ("esp32s3", 1 << 22, "is for an ESP32-C3, but the board has an ESP32-S3"),
        ("esp32", 1 << 22, "is for an ESP32-C3, but the board has an ESP32,"),
        ("esp32c3", 1 << 18, "does not fit in the board's 256 KiB"),
    ],
)
def test_an_image_that_does_not_fit_erases_nothing(run, image_for, chip, flash_bytes, message):
    image = image_for("esp32c3", app_bytes=250_000)
    with EspRom(chip, flash_bytes) as rom:
        result = run("flash", "--port", rom.port, "--image", image, "--yes", status=1)
    assert message in result.stderr
    assert rom.untouched


def test_a_pico_image_is_not_written_to_an_esp32(run, usb, tmp_path):
    (tmp_path / "pico.uf2").write_bytes(uf2(RP2040))
    with EspRom("esp32c3") as rom:
        usb.plug(rom.port, "303A:1001")
        result = run("flash", "--image", tmp_path / "pico.uf2", "--yes", status=1)
    assert "is for an RP2040, but the board has an ESP32-C3" in result.stderr
    assert rom.untouched


def test_an_unsupported_chip_is_named(run):
    with EspRom("esp32c6") as rom:
        result = run("flash", "--port", rom.port, "--yes", status=1)
    assert "'ESP32C6' is not supported" in result.stderr.replace("-", "")
    assert rom.untouched


@pytest.mark.parametrize("fault", [{"unplug_at": ERASE_FLASH}, {"stuck_at": 0x10000}])
def test_a_failed_write_is_one_sentence(run, image_for, fault):
    with EspRom("esp32s3", **fault) as rom:
        result = run("flash", "--port", rom.port, "--image", image_for("esp32s3"), "-y", status=1)
    assert "run `tkp flash` again" in result.stderr.splitlines()[-1]
    assert result.stderr.splitlines()[-1].startswith("Error: esptool failed")
    assert result.stdout == ""


def test_a_chip_that_is_not_in_its_bootloader(run, image_for, patient_esptool, monkeypatch):
    patient_esptool.write_text("[esptool]\nconnect_attempts = 1\n")
    monkeypatch.setattr(EspRom, "_answer", lambda self, packet: [] if packet[1] == SYNC else None)
    with EspRom("esp32") as rom:
        result = run("flash", "--port", rom.port, "--image", image_for("esp32"), "-y", status=1)
    assert "hold BOOT" in result.stderr
