"""Asks for an address or the time. `socket.getaddrinfo` and `ntptime` would wait for seconds."""

import os
import socket

from tkp.clock import ticks_diff, ticks_ms
from tkp.node.network import Failure, answers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

    from tkp.node.network.wifi import Wifi

_TRIES = 3
_NAME_WAIT_MS = 2000
_TIME_WAIT_MS = 800  # Half of it is the most that an answer can be wrong by.
_MULTICAST_DNS = ("224.0.0.251", 5353)


def getaddrinfo(host: str, wifi: "Wifi") -> "Generator[None, None, str]":
    if host.count(".") == 3 and host.replace(".", "").isdigit():
        return host
    server = _MULTICAST_DNS if host.endswith(".local") else (wifi.station.ifconfig()[3], 53)
    for _ in range(_TRIES):
        sent = answers.name_question(os.urandom(2), host)
        address, _ = yield from _fetch(server, sent, answers.address_in, _NAME_WAIT_MS)
        if address:
            return address
        if address is not None:
            raise Failure("unknown_host", host)
    raise Failure("unknown_host" if server is _MULTICAST_DNS else "no_name_server", host)


def time_ms(host: str, port: int, wifi: "Wifi") -> "Generator[None, None, int]":
    """Since 1970, at the moment when this returns."""
    server = (yield from getaddrinfo(host, wifi)), port
    for _ in range(_TRIES):
        sent = answers.time_question(os.urandom(8))
        sent_ms, took_ms = yield from _fetch(server, sent, answers.time_in, _TIME_WAIT_MS)
        if sent_ms:
            return sent_ms + took_ms // 2
    raise Failure("no_time_server", host)


def _fetch(
    server: "tuple[str, int]", sent: bytes, read: "Callable[[bytes, bytes], Any]", timeout: int
) -> "Generator[None, None, tuple[Any, int]]":
    """What `read` makes of the answer, or None; and how long it took."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        began_ms = ticks_ms()
        udp.sendto(sent, server)
        while True:
            yield
            took_ms = ticks_diff(ticks_ms(), began_ms)
            if took_ms > timeout:
                return None, took_ms
            try:
                result = read(udp.recv(512), sent)
            except OSError:
                continue
            if result is not None:
                return result, took_ms
    finally:
        udp.close()
