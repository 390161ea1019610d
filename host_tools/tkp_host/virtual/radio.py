"""The Wi-Fi around a virtual board."""

import ipaddress
import json
import os
from pathlib import Path

from tkp_host.errors import SettingsError

DNS_VARIABLE = "TKP_VIRTUAL_DNS"


class AccessPoint:
    """Without `ssid` it answers to any name, and without `password` it takes any.

    `dns` is a name server as "ADDRESS[:PORT]", by default the one in TKP_VIRTUAL_DNS. With none,
    the board knows only numeric addresses and `localhost`, and no question leaves it.
    """

    def __init__(
        self,
        ssid: str | None = None,
        password: str | None = None,
        *,
        dns: str | None = None,
    ) -> None:
        self._facts = {"ssid": ssid, "password": password, "is_up": True, "slow_commands": False}
        self._dns = _server(dns or os.environ.get(DNS_VARIABLE))
        self._file: Path | None = None

    def drop(self) -> None:
        """Goes off the air. Packets vanish, and neither end of a connection is told."""
        self._change(is_up=False)

    def restore(self) -> None:
        """Comes back. The board has to join again."""
        self._change(is_up=True)

    def slow_commands(self, is_slow: bool = True) -> None:
        """Makes each command to a Pico W's radio wait for the second that its driver allows."""
        self._change(slow_commands=is_slow)

    def show_in(self, folder: Path) -> str:
        """The file through which the board's process sees it."""
        self._file = folder / "access_point.json"
        self._change()
        return str(self._file)

    def _change(self, **facts: bool) -> None:
        self._facts |= facts
        if self._file and self._file.parent.is_dir():
            # Written in place, as Windows replaces no open file. The board passes over a torn one.
            self._file.write_text(json.dumps(self._facts | {"dns": self._dns}))


def _server(text: str | None) -> tuple[str, int] | None:
    if not text:
        return None
    address, _, port = text.partition(":")
    try:
        if not 0 < int(port or 53) < 65536:
            raise ValueError
        return str(ipaddress.IPv4Address(address)), int(port or 53)
    except ValueError:
        raise SettingsError(f"{text!r} is no name server: give ADDRESS or ADDRESS:PORT") from None
