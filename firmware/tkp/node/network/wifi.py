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
_LEAVE_MS = 2000
_SECOND_THOUGHTS_MS = 1000  # A Pico W's radio may be refused, and let in at its own next try.
_SCANS = 3  # One often misses a network that is there.
_JOINED = network.STAT_GOT_IP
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
        self._has_joined = False  # A soft reset leaves it joined, perhaps to another network.

    def isconnected(self) -> bool:
        """Sends the radio no command."""
        return self._has_joined and self.station.status() == _JOINED

    def join(self) -> "Iterator[None]":
        station, began_ms, scans = self.station, ticks_ms(), 0
        self._has_joined = False
        station.disconnect()
        yield
        # The radio reports a moment later that it has left. Until then any password would pass.
        while station.status() == _JOINED and ticks_diff(ticks_ms(), began_ms) < _LEAVE_MS:
            yield
        status = stale = _NOT_FOUND[0]
        while ticks_diff(ticks_ms(), began_ms) < _JOIN_MS:
            if not scans or (status != stale and status in _NOT_FOUND):
                if scans == _SCANS:
                    break
                scans += 1
                station.connect(self._settings["wifi"], self._settings.get("wifi_password"))
                stale = station.status()  # An ESP32 goes on showing why the last try failed.
                hopeful_ms = ticks_ms()
            yield
            status = station.status()
            if status == _JOINED:
                self._has_joined = True
                return
            if status == stale or status in _UNDER_WAY:
                hopeful_ms = ticks_ms()
            elif ticks_diff(ticks_ms(), hopeful_ms) > _SECOND_THOUGHTS_MS:
                break
        if status in _WRONG_PASSWORD or status in _OTHER_SECURITY:
            raise Failure("wifi_password", "")
        raise Failure("wifi_not_found" if status in _NOT_FOUND else "wifi", str(status))

    def off(self) -> None:
        self.station.active(False)
