"""`tkp flash` against folders that behave like a Pico's bootloader drive."""

import ctypes
import io
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.images import RP2040, RP2350_ARM, uf2
from tkp_host.boards import builtin_boards
from tkp_host.install import drives

IMAGES = {"rp2040": uf2(RP2040), "rp2350": uf2(RP2350_ARM)}
BOARDS = builtin_boards()


@pytest.fixture(autouse=True)
def published(mirror):
    for board in BOARDS.values():
        if board.is_rp2:
            (mirror.folder / board.image).write_bytes(IMAGES[board.chip])


def written(drive):
    return b"".join(path.read_bytes() for path in drive.glob("*.uf2"))


@pytest.mark.parametrize(
    ("label", "options", "name"),
    [
        ("RPI-RP2", [], "pico"),
        ("RP2350", [], "pico2"),
        ("RPI-RP2", ["--board", "pico-w"], "pico_w"),
        ("RP2350", ["--board", "Pico 2 W"], "pico2_w"),
    ],
)
def test_a_new_pico_gets_its_official_image(run, volumes, mirror, label, options, name):
    image = IMAGES[BOARDS[name].chip]
    volumes.mount("FEATHERBOOT")
    drive = volumes.mount(label)
    volumes.restart_after = len(image)
    result = run("flash", *options, "--json", answer="y\n")
    assert written(drive) == image
    assert mirror.requests == [f"/{BOARDS[name].image}"]
    assert json.loads(result.stdout)["restarted"]
    assert ("W model" in result.stderr) == (not options)


def test_a_drive_that_stays_is_reported(run, volumes):
    drive = volumes.mount("RPI-RP2")
    assert "is still there" in run("flash", "--yes").stderr
    assert written(drive) == IMAGES["rp2040"]


def test_a_drive_that_goes_away_early_is_a_failure(run, volumes):
    volumes.mount("RPI-RP2")
    volumes.restart_after = 1 << 15
    assert "plug the Pico in again" in run("flash", "--yes", status=1).stderr


def test_declining_writes_nothing(run, volumes):
    drive = volumes.mount("RPI-RP2")
    run("flash", answer="n\n", status=1)
    assert not written(drive)


def test_the_wrong_chip_is_refused(run, volumes, mirror):
    drive = volumes.mount("RP2350")
    result = run("flash", "--image", mirror.folder / BOARDS["pico"].image, "--yes", status=1)
    assert "is for an RP2040, but the board has an RP2350" in result.stderr
    assert "so it is no ESP32" in run("flash", "--board", "esp32", "--yes", status=1).stderr
    assert not written(drive)


@pytest.mark.parametrize("option", ["--drive", "--board"])
def test_one_of_several_boards_has_to_be_chosen(run, volumes, usb, option):
    first, second = volumes.mount("RPI-RP2"), volumes.mount("RP2350")
    usb.plug("COM9", "10C4:EA60")
    assert "3 boards are plugged in" in run("flash", "--yes", status=1).stderr
    run("flash", option, second if option == "--drive" else "pico2", "--yes")
    assert (written(first), written(second)) == (b"", IMAGES["rp2350"])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 1, "no board found"),
        (["--drive", "."], 1, "is not a Pico's drive"),
        (["--image", "absent.uf2"], 1, "cannot read absent.uf2"),
        (["--port", "virtual"], 2, "name a real board"),
        (["--port", "COM9", "--drive", "."], 2, "give one of them"),
    ],
)
def test_mistakes_get_one_sentence(run, mirror, arguments, status, message):
    result = run("flash", "--yes", *arguments, status=status)
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert mirror.requests == []


def test_an_unmounted_drive_gets_the_command_that_mounts_it(run, tmp_path):
    (tmp_path / "by-label" / "RP2350").mkdir(parents=True)
    assert "udisksctl mount -b" in run("flash", "--yes", status=1).stderr


def test_linux_drives_come_from_the_mount_table(volumes, monkeypatch, tmp_path):
    (tmp_path / "mounts").write_text(
        "host:/home /home nfs rw 0 0\n/dev/sda1 /media/a\\040b/RPI-RP2 vfat rw,flush 0 0\n"
    )
    monkeypatch.setattr(drives, "_LINUX_MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(sys, "platform", "linux")
    assert volumes.real_mount_points() == [Path("/media/a b/RPI-RP2")]


def test_macos_drives_are_its_volumes(volumes, monkeypatch, tmp_path):
    (tmp_path / "Volumes" / "RP2350").mkdir(parents=True)
    monkeypatch.setattr(drives, "_MACOS_VOLUMES", tmp_path / "Volumes")
    monkeypatch.setattr(sys, "platform", "darwin")
    assert volumes.real_mount_points() == [tmp_path / "Volumes" / "RP2350"]


def test_windows_drives_are_its_removable_letters(volumes, monkeypatch):
    kinds = {"C:\\": 3, "E:\\": 2, "N:\\": 4}  # fixed, removable, network
    kernel32 = SimpleNamespace(GetDriveTypeW=lambda root: kinds.get(root, 1))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert volumes.real_mount_points() == [Path("E:\\")]


@pytest.mark.parametrize(("missing_bytes", "status"), [(0, 0), (512, 1)])
def test_only_the_last_write_may_find_the_drive_gone(
    run, volumes, monkeypatch, missing_bytes, status
):
    drive = volumes.mount("RPI-RP2")

    class Vanishing(io.FileIO):
        def write(self, data):
            size = super().write(data)
            if self.tell() >= len(IMAGES["rp2040"]) - missing_bytes:
                (drive / "INFO_UF2.TXT").unlink()
                raise OSError(22, "Invalid argument")
            return size

    monkeypatch.setattr(drives, "open", Vanishing, raising=False)
    run("flash", "--yes", status=status)
    assert len(written(drive)) == len(IMAGES["rp2040"]) - missing_bytes
