"""The `socket` and `tls` modules and the RTC: the PC's real sockets, behind the modelled radio."""

import errno
import io
from typing import Any

from . import pc_sockets
from .chip import Module
from .wlan import NAME_SERVER, Radio

_STREAM, _DATAGRAM = 1, 2
_POOL_BYTES = 8000  # lwIP's on an RP2. A write that finds it full waits, blocking or not.
_FULL_POOL_US = 10_000_000
_DEAD_NAME_SERVER_US = 7_000_000
_HANDSHAKE_US = 1_250_000
_P521_HANDSHAKE_US = 3_750_000  # As on the emulated Pico W.
_P521 = b"\x06\x05\x2b\x81\x04\x00\x23"
_TLS_BYTE_US = 13
_CERT_REQUIRED = 2
_UTC_TIME = b"\x17\x0d"  # In a certificate, the first of these is the start of its validity.
_LOCALHOST = b"\x09localhost\0"
_LOOPBACK_RECORD = b"\xc0\x0c\0\1\0\1\0\0\0\0\0\4\x7f\0\0\1"


def network_modules(radio: Radio, clock: "RTC") -> dict[str, Any]:
    def getaddrinfo(host: str, port: int, *_: int) -> list[tuple[Any, ...]]:
        if host != "localhost" and not host.replace(".", "").isdigit():
            radio.chip.clock.stall(_DEAD_NAME_SERVER_US)
            raise OSError(-2)
        return [(2, _STREAM, 0, "", ("127.0.0.1" if host == "localhost" else host, port))]

    return {
        "network": radio.module(),
        "socket": Module(
            socket=lambda family=2, kind=_STREAM: (Tcp if kind == _STREAM else Udp)(radio),
            getaddrinfo=getaddrinfo,
            AF_INET=2,
            SOCK_STREAM=_STREAM,
            SOCK_DGRAM=_DATAGRAM,
        ),
        "tls": Module(
            SSLContext=lambda protocol: Context(radio, clock),
            PROTOCOL_TLS_CLIENT=0,
            CERT_REQUIRED=_CERT_REQUIRED,
        ),
    }


class RTC:
    """Only certificates are judged by it."""

    def __init__(self) -> None:
        self.date: tuple[int, ...] = (2021, 1, 1, 4, 0, 0, 0, 0)

    def datetime(self, date: tuple[int, ...] | None = None) -> tuple[int, ...] | None:
        if date is None:
            return self.date
        self.date = date
        return None

    def is_before(self, certificate: bytes) -> bool:
        at = certificate.find(_UTC_TIME) + len(_UTC_TIME)
        start = [int(certificate[at + n : at + n + 2].decode()) for n in range(0, 12, 2)]
        start[0] += 2000 if start[0] < 50 else 1900
        return list(self.date[:3] + self.date[4:7]) < start


def _only_without_waiting(is_blocking: bool) -> None:
    if is_blocking:
        raise OSError("the virtual board's sockets cannot block")


class Tcp(io.IOBase):
    """While the link is down, what is written waits, and so does the news that it was closed."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._real = pc_sockets.new(True)
        self._held = b""
        self.setblocking = _only_without_waiting

    def connect(self, server: tuple[str, int]) -> None:
        if not self._radio.is_linked():
            raise OSError(errno.EHOSTUNREACH)
        pc_sockets.attempt(self._real.connect, pc_sockets.address(*server))
        raise OSError(errno.EINPROGRESS)

    def write(self, data: Any) -> int | None:
        if self._flush():
            return pc_sockets.attempt(self._real.send, data)
        if len(self._held) + len(data) > _POOL_BYTES:
            if self._radio.is_esp32:
                return None
            self._radio.chip.clock.stall(_FULL_POOL_US)
            raise OSError(errno.ENOMEM)
        self._held += bytes(data)
        return len(data)

    def readinto(self, buffer: Any, size: int = 0) -> int | None:
        self._flush()
        linked = self._radio.is_linked()
        data = pc_sockets.attempt(self._real.recv, size or len(buffer)) if linked else None
        if data is None:
            return None
        buffer[: len(data)] = data
        self._radio.bytes_read += len(data)
        return len(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0

    def close(self) -> None:
        if self._radio.is_linked():
            self._real.close()
        else:
            self._radio.on_link.append(self._real.close)

    def _flush(self) -> bool:
        linked = self._radio.is_linked()
        if linked and self._held:
            self._held = self._held[pc_sockets.attempt(self._real.send, self._held) or 0 :]
        return linked and not self._held


class Udp:
    """A question for the name server, or for a `.local` name, goes to the server that the user has
    named. With none, it is answered here."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._real = pc_sockets.new(False)
        self._answer: bytes | None = None
        self.setblocking = _only_without_waiting
        self.close = self._real.close

    def sendto(self, data: bytes, server: tuple[str, int]) -> int:
        if not self._radio.is_linked():
            raise OSError(errno.EHOSTUNREACH)
        if server[0] in (NAME_SERVER, "224.0.0.251"):
            server = self._radio.air()["dns"]
        if server:
            self._real.sendto(data, pc_sockets.address(*server))
        elif data[12:-4] == _LOCALHOST:
            self._answer = data[:2] + b"\x81\x80\0\1\0\1" + data[8:] + _LOOPBACK_RECORD
        else:
            self._answer = data[:2] + b"\x81\x83" + data[4:]
        return len(data)

    def recv(self, size: int) -> bytes:
        answer, self._answer = self._answer, None
        answer = answer or pc_sockets.attempt(self._real.recv, size)
        if answer is None or not self._radio.is_linked():
            raise OSError(errno.EAGAIN)
        return answer


class Context:
    def __init__(self, radio: Radio, clock: RTC) -> None:
        self.verify_mode = _CERT_REQUIRED
        self._radio, self._clock = radio, clock
        self._authorities: list[bytes] = []

    def load_verify_locations(self, certificate: bytes) -> None:
        if certificate[:1] != b"\x30" or _UTC_TIME not in certificate:  # An RP2 reads no PEM.
            raise ValueError("invalid cert")
        self._authorities.append(certificate)

    def wrap_socket(
        self, stream: Any, server_hostname: str, do_handshake_on_connect: bool
    ) -> "Tls":
        _only_without_waiting(do_handshake_on_connect)
        if not self._radio.chip.config["room_for_tls"]:
            raise OSError(errno.ENOMEM)
        is_early = all(self._clock.is_before(authority) for authority in self._authorities)
        real = pc_sockets.secured(stream, server_hostname, self._authorities)
        is_slow = any(_P521 in authority for authority in self._authorities)
        return Tls(real, self._radio, is_early, _P521_HANDSHAKE_US if is_slow else _HANDSHAKE_US)


class Tls:
    """The PC's library judges dates by the PC's clock. The model adds the board's own verdict."""

    def __init__(self, real: Any, radio: Radio, is_early: bool, handshake_us: int) -> None:
        self._handshake_us = handshake_us
        self._real, self._radio, self._is_early = real, radio, is_early
        self._clock, self._read_before = radio.chip.clock, radio.bytes_read
        self._has_stalled = False
        self.close = real.close

    def write(self, data: bytes) -> int | None:
        count = self._real.write(data)
        if self._radio.bytes_read > self._read_before and not self._has_stalled:
            self._has_stalled = True
            if self._is_early:
                raise ValueError("\nThe certificate validity starts in the future\n")
            self._clock.stall(self._handshake_us)
        return self._charged(count)

    def readinto(self, buffer: Any, size: int) -> int | None:
        return self._charged(self._real.readinto(buffer, size))

    def _charged(self, count: int | None) -> int | None:
        self._clock.discount()
        self._clock.observe(_TLS_BYTE_US * (count or 0))
        return count
