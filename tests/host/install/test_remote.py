"""mpremote, and what is built on it, against virtual boards."""

import json

import pytest

from tests.support.esp_rom import EspRom
from tests.support.images import RP2350_ARM, esp_image, uf2
from tkp_host.errors import BoardError
from tkp_host.install import drives, remote
from tkp_host.install.remote import NoPromptError, Remote
from tkp_host.ports import close_port, open_port
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.faults import Faults


@pytest.fixture(scope="module")
def board():
    with VirtualBoard(board="pico2_w", firmware=False) as board:
        yield board


def test_any_name_stays_text(board):
    path = '/it\'s "µ" + {1}.txt'
    Remote(board.port).copy({path: b"\x04\x03"})
    assert Remote(board.port).call(("head", path, 9), ("exists", "/no")) == ["0403", False]


def test_an_exception_on_the_board_is_one_sentence(board):
    with pytest.raises(BoardError, match=r"^[^\n]*raised ZeroDivisionError[^\n]*$"):
        Remote(board.port).run("1 // 0")


def test_code_that_never_ends_is_given_up_and_the_next_call_gets_in(board):
    impatient = Remote(board.port)
    impatient._silence_s = 1
    with pytest.raises(BoardError, match="stopped answering"):
        impatient.run("import time\nwhile True:\n time.sleep(1)")
    assert Remote(board.port).run("print(6 * 7)") == "42\n"


def test_it_gets_in_where_a_killed_mpremote_left_off(board):
    link = open_port(board.port)
    link.write(b"\r\x03\x01")
    link.timeout = 30
    link.read_until(b"raw REPL; CTRL-B to exit\r\n>")
    link.write(b"\x05A\x01half a line of a raw pas")
    close_port(link)
    assert Remote(board.port).identify().board.name == "pico2_w"


def test_a_board_that_resets_whenever_its_port_opens(tmp_path):
    (tmp_path / "main.py").write_text("import time\nwhile True:\n time.sleep(1)")
    faults = Faults(reset_on_open=True)
    with VirtualBoard(board="esp32", flash=tmp_path, firmware=False, faults=faults) as board:
        assert Remote(board.port).identify().board.name == "esp32"
        assert board.boots >= 3


def test_a_broken_mpremote_is_not_blamed_on_the_cable(board, tmp_path, monkeypatch):
    (tmp_path / "mpremote.py").write_text("import absent")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(BoardError, match=r"mpremote does not run.*'absent'"):
        Remote(board.port).run("")


def test_a_port_without_micropython(monkeypatch):
    monkeypatch.setattr(remote, "PROMPT_WAIT_S", 0.3)
    with pytest.raises(NoPromptError, match="install MicroPython with `tkp flash`"):
        Remote("loop://").run("")


def test_ports_lists_without_opening_and_identifies_on_request(run, usb, volumes, board):
    assert "No board found" in run("ports").stderr
    usb.plug(board.port, "2E8A:0005", serial_number="e661")
    drive = volumes.mount("RPI-RP2")
    held = open_port(board.port)
    first, second = run("ports").stdout.splitlines()
    assert first.endswith("Pico, Pico 2, Pico 2 W or Pico W (USB 2E8A:0005, serial e661)")
    assert second.endswith("RP2040 bootloader: run `tkp flash`")
    assert "is busy" in run("ports", "--identify").stdout
    close_port(held)

    listed = json.loads(run("ports", "--identify", "--json").stdout)
    assert listed["drives"] == [{"drive": str(drive), "chip": "rp2040"}]
    assert listed["boards"][0]["title"] == "Raspberry Pi Pico 2 W"
    assert listed["boards"][0]["micropython"] == "1.28.0"


@pytest.fixture
def on_bootloader(monkeypatch):
    """Lets something appear on the host once the board is in its bootloader."""
    wait_for = drives.wait_for

    def arrange(board, appear):
        pending = [appear]

        def watch(look, *timeout_s):
            def look_again():
                if pending and board.in_bootloader:
                    pending.pop()()
                return look()

            return wait_for(look_again, *timeout_s)

        monkeypatch.setattr(drives, "wait_for", watch)

    return arrange


def test_a_running_pico_is_flashed_with_its_own_image(run, volumes, mirror, on_bootloader):
    bystander = volumes.mount("RP2350")
    with VirtualBoard(board="pico2_w", firmware=False) as board:
        (mirror.folder / board.spec.image).write_bytes(uf2(RP2350_ARM))
        on_bootloader(board, lambda: volumes.mount("RP2350"))
        run("flash", "--port", board.port, answer="n\n", status=1)
        assert not board.in_bootloader
        run("flash", "--port", board.port, "--yes")
    assert (volumes.paths[1] / "image.uf2").read_bytes() == uf2(RP2350_ARM)
    assert not list(bystander.glob("*.uf2"))


@pytest.mark.usefixtures("patient_esptool")
def test_an_s3_is_followed_to_the_port_of_its_bootloader(run, usb, mirror, on_bootloader):
    image = esp_image("esp32s3")
    with VirtualBoard(board="esp32_s3", firmware=False) as board, EspRom("esp32s3") as rom:
        (mirror.folder / board.spec.image).write_bytes(image)
        usb.plug(board.port, "303A:4001")
        on_bootloader(board, lambda: usb.plug(rom.port, "303A:1001"))
        run("flash", "--yes")
    assert rom.flash.startswith(image)
