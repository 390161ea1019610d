import struct

import pytest

from tkp_host.boards import load_board
from tkp_host.emulator import EmulatedPico, image, pico
from tkp_host.emulator.folder import FlashFolder
from tkp_host.errors import BoardError, InputError, SettingsError

RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59
PICO, PICO_W = load_board("pico"), load_board("pico_w")


def uf2(
    payload=b"MicroPython on Raspberry Pi Pico with RP2040", family=RP2040, address=image.XIP_BASE
):
    header = struct.pack("<6I", 0x2000, address, 256, 0, 1, family)
    return b"UF2\nWQ]\x9e" + header + payload.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


@pytest.mark.parametrize("board", ["pico", "pico_w"])
def test_no_image_named(monkeypatch, board):
    name = board.upper()
    monkeypatch.delenv(f"TKP_{name}_UF2", raising=False)
    with pytest.raises(BoardError, match=f"RPI_{name}-.*set TKP_{name}_UF2"):
        EmulatedPico(board=board)


def test_other_boards_and_their_images_are_refused(tmp_path):
    with pytest.raises(SettingsError, match="a Pico or a Pico W, not a Raspberry Pi Pico 2"):
        EmulatedPico(board="pico2")
    (tmp_path / "plain.uf2").write_bytes(uf2())
    with pytest.raises(InputError, match="not for a Raspberry Pi Pico W"):
        EmulatedPico(board="pico_w", image=tmp_path / "plain.uf2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read the image .*No such file"),
        (b"", "not a MicroPython image"),
        (b"<html>", "not a MicroPython image"),
        (uf2()[:300], "cut short"),
        (uf2(family=RP2350), "is for an RP2350"),
        (uf2(b"blink"), "holds no MicroPython"),
        (uf2(address=image.XIP_BASE + 800_000), "does not fit the flash layout"),
        (uf2(address=0x2000_0000), "does not fit the flash layout"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_image(tmp_path, monkeypatch, content, message):
    path = tmp_path / "image.uf2"
    if content is not None:
        path.write_bytes(content)
    monkeypatch.setenv("TKP_PICO_UF2", str(path))
    with pytest.raises(InputError, match=message):
        EmulatedPico()


def test_missing_package_is_named(monkeypatch):
    monkeypatch.setattr(pico, "find_spec", lambda module: module != "rp2040py")
    with pytest.raises(BoardError, match=r"needs rp2040py: .*`sim` extra"):
        EmulatedPico()


def test_blocks_land_at_their_addresses(tmp_path):
    (tmp_path / "a.uf2").write_bytes(uf2(address=image.XIP_BASE + 512))
    program = image.read_program(tmp_path / "a.uf2", PICO)
    assert program[510:523] == b"\xff\xffMicroPython"
    assert len(program + image.file_system({}, PICO)) == image.FLASH_BYTES


@pytest.mark.parametrize(("board", "kib"), [(PICO, 1408), (PICO_W, 848)])
def test_files_survive_the_file_system(board, kib):
    files = {"main.py": b"", "lib/tkp/kernels/a b.py": bytes(range(256)) * 40}
    volume = image.file_system(files, board)
    assert len(volume) == kib * 1024
    assert image.files_in(volume.rjust(image.FLASH_BYTES, b"\xff"), board) == files


def test_too_many_files_are_refused():
    with pytest.raises(InputError, match="do not fit"):
        image.file_system({"big": bytes(1500 * 1024)}, PICO)


def test_folder_takes_only_the_boards_changes(tmp_path):
    for name in ("kept", "changed", "removed"):
        (tmp_path / name).write_text("old")
    folder = FlashFolder(tmp_path)
    files = folder.load()
    (tmp_path / "kept").write_text("edited meanwhile")
    (tmp_path / "added meanwhile").write_text("new")
    del files["removed"]
    folder.save(files | {"changed": b"new", "log/0": b"new"})
    assert FlashFolder(tmp_path).load() == {
        "kept": b"edited meanwhile",
        "added meanwhile": b"new",
        "changed": b"new",
        "log/0": b"new",
    }


def test_folder_never_gets_the_mark_of_a_model(tmp_path):
    FlashFolder(tmp_path).save({"tkp_defaults.json": b"{}", "lib/tkp/app.mpy": b"M", "a": b""})
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_folder_larger_than_the_flash_is_refused(tmp_path):
    (tmp_path / "film").write_bytes(bytes(image.FLASH_BYTES + 1))
    with pytest.raises(InputError, match="folder of its own"):
        FlashFolder(tmp_path).load()
