"""One connection to the broker: TCP, TLS, the login, and the time limits."""

import binascii
import errno
import gc
import io
import socket
import time

import machine

from tkp.clock import ticks_diff, ticks_ms
from tkp.node.network import Failure, borrow, free_tls_room, keep_tls_room
from tkp.node.network.mqtt import KEEP_ALIVE_S, Client

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from tkp.node.network.wifi import Wifi
    from tkp.settings import Message

_LOGIN_MS = 20_000
_ANSWER_MS = 10_000
_PING_MS = KEEP_ALIVE_S * 1000 // 2
_YEAR_2000_S = 946_684_800
# An error of mbedTLS is the sum of a module's code and, in its low 7 bits, that of the arithmetic.
# MicroPython hands the latter alone out as if it were an errno.
_NO_MEMORY_FOR_NUMBER = 0x10
_NO_MEMORY_IN_MODULE = (0x2880, 0x3F80, 0x4D80, 0x5180, 0x6180)  # X.509, PK, ECP, MD, cipher


def serial_name() -> str:
    return "tkp-" + binascii.hexlify(machine.unique_id()).decode()


def calendar_time(seconds: int) -> "tuple[int, ...]":
    """For seconds since 1970. An ESP32 counts from 2000."""
    return tuple(time.gmtime(seconds - (_YEAR_2000_S if time.gmtime(0)[0] == 2000 else 0)))


def _is_want_of_memory(code: int) -> bool:
    if code >= 0:
        return code == _NO_MEMORY_FOR_NUMBER
    return -code & 127 == _NO_MEMORY_FOR_NUMBER or -code in _NO_MEMORY_IN_MODULE


class _Gate(io.IOBase):
    """Lets TLS read one record at a time, as a head and a body. A handshake then gives the loop a
    turn after each of its long sums, and not only after all. Below 0, `left` is no limit."""

    def __init__(self, stream: "Any") -> None:
        self._stream = stream
        self.left = 0

    def readinto(self, buffer: "Any") -> "int | None":
        if not self.left:
            return None
        if self.left > 0:
            self.left -= 1
        return self._stream.readinto(buffer)

    def write(self, data: "Any") -> "int | None":
        return self._stream.write(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class Broker:
    """`client` is there from `open` until `close`."""

    def __init__(self, settings: "Message", wifi: "Wifi") -> None:
        self._settings = settings
        self._radio = wifi
        self._socket: "Any" = None
        self.client: "Any" = None
        self._last_heard_ms = self._pinged_ms = 0
        self._tls = None
        self._gate = _Gate(None)
        if settings.get("tls"):
            import tls  # Not `ssl`, whose contexts check nothing.

            self._tls = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
            self._tls.verify_mode = tls.CERT_REQUIRED
            for certificate in settings.pop("ca"):
                try:
                    self._tls.load_verify_locations(binascii.a2b_base64(certificate))
                except ValueError:
                    raise Failure("ca", "")

    def open(self, now_ms: int) -> None:
        """Takes the memory of a connection. Certificates are judged as of `now_ms`."""
        stream = self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        stream.setblocking(False)
        if self._tls:
            if now_ms:
                date = calendar_time(now_ms // 1000)
                machine.RTC().datetime(date[:3] + (date[6],) + date[3:6] + (0,))
            self._gate = _Gate(stream)
            gc.collect()
            free_tls_room()
            stream = self._tls.wrap_socket(
                self._gate, server_hostname=self._settings["mqtt"], do_handshake_on_connect=False
            )
        self.client = Client(stream)

    def connect(self, now_ms: int, will: "tuple[str, ...]") -> "Iterator[None]":
        """With TLS, a few of its steps each hold up Python for a second or two."""
        settings = self._settings
        address = yield from borrow("asking").getaddrinfo(settings["mqtt"], self._radio)
        self.open(now_ms)
        client, began_ms = self.client, ticks_ms()
        client.log_in(serial_name(), settings.get("user"), settings.get("mqtt_password"), will)
        try:
            try:
                self._socket.connect((address, settings["mqtt_port"]))
            except OSError as error:
                if error.args[0] != errno.EINPROGRESS:
                    raise
            while not client.is_accepted:
                if ticks_diff(ticks_ms(), began_ms) > _LOGIN_MS or not self._radio.isconnected():
                    raise Failure(
                        "silent" if client.has_written else "unreachable", "there is no answer"
                    )
                yield
                self._gate.left = 2
                client.poll()
        except ValueError as error:
            raise Failure("certificate", " ".join(str(error).split()))
        except OSError as error:
            code = error.args[0]
            if code == errno.ENOMEM or (self._tls and _is_want_of_memory(code)):
                raise Failure("memory", str(error))
            cause = "tls" if code < 0 else "closed" if client.has_written else None
            raise Failure(cause or "unreachable", str(error))
        self._gate.left = -1
        self._last_heard_ms = self._pinged_ms = ticks_ms()

    def poll(self) -> None:
        """Raises once the connection is lost."""
        client = self.client
        if not self._radio.isconnected():
            raise Failure("wifi_not_found", "")
        if client.poll() or not client.awaited:
            self._last_heard_ms = ticks_ms()
        elif ticks_diff(ticks_ms(), self._last_heard_ms) > _ANSWER_MS:
            raise Failure("silent", "there is no answer")
        if ticks_diff(ticks_ms(), self._pinged_ms) > _PING_MS:
            self._pinged_ms = ticks_ms()
            if client.awaited.count(0) > 3:  # It talks, but not to us.
                raise Failure("silent", "there is no answer")
            client.ping()

    def close(self) -> None:
        """Without a farewell, so that the broker publishes the will."""
        streams = (self.client and self.client.stream, self._socket)
        self.client = self._socket = None
        for stream in streams:  # TLS does not close the socket behind its gate.
            try:
                if stream:
                    stream.close()
            except OSError:
                pass
        if self._tls:
            keep_tls_room()
