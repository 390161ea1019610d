"""Finds serial ports with a board behind them, and opens one without resetting the board."""

import errno
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import serial
from serial.tools.list_ports_common import ListPortInfo

from tkp_host.boards import BoardSpec, builtin_boards
from tkp_host.errors import BoardError

BAUD_RATE = 115_200
READ_TIMEOUT_S = 0.1
WRITE_TIMEOUT_S = 5.0
_DRAIN_TIMEOUT_S = 0.5
# pyserial asks Windows for 4 kB, which a fast stream fills in a few milliseconds.
_WINDOWS_BUFFER_BYTES = 1 << 20

# Other makers' boards in MicroPython's rp2 and esp32 ports, as product IDs by vendor ID. Most
# name MicroPython as their maker, but on Windows pyserial gives the driver's maker instead.
_OTHER_MAKERS = {
    0x1209: (0xF502,),  # Silicognition
    0x16D0: (0x08C7,),  # Pimoroni
    0x1B4F: (0x0025, 0x0026, 0x0038, 0x0039, 0x0044, 0x0046, 0x0047),  # SparkFun
    0x1FFB: (0x2043, 0x2044),  # Pololu
    0x2341: (0x025E, 0x056B),  # Arduino
    0x239A: (0x80F2, 0x80F8, 0x80FE),  # Adafruit
    0x2E8A: (0x1002, 0x101F, 0x1020, 0x1021, 0x110A),  # Pimoroni, Waveshare, Cytron
    0x303A: (0x80D1, 0x80D4, 0x80D7, 0x817A, 0x81B1, 0x81FC, 0x81FF, 0x8225),  # Unexpected Maker
}

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # What a call on an unplugged port can raise: pyserial lets termios.error through.
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)

# pyserial's URL parsers fail in all of these ways.
_OPEN_ERRORS: tuple[type[Exception], ...] = (ValueError, KeyError, TypeError, *PORT_ERRORS)


@dataclass(frozen=True)
class FoundBoard:
    """A USB serial port, with the kinds of board that share its USB identity."""

    port: str
    usb_id: str
    serial_number: str | None
    candidates: list[BoardSpec]

    @property
    def title(self) -> str:
        """Such as `ESP32-C3 or ESP32-S3`: USB alone does not tell relatives apart."""
        if not self.candidates:
            return "MicroPython board"
        first, *others = (spec.title for spec in self.candidates)
        others = [title.removeprefix("Raspberry Pi ") for title in others]
        return f"{', '.join([first, *others[:-1]])} or {others[-1]}" if others else first


def list_boards(extra: Iterable[BoardSpec] = ()) -> list[FoundBoard]:
    """The ports of built-in boards, `extra` ones, and other makers' MicroPython boards.

    No port is opened, so no board is disturbed.
    """
    specs = [*builtin_boards().values(), *extra]
    specs = list({spec.title: spec for spec in specs}.values())
    found = []
    for info in _usb_ports():
        usb_id = f"{info.vid:04X}:{info.pid:04X}"
        candidates = [spec for spec in specs if usb_id in map(str.upper, spec.usb_ids)]
        is_known = info.pid in _OTHER_MAKERS.get(info.vid or 0, ())
        if candidates or is_known or info.manufacturer == "MicroPython":
            found.append(FoundBoard(info.device, usb_id, info.serial_number, candidates))
    return found


def _usb_ports() -> list[ListPortInfo]:
    # Imported late: it binds system calls that Wine lacks, and a named port needs none of them.
    from serial.tools import list_ports

    return sorted(info for info in list_ports.comports() if None not in (info.vid, info.pid))


def find_port(port: str | None = None, extra: Iterable[BoardSpec] = ()) -> str:
    """The given port, else TKP_PORT, else the port of the one board that is plugged in."""
    if named := port or os.environ.get("TKP_PORT"):
        return named
    found = list_boards(extra)
    if not found:
        others = ", ".join(info.device for info in _usb_ports())
        hint = f" (other USB ports: {others})" if others else ""
        raise BoardError(
            "no board found: plug one in with a data cable (a new Pico needs `tkp flash` first), "
            f"name it with --port{hint}, or try `--port virtual`"
        )
    if len(found) > 1:
        ports = ", ".join(board.port for board in found)
        raise BoardError(
            f"{len(found)} boards are plugged in ({ports}): choose one with --port or TKP_PORT"
        )
    return found[0].port


def open_port(port: str) -> serial.SerialBase:
    """The port for our use alone, with DTR and RTS high and timeouts on reads and writes.

    A Pico sends nothing while DTR is low. RTS without DTR resets an ESP32, and DTR alone after
    that starts its bootloader, so that state must never appear, however briefly.
    """
    try:
        link = serial.serial_for_url(
            port, BAUD_RATE, do_not_open=True, exclusive=True, timeout=READ_TIMEOUT_S
        )
        if not port.lower().startswith("rfc2217://"):  # It has a timeout of its own.
            link.write_timeout = WRITE_TIMEOUT_S
        # POSIX raises both lines at once on opening. Windows drivers may raise RTS first.
        link.dtr = link.rts = sys.platform != "win32"
        link.open()
    except _OPEN_ERRORS as error:
        raise BoardError(_why_closed(port, error)) from None
    with suppress(*PORT_ERRORS):  # A pseudo-terminal has no modem lines.
        link.dtr = True
        link.rts = True
    if hasattr(link, "set_buffer_size"):  # Only a Windows COM port has it.
        link.set_buffer_size(rx_size=_WINDOWS_BUFFER_BYTES, tx_size=4096)
    return link


def close_port(link: serial.SerialBase) -> None:
    """Closes without resetting the board. Safe on a port that is unplugged or closed already."""
    if not link.is_open:
        return
    with suppress(*PORT_ERRORS):
        _drain(link)
    with suppress(*PORT_ERRORS):
        link.rts = False
        link.dtr = False
    with suppress(*PORT_ERRORS):
        link.close()


def _drain(link: serial.SerialBase) -> None:
    """Drops output that a deaf board does not take: Linux would wait 30 s for it in close()."""
    deadline_s = time.monotonic() + _DRAIN_TIMEOUT_S
    while isinstance(link, serial.Serial) and link.out_waiting:
        if time.monotonic() > deadline_s:
            link.reset_output_buffer()
            return
        time.sleep(0.005)


def _why_closed(port: str, error: Exception) -> str:
    if "://" in port:
        refusal = error.__context__
        if isinstance(refusal, OSError) and not isinstance(refusal, serial.SerialException):
            reason = refusal.strerror or refusal
            return f"cannot reach {port} ({reason}): check the address and start its server"
        return f"{port!r} is not a port URL that works: write it like socket://HOST:PORT"
    code = getattr(error, "errno", None)
    # On Windows pyserial gives the cause as text only, and "access denied" means "in use".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{port} is busy: close the program that has it open (Thonny, mpremote, another tkp)"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to use {port}: {_permission_remedy(port)}"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return f"there is no port {port}: plug the board in, and see `tkp ports` for its name"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"{port} is not a working serial port: see `tkp ports` for the board's"
    return f"cannot open {port} ({error}): unplug the board and plug it in again"


def _permission_remedy(port: str) -> str:
    if sys.platform == "linux":
        import grp

        with suppress(OSError, KeyError):
            group = grp.getgrgid(os.stat(port).st_gid).gr_name
            if group != "root":
                return f"run `sudo usermod -aG {group} $USER`, then log out and in again"
    return "ask for read and write access to that device"
