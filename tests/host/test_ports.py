import errno
import os
import socket
import sys

import pytest
import serial

from tests.support.usb import Usb
from tkp_host import ports
from tkp_host.errors import BoardError
from tkp_host.ports import close_port, find_port, list_boards, open_port


@pytest.fixture
def usb(monkeypatch):
    return Usb(monkeypatch)


@pytest.fixture
def pty():
    """A device name, and the file whose closing unplugs it."""
    master, slave = os.openpty()
    with open(master, "r+b", buffering=0) as board, open(slave, "rb"):
        yield os.ttyname(slave), board


def test_boards_are_named_and_other_ports_ignored(usb):
    usb.plug("COM1")
    usb.plug("COM2", "2341:0043")
    usb.plug("COM3", "2E8A:0005")
    usb.plug("COM4", "303A:4001")
    usb.plug("COM5", "1A86:7523")
    usb.plug("COM10", "1234:5678", manufacturer="MicroPython")
    assert [(board.port, board.title) for board in list_boards()] == [
        ("COM3", "Raspberry Pi Pico, Pico 2, Pico 2 W or Pico W"),
        ("COM4", "ESP32-S3"),
        ("COM5", "ESP32, ESP32-C3 or ESP32-S3"),
        ("COM10", "MicroPython board"),
    ]


def test_the_option_beats_the_variable_which_beats_the_search(usb, monkeypatch):
    usb.plug("COM3", "2E8A:0005")
    assert find_port(None) == "COM3"
    monkeypatch.setenv("TKP_PORT", "COM4")
    assert (find_port(None), find_port("COM5")) == ("COM4", "COM5")


def test_no_board_and_two_boards(usb):
    with pytest.raises(BoardError, match="no board found: plug one in"):
        find_port(None)
    usb.plug("COM3", "2E8A:0005")
    usb.plug("COM4", "303A:1001")
    with pytest.raises(BoardError, match=r"\(COM3, COM4\): choose one with --port"):
        find_port(None)


def test_a_port_is_ours_alone_until_it_is_closed(pty):
    link = open_port(pty[0])
    with pytest.raises(BoardError, match="is busy: close the program"):
        open_port(pty[0])
    close_port(link)
    close_port(open_port(pty[0]))


def test_the_last_bytes_survive_closing(pty):
    link = open_port(pty[0])
    link.write(b"stop\n")
    close_port(link)
    assert pty[1].read(5) == b"stop\n"


def test_a_deaf_and_mute_board_hangs_nothing(pty, monkeypatch):
    monkeypatch.setattr(ports, "WRITE_TIMEOUT_S", 0.1)
    link = open_port(pty[0])
    assert link.read(1) == b""
    with pytest.raises(serial.SerialTimeoutException):
        link.write(bytes(1 << 20))
    close_port(link)


def test_an_unplugged_port_closes_quietly_and_twice(pty):
    link = open_port(pty[0])
    pty[1].close()
    close_port(link)
    close_port(link)
    assert not link.is_open


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("absent", "there is no port absent: plug the board in"),
        (".", "not a working serial port"),
        ("file", "not a working serial port"),
        ("nonsense://x", "not a port URL"),
        ("socket://", "not a port URL"),
        ("loop://?bad=1", "not a port URL"),
    ],
)
def test_a_bad_port_gets_one_sentence(port, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(BoardError, match=message):
        open_port(port)


def test_a_url_with_no_server():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(BoardError, match=r"refused.*start its server"):
            open_port(f"socket://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((errno.EACCES, "could not open port: Permission denied"), "no permission to use COM3: "),
        ((errno.EBUSY, "could not open port: Resource busy"), "is busy"),
        (("could not open port 'COM3': PermissionError(13, 'Zugriff verweigert')",), "is busy"),
        (("could not open port 'COM3': FileNotFoundError(2, 'No file')",), "there is no port"),
    ],
)
def test_each_system_s_refusals_are_told_apart(arguments, message, monkeypatch):
    def refuse(self):
        raise serial.SerialException(*arguments)

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(BoardError, match=message):
        open_port("COM3")


class Lines(serial.SerialBase):
    """Records every state of (DTR, RTS), set in the order that each system's driver uses."""

    def open(self):
        self.is_open = True
        if sys.platform == "win32":
            self.states = [(False, False), (False, self.rts), (self.dtr, self.rts)]
        else:
            self.states = [(True, True), (self.dtr, True), (self.dtr, self.rts)]

    def _update_dtr_state(self):
        self.states.append((self.dtr, self.rts))

    _update_rts_state = _update_dtr_state

    def close(self):
        self.states += [(False, self.rts), (False, False)]


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_dtr_is_high_and_rts_never_stands_alone(platform, monkeypatch):
    monkeypatch.setattr(serial, "serial_for_url", lambda *arguments, **options: Lines())
    monkeypatch.setattr(sys, "platform", platform)
    link = open_port("COM3")
    assert link.states[-1] == (True, True)
    close_port(link)
    assert (False, True) not in link.states


def test_other_makers_boards_are_found_under_the_name_of_the_windows_driver(usb):
    usb.plug("COM2", "2341:0043", manufacturer="Microsoft")
    with pytest.raises(BoardError, match="other USB ports: COM2"):
        find_port(None)
    usb.plug("COM3", "239A:80F2", manufacturer="Microsoft")
    usb.plug("COM4", "1B4F:0039", manufacturer="Microsoft")
    assert [board.port for board in list_boards()] == ["COM3", "COM4"]


def test_windows_is_asked_for_a_large_buffer(pty, monkeypatch):
    asked = {}
    monkeypatch.setattr(
        serial.Serial, "set_buffer_size", lambda _, **sizes: asked.update(sizes), raising=False
    )
    close_port(open_port(pty[0]))
    assert asked["rx_size"] >= 1_000_000
