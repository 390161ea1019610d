"""The plugin's options, checked before any test runs."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from tkp_host.boards import BoardSpec, load_board
from tkp_host.errors import SettingsError
from tkp_host.units import parse_frequency

MODELS = ("virtual", "emulator")
DEFAULT_RC_CORNER_HZ = 159.15  # 10 kΩ and 100 nF: slow enough for an ESP32's ADC and its range.


@dataclass(frozen=True)
class Port:
    """`name` is what `connect` takes, `label` stands in test names, and `number` counts from 0."""

    number: int
    name: str
    label: str
    board: BoardSpec | None = None

    @property
    def is_model(self) -> bool:
        return self.name in MODELS

    @property
    def folder(self) -> str:
        """Where its captures go in a recording."""
        return f"board{self.number}"


@dataclass(frozen=True)
class Settings:
    ports: list[Port]
    pin: int | None
    signal: str | None
    stimulus_pin: int | None
    rc_corner_hz: float
    record: Path | None
    replay: Path | None
    artifacts: Path


def read_settings(config: pytest.Config) -> Settings:
    try:
        return _read(config)
    except SettingsError as error:
        raise pytest.UsageError(str(error)) from None


def _read(config: pytest.Config) -> Settings:
    def value(name: str, parse: Callable[[Any], Any] = str) -> Any:
        text = config.getoption(f"tkp_{name}") or config.getini(f"tkp_{name}")
        try:
            return parse(text) if text else None
        except ValueError as error:
            reason = error if isinstance(error, SettingsError) else f"{text!r} is no GPIO number"
            raise SettingsError(f"--tkp-{name.replace('_', '-')}: {reason}") from None

    def folder(name: str) -> Path | None:
        in_ini = config.inipath and not config.getoption(f"tkp_{name}")
        path = value(name, (config.rootpath if in_ini else config.invocation_params.dir).joinpath)
        if path and path.is_file():
            raise SettingsError(f"--tkp-{name} {path} is a file: name a folder")
        return path

    names, replay = value("port", list) or [], folder("replay")
    if config.getoption("tkp_port") and not config.getoption("tkp_replay"):
        replay = None  # The command line overrules the ini file, either way.
    if config.getoption("tkp_replay") and not config.getoption("tkp_port"):
        names = []
    if names and replay:
        raise SettingsError("--tkp-replay stands in for the board: leave out it or --tkp-port")
    if config.getoption("tkp_record") and not names:
        raise SettingsError("--tkp-record needs a board to record: add --tkp-port")
    ports = _recorded_ports(replay) if replay else _ports(names, value("board", load_board))
    if not replay and getattr(config.option, "numprocesses", None):
        for port in ports:
            if not port.is_model:
                raise SettingsError(f"only one process can use {port.name}: run with -n 0")
    return Settings(
        ports=ports,
        pin=value("pin", int),
        signal=value("signal"),
        stimulus_pin=value("stimulus_pin", int),
        rc_corner_hz=value("rc_corner", _corner_hz) or DEFAULT_RC_CORNER_HZ,
        record=None if replay else folder("record"),
        replay=replay,
        artifacts=folder("artifacts") or config.invocation_params.dir / "tkp-artifacts",
    )


def _corner_hz(text: str) -> float:
    if not (hertz := parse_frequency(text)):
        raise SettingsError("a corner of 0 Hz is impossible: give 1 / (2 pi R C)")
    return hertz


def _ports(names: list[str], board: BoardSpec | None) -> list[Port]:
    ports = []
    for number, name in enumerate(names):
        label = re.sub(r"[^\w.:]+", "_", name.removeprefix("/dev/"), flags=re.ASCII)
        spec = board
        if name.startswith("virtual:"):
            name, spec = "virtual", load_board(name.removeprefix("virtual:"))
        if names[:number].count(names[number]):
            if name not in MODELS:
                raise SettingsError(f"--tkp-port {name} is given twice: name each board once")
            label += f"_{number}"
        ports.append(Port(number, name, label, spec))
    return ports


def _recorded_ports(replay: Path) -> list[Port]:
    ports: list[Port] = []
    while (replay / (port := Port(len(ports), "replay", f"replay{len(ports)}")).folder).is_dir():
        ports.append(port)
    if not ports:
        raise SettingsError(
            f"--tkp-replay {replay} holds no recording: make one with --tkp-port and --tkp-record"
        )
    return ports
