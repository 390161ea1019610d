"""The PC's end of the cable: a pseudo-terminal, a loopback socket, or RFC 2217 with modem lines."""

import errno
import os
import select
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial
from serial import rfc2217

from tkp_host.errors import SettingsError

_READ_BYTES = 4096
_MAX_INPUT_BYTES = 65536
_SEND_BUFFER_BYTES = 8192
_OPEN_CHECK_S = 0.01


class Port:
    """Never blocks, except in `wait`. Any thread may plug and unplug it."""

    url = ""

    def __init__(self) -> None:
        self.received = bytearray()
        self.backlog = bytearray()  # output that the operating system has not taken yet
        self.is_open = False
        self.openings = 0
        self.lock = threading.RLock()

    @property
    def dtr(self) -> bool:
        return self.is_open

    @property
    def rts(self) -> bool:
        return self.is_open

    @property
    def baud(self) -> int | None:
        """The rate that the host has set, where the transport tells."""
        return None

    def send(self, data: bytes) -> None:
        with self.lock:
            if self.is_open:
                self.backlog += data

    def pump(self) -> None:
        with self.lock:
            if len(self.received) < _MAX_INPUT_BYTES:
                self._set_open(self._receive())
            if self.backlog:
                with suppress(OSError):  # Full, or closed: the next receive tells which.
                    del self.backlog[: self._transmit()]

    def wait(self, timeout_s: float) -> None:
        """Sleep until the host does something, at most that long."""
        with self.lock:
            handle = self._handle()
            readers = [handle] if len(self.received) < _MAX_INPUT_BYTES else []
            writers = [handle] if self.backlog else []
        if handle is None or not readers + writers:
            time.sleep(min(timeout_s, _OPEN_CHECK_S))
        else:
            with suppress(OSError, ValueError):  # unplugged meanwhile
                select.select(readers, writers, [], timeout_s)

    def _set_open(self, is_open: bool) -> None:
        self.openings += is_open and not self.is_open
        self.is_open = is_open
        if not is_open:
            self.backlog.clear()

    def plug(self) -> None:
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError

    def _handle(self) -> Any:
        raise NotImplementedError

    def _receive(self) -> bool:
        """Add what has come to `received`, and say whether the host has the port open."""
        raise NotImplementedError

    def _transmit(self) -> int:
        raise NotImplementedError


class PtyPort(Port):
    """A link to a pseudo-terminal. DTR is high while it is open, as with a real device."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.url = str(folder / "tty")
        self._master: int | None = None

    def plug(self) -> None:
        import tty

        with self.lock:
            if self._master is None:
                self._master, device = os.openpty()
                tty.setraw(device)
                os.symlink(os.ttyname(device), self.url)
                os.close(device)
                os.set_blocking(self._master, False)

    def unplug(self) -> None:
        with self.lock:
            if self._master is not None:
                os.unlink(self.url)
                os.close(self._master)
            self._master = None
            self._set_open(False)

    @property
    def baud(self) -> int | None:
        import termios

        with self.lock:
            code = None if self._master is None else termios.tcgetattr(self._master)[5]
        known = (
            rate for rate in serial.Serial.BAUDRATES if getattr(termios, f"B{rate}", 0) == code
        )
        return next(known, None)

    def _handle(self) -> int | None:
        return self._master if self.is_open else None

    def _receive(self) -> bool:
        if self._master is None:
            return False
        try:
            data = os.read(self._master, _READ_BYTES)
        except OSError as error:
            return error.errno == errno.EAGAIN
        self.received += data
        return bool(data)

    def _transmit(self) -> int:
        return 0 if self._master is None else os.write(self._master, self.backlog)


class SocketPort(Port):
    """One host at a time on the loopback interface; a second one is turned away."""

    scheme = "socket"

    def __init__(self) -> None:
        super().__init__()
        self._number = 0
        self._listener: socket.socket | None = None
        self._host: socket.socket | None = None

    def plug(self) -> None:
        with self.lock:
            if self._listener is None:
                self._listener = socket.create_server(("127.0.0.1", self._number))
                self._listener.setblocking(False)
                self._number = self._listener.getsockname()[1]
                self.url = f"{self.scheme}://127.0.0.1:{self._number}"

    def unplug(self) -> None:
        with self.lock:
            self._hang_up()
            if self._listener:
                self._listener.close()
            self._listener = None

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None
        self._set_open(False)

    def _handle(self) -> socket.socket | None:
        return self._host or self._listener

    def _receive(self) -> bool:
        while self._host and len(self.received) < _MAX_INPUT_BYTES:
            try:
                data = self._host.recv(_READ_BYTES)
            except BlockingIOError:
                break
            except OSError:
                data = b""
            self._take(data) if data else self._hang_up()
        if self._listener:
            with suppress(OSError):
                caller, _ = self._listener.accept()
                caller.close() if self._host else self._answer(caller)
        return self._host is not None

    def _answer(self, host: socket.socket) -> None:
        host.setblocking(False)
        host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._host = host

    def _take(self, data: bytes) -> None:
        self.received += data

    def _transmit(self) -> int:
        return self._host.send(self.backlog) if self._host else 0


class _Lines(serial.SerialBase):
    """The settings of a serial port that is never opened, for RFC 2217 to change."""

    cts = dsr = ri = cd = False

    def reset_input_buffer(self) -> None:
        """The host purges its own queue."""

    reset_output_buffer = reset_input_buffer


class Rfc2217Port(SocketPort):
    scheme = "rfc2217"

    def __init__(self) -> None:
        super().__init__()
        self._lines: Any = _Lines(baudrate=115_200)  # type: ignore[abstract]

    @property
    def dtr(self) -> bool:
        return self.is_open and self._lines.dtr

    @property
    def rts(self) -> bool:
        return self.is_open and self._lines.rts

    @property
    def baud(self) -> int | None:
        return self._lines.baudrate

    def send(self, data: bytes) -> None:
        super().send(data.replace(rfc2217.IAC, rfc2217.IAC * 2))

    def write(self, negotiation: bytes) -> None:
        self.backlog += negotiation

    def _answer(self, host: socket.socket) -> None:
        super()._answer(host)
        self._lines.dtr = self._lines.rts = False
        self._manager = rfc2217.PortManager(self._lines, self)  # type: ignore[arg-type]

    def _take(self, data: bytes) -> None:
        self.received += b"".join(self._manager.filter(data))


TRANSPORTS = ("pty", "socket", "rfc2217")


def make_port(transport: str, folder: Path) -> Port:
    if transport not in TRANSPORTS:
        raise SettingsError(f"there is no transport {transport!r}: use {', '.join(TRANSPORTS)}")
    if transport != "pty":
        return SocketPort() if transport == "socket" else Rfc2217Port()
    if not hasattr(os, "openpty"):
        raise SettingsError("this system has no pseudo-terminals: use the socket transport")
    return PtyPort(folder)
