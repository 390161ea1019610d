"""The `network` module: a station of a Pico W or an ESP32, and the stalls of its driver."""

import json
from typing import Any

from .chip import Chip, Module

NAME_SERVER = "192.0.2.53"  # These are set aside for examples. No packet is ever sent to them.
_ADDRESSES = ("192.0.2.10", "255.255.255.0", "192.0.2.1", NAME_SERVER)
_LOOK_EVERY_US = 20_000
_START_US = 250_000
_JOIN_US = 300_000
_LEAVE_US = 100_000
_COMMAND_US, _SLOW_COMMAND_US = 2_000, 1_000_000
_STATES = ("IDLE", "CONNECTING", "GOT_IP", "NO_AP_FOUND", "WRONG_PASSWORD", "CONNECT_FAIL")
_RP2_CODES = (0, 1, 3, -2, -3, -1)
_ESP32_CODES = (1000, 1001, 1010, 201, 202, 203)
_HANDSHAKE_TIMEOUT, _BEACON_TIMEOUT = 15, 200


class Radio:
    """It outlives a soft reset. `state` is one of _STATES, or LOST."""

    def __init__(self, chip: Chip, disk: Any) -> None:
        self.chip = chip
        self.is_esp32 = chip.platform == "esp32"
        self.codes = dict(zip(_STATES, _ESP32_CODES if self.is_esp32 else _RP2_CODES))  # noqa: B905
        self.is_active = False
        self.retries = True
        self.bytes_read = 0
        self.state = self._last_failure = "IDLE"
        self.on_link: list[Any] = []
        self._disk = disk
        self._air: dict[str, Any] = {"is_up": False, "slow_commands": False, "dns": None}
        self._looked_us = -_LOOK_EVERY_US
        self._wanted: tuple[str, str] = ("", "")
        self._joined_at_us = self._left_at_us = 0

    def module(self) -> Module:
        constants = {"STAT_" + state: code for state, code in self.codes.items()}
        return Module(WLAN=lambda interface=0: WLAN(self), STA_IF=0, **constants)

    def air(self) -> dict[str, Any]:
        clock = self.chip.clock
        if clock.observe() - self._looked_us >= _LOOK_EVERY_US:
            self._looked_us = clock.now_us
            with self._disk.open(self.chip.config["access_point"], "rb") as file:
                text = file.read()
            if text.endswith(b"}"):
                self._air = json.loads(text)
            clock.discount()
        return self._air

    def command(self) -> None:
        """A Pico W's CPU waits for its radio's answer. Lighting the LED is such a command."""
        if not self.is_esp32 and self.is_active:
            self.chip.clock.stall(_SLOW_COMMAND_US if self.air()["slow_commands"] else _COMMAND_US)

    def join(self, ssid: str, password: str) -> None:
        self._wanted, self.state = (ssid, password), "CONNECTING"
        self._joined_at_us = self.chip.clock.now_us + _JOIN_US

    def leave(self) -> None:
        if self.is_linked():
            self._left_at_us = self.chip.clock.now_us + _LEAVE_US
            self._last_failure = "IDLE"
        self.state = "IDLE"

    def is_linked(self) -> bool:
        air = self.air()
        if self.state == "GOT_IP" and not air["is_up"]:
            self.state = self._last_failure = "LOST"
        if self.state == "CONNECTING" and self.chip.clock.now_us >= self._joined_at_us:
            if not air["is_up"] or air["ssid"] not in (None, self._wanted[0]):
                self.state = "NO_AP_FOUND"
            elif air["password"] not in (None, self._wanted[1]):
                self.state = "WRONG_PASSWORD"
            else:
                self.state = "GOT_IP"
                while self.on_link:
                    self.on_link.pop()()
            self._last_failure = self.state
        return self.state == "GOT_IP"

    def status(self) -> int:
        self.is_linked()
        if self.chip.clock.now_us < self._left_at_us:  # Both drivers learn of it by an event.
            return self.codes["GOT_IP"]
        if not self.is_esp32:  # Its driver takes a lost link for a join that is under way.
            return self.codes.get(self.state, self.codes["CONNECTING"])
        if self.state == "CONNECTING" and self._last_failure == "NO_AP_FOUND":
            return self.codes["NO_AP_FOUND"]
        if self.state in ("WRONG_PASSWORD", "LOST"):
            reason = _BEACON_TIMEOUT if self.state == "LOST" else _HANDSHAKE_TIMEOUT
            return self.codes["CONNECTING"] if self.retries else reason
        return self.codes[self.state]


class WLAN:
    PM_NONE = 0

    def __init__(self, radio: Radio) -> None:
        self._radio = radio

    def active(self, is_active: bool | None = None) -> bool:
        radio = self._radio
        if is_active and not radio.is_active:
            radio.chip.clock.stall(_START_US)
        if is_active is not None:
            radio.is_active = bool(is_active)
            radio.state = radio.state if is_active else "IDLE"
        return radio.is_active

    def config(self, pm: int = 0, reconnects: int | None = None) -> None:
        if reconnects is not None and not self._radio.is_esp32:
            raise ValueError("unknown config param")
        if reconnects is not None:
            self._radio.retries = reconnects != 0
        self._radio.command()

    def connect(self, ssid: str, key: str | None = None) -> None:
        if not self._radio.is_active:
            raise OSError(1)
        self._radio.command()
        self._radio.join(ssid, key or "")

    def disconnect(self) -> None:
        self._radio.command()
        self._radio.leave()

    def status(self) -> int:
        return self._radio.status()

    def isconnected(self) -> bool:
        return self._radio.is_linked()

    def ifconfig(self) -> tuple[str, ...]:
        return _ADDRESSES if self._radio.is_linked() else ("0.0.0.0",) * 4
