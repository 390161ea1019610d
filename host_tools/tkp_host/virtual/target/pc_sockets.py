"""The PC's own sockets and TLS, with one face on both interpreters. Nothing here waits.

Imported before the board's modules take these names.
"""

import errno
import socket
import sys
from typing import Any

_ON_MICROPYTHON = sys.implementation.name == "micropython"
_tls: Any = __import__("tls" if _ON_MICROPYTHON else "ssl")
_NOT_YET = (
    errno.EAGAIN,
    errno.EINPROGRESS,
    errno.ENOTCONN,
    10035,
    10057,
)  # The last are Windows's.
_FATAL_ALERT = -0x7780


def new(is_stream: bool) -> Any:
    made = socket.socket(socket.AF_INET, socket.SOCK_STREAM if is_stream else socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


def address(host: str, port: int) -> Any:
    """Of a numeric host, so no name server is asked."""
    socket.inet_pton(socket.AF_INET, host)
    return socket.getaddrinfo(host, port, socket.AF_INET)[0][-1]


def attempt(action: Any, *arguments: Any) -> Any:
    """None where it would have to wait."""
    try:
        return action(*arguments)
    except OSError as error:
        if error.args[0] in _NOT_YET:
            return None
        raise


def secured(stream: Any, host: str, authorities: list[bytes]) -> Any:
    """TLS 1.2 over `stream`. Both have MicroPython's `write` and `readinto`."""
    if not _ON_MICROPYTHON:
        return _OpenSsl(stream, host, authorities)
    context = _tls.SSLContext(_tls.PROTOCOL_TLS_CLIENT)
    for authority in authorities:
        context.load_verify_locations(authority)
    return context.wrap_socket(stream, server_hostname=host, do_handshake_on_connect=False)


class _OpenSsl:
    """Fails as mbedTLS does: with a ValueError for a certificate, else with a negative code."""

    def __init__(self, stream: Any, host: str, authorities: list[bytes]) -> None:
        context = _tls.SSLContext(_tls.PROTOCOL_TLS_CLIENT)
        context.maximum_version = _tls.TLSVersion.TLSv1_2
        context.load_verify_locations(cadata=b"".join(authorities))
        self._stream, self._unsent = stream, b""
        self._incoming, self._outgoing = _tls.MemoryBIO(), _tls.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)
        self._has_spoken = False

    def write(self, data: bytes) -> int | None:
        return self._run(self._tls.write, data)

    def readinto(self, buffer: Any, size: int) -> int | None:
        return self._run(self._tls.read, size, buffer)

    def close(self) -> None:
        self._stream.close()

    def _run(self, action: Any, *arguments: Any) -> int | None:
        chunk = bytearray(4096)
        count = self._stream.readinto(chunk) if self._has_spoken else None
        if count == 0:
            self._incoming.write_eof()
        elif count:
            self._incoming.write(chunk[:count])
        try:
            result = action(*arguments)
        except _tls.SSLWantReadError:
            result = None
        except _tls.SSLCertVerificationError as error:
            raise ValueError(error.verify_message) from None
        except (_tls.SSLEOFError, _tls.SSLZeroReturnError):
            raise OSError(errno.ECONNRESET) from None
        except _tls.SSLError as error:
            raise OSError(_FATAL_ALERT, error.reason) from None
        self._unsent += self._outgoing.read()
        if self._unsent and (sent := self._stream.write(self._unsent)):
            self._unsent, self._has_spoken = self._unsent[sent:], True
        return result
