"""The radio, as a station."""

import network

from tkp.board import chip
from tkp.clock import ticks_diff, ticks_ms
from tkp.node.network import Failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from tkp.settings import Message

_JOIN_MS = 20_000
# The ESP32 names most wrong passwords only by the handshake that they leave unanswered.
_WRONG_PASSWORD = (network.STAT_WRONG_PASSWORD, 15, 204)
_NOT_FOUND = (network.STAT_NO_AP_FOUND, 212)
_OTHER_SECURITY = (210, 211)
_UNDER_WAY = (network.STAT_IDLE, network.STAT_CONNECTING, 2)  # A Pico W's 2 waits for an address.


class Wifi:
    """Making one holds up Python for half a second."""

    def __init__(self, settings: "Message") -> None:
        self._settings = settings
        self.station = station = network.WLAN(network.STA_IF)
        station.active(True)
        station.config(pm=station.PM_NONE)  # Saving power delays each packet by up to 0.3 s.
        if chip.IS_ESP32:
            station.config(reconnects=0)  # While it tries again by itself, it hides the cause.
        station.disconnect()  # It stays joined through a soft reset, perhaps to another network.

    def is_up(self) -> bool:
        """Sends the radio no command."""
        return self.station.status() == network.STAT_GOT_IP

    def join(self) -> "Iterator[None]":
        station, began_ms = self.station, ticks_ms()
        station.disconnect()
        yield
        station.connect(self._settings["wifi"], self._settings.get("wifi_password"))
        status = stale = station.status()  # An ESP32 goes on showing why the last try failed.
        while ticks_diff(ticks_ms(), began_ms) < _JOIN_MS:
            yield
            status = station.status()
            if status == network.STAT_GOT_IP:
                return
            if status != stale and status not in _UNDER_WAY:
                break
        if status in _WRONG_PASSWORD or status in _OTHER_SECURITY:
            raise Failure("wifi_password", "")
        raise Failure("wifi_not_found" if status in _NOT_FOUND else "wifi", str(status))

    def switch_off(self) -> None:
        self.station.active(False)
