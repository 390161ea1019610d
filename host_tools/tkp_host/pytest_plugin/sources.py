"""What answers a test's calls: a board, or a recording of one."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pytest

from tkp.plan.checks import check_number
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import InputError, SettingsError
from tkp_host.link import Board
from tkp_host.pytest_plugin.archive import Call, load_calls, save_calls
from tkp_host.pytest_plugin.connection import Connection
from tkp_host.pytest_plugin.settings import Settings
from tkp_host.reference.inputs import plain

_FULL_DUTY = 65535
# Free on the usual development boards. Only a virtual board's pins are driven unasked.
_STIMULUS_PINS = {"esp32": 25, "esp32s3": 15, "esp32c3": 10}
_RP2_STIMULUS_PIN = 22
_AGAIN = "record it again with --tkp-port and --tkp-record"


class Source(Protocol):
    """`about` is what the board said of itself."""

    about: dict[str, Any]

    def call(self, name: str, **arguments: Any) -> Call: ...

    def link(self) -> Board: ...


class _NotWired(Exception):
    """The test needs wiring that this run does not have."""


class Live:
    def __init__(
        self, connection: Connection, board: Board, settings: Settings, recording: Path | None
    ) -> None:
        self.about = {"board": board.spec.name, "info": asdict(board.info)}
        self._connection = connection
        self._board = board
        self._settings = settings
        self._recording = recording
        self._calls: list[Call] = []

    def link(self) -> Board:
        self._connection.is_spoiled = True  # A model is cheaper to replace than to inspect.
        return self._board

    def call(self, name: str, **arguments: Any) -> Call:
        capture = None
        try:
            result = getattr(self, f"_{name}")(**arguments)
            outcome, capture = ({}, result) if isinstance(result, Captured) else (result, None)
        except _NotWired as reason:
            outcome = {"skipped": str(reason)}
        except SettingsError as error:
            outcome = {"refused": str(error)}
        call = Call(name, _as_json(arguments), outcome, capture)
        if self._recording:
            self._calls.append(call)
        return call

    def save(self) -> None:
        if self._recording:
            save_calls(self._recording, self.about, self._calls)

    def _capture(self, seconds: float, **settings: Any) -> Captured:
        check_number("seconds", plain(seconds))  # None would never end.
        if not settings.get("i2s"):
            settings.setdefault("pin", self._settings.pin)
        return Captured.read(self._board.stream(seconds=seconds, **settings))

    def _inject(self, **arguments: Any) -> Captured:
        return Captured.read(*self._board.inject(**arguments))

    def _stimulus(
        self,
        frequency: float | None,
        pin: int | None,
        keyed: Sequence[float] | None,
        duty: float,
        off_duty: float,
    ) -> dict[str, Any]:
        if frequency is None:
            return self._board.channel.command("stimulus")
        message = {
            "frequency_hz": round(check_number("frequency", plain(frequency))),
            "duty_u16": _duty_u16("duty", duty),
            "off_duty_u16": _duty_u16("off_duty", off_duty),
        }
        if keyed is not None:
            if np.shape(keyed) != (2,):
                raise SettingsError(f"keyed is {keyed!r}: give (seconds on, seconds off)")
            for name, time_s in zip(("on_us", "off_us"), keyed, strict=True):
                message[name] = round(1e6 * check_number("keyed", plain(time_s)))
        message["pin"] = self._stimulus_pin(plain(pin))
        self._connection.has_stimulus = True
        return self._board.channel.command("stimulus", **message)

    def _stimulus_pin(self, pin: int | None) -> int:
        spec, settings, port = self._board.spec, self._settings, self._connection.port
        if port.name == "emulator":
            raise _NotWired("the emulator has no wire from a pin to its ADC: use `virtual`")
        pin = settings.stimulus_pin if pin is None else pin
        if pin is None and port.name != "virtual":
            raise _NotWired("needs a jumper and an RC filter: name their pin, --tkp-stimulus-pin")
        if pin is None:
            return _STIMULUS_PINS.get(spec.chip, _RP2_STIMULUS_PIN)
        if pin == (spec.default_pin if settings.pin is None else settings.pin):
            raise SettingsError(f"pin {pin} is the input: play on another, and wire it to this one")
        return pin


class Replay:
    """Answers only the very calls that were recorded, in their order."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"this test has no recording {path}: {_AGAIN.replace(' again', '')}")
        self.about, self._calls = load_calls(path)
        self._path = path
        self._made = 0

    def link(self) -> Board:
        pytest.skip("uses the board's link, which a replay does not have")

    def call(self, name: str, **arguments: Any) -> Call:
        asked = _spelled(Call(name, _as_json(arguments)))
        calls = self._calls[self._made :]
        self._made += 1
        if calls and _spelled(calls[0]) == asked:
            return calls[0]
        pytest.fail(
            f"the recording does not match call {self._made} of this test: {_AGAIN}\n"
            f"  called:   {asked}\n"
            f"  recorded: {_spelled(calls[0]) if calls else 'no more calls'}\n"
            f"  in {self._path}",
            pytrace=False,
        )


def _duty_u16(name: str, duty: float) -> int:
    if not 0 <= check_number(name, plain(duty)) <= 1:
        raise SettingsError(f"{name} is {duty}: give a share from 0 to 1")
    return round(duty * _FULL_DUTY)


def _as_json(arguments: dict[str, Any]) -> dict[str, Any]:
    """Equal for calls that mean the same. Injected codes are kept as a digest."""

    def simple(value: Any) -> Any:
        if isinstance(value, list | tuple | np.ndarray):
            return [simple(item) for item in value]
        value = plain(value)
        if isinstance(value, float):  # Its last digits may differ on another machine.
            return int(value) if value.is_integer() else float(f"{value:.12g}")
        return value if isinstance(value, int | str) else repr(value)

    given = {name: value for name, value in sorted(arguments.items()) if value is not None}
    if "codes" in given:
        codes = np.asarray(given["codes"], "<f8") + 0.0
        digest = hashlib.sha256(codes.tobytes()).hexdigest()[:16]
        given["codes"] = f"{codes.size} with the digest {digest}"
    return {name: simple(value) for name, value in given.items()}


def _spelled(call: Call) -> str:
    return f"{call.name}({', '.join(f'{key}={value!r}' for key, value in call.arguments.items())})"
