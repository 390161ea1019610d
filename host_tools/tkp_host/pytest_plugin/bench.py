"""The boards of a pytest run, lent to one test at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import pytest

from tkp_host.errors import SettingsError, TkpError
from tkp_host.link import Board
from tkp_host.pytest_plugin.connection import Connection
from tkp_host.pytest_plugin.evidence import Evidence, file_name
from tkp_host.pytest_plugin.instrument import Instrument
from tkp_host.pytest_plugin.settings import Port, Settings
from tkp_host.pytest_plugin.sources import Live, Replay, Source


class Bench:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._connections = [Connection(port, settings) for port in settings.ports]
        self._lent: dict[int, Instrument] = {}
        self._recorded_by: dict[Path, tuple[Path, str]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for connection in self._connections:
            connection.close()

    def board(self, port: Port) -> Board:
        """The connection behind a lent instrument, for code that leaves it as it found it."""
        board = self._connections[port.number].board
        return board or self._lent[port.number].link

    @contextmanager
    def lend(self, ports: list[Port], test: pytest.Item) -> Iterator[list[Instrument]]:
        """A test that has both `tkp_board` and `tkp_boards` gets the same instrument in each."""
        with ExitStack() as stack:
            try:
                for port in ports:
                    if port.number not in self._lent:
                        self._lent[port.number] = self._instrument(port, test, stack)
                        stack.callback(self._lent.pop, port.number)
            except TkpError as error:
                raise pytest.fail.Exception(str(error), pytrace=False) from None
            yield [self._lent[port.number] for port in ports]

    def _instrument(self, port: Port, test: pytest.Item, stack: ExitStack) -> Instrument:
        settings = self.settings
        source: Source
        if settings.replay:
            source = Replay(self._recording(settings.replay, port, test))
        else:
            options: dict[str, Any] = {}
            for marker in reversed(list(test.iter_markers("tkp_virtual"))):
                if marker.args:
                    raise SettingsError("tkp_virtual takes keywords: write it like signal='am'")
                options |= marker.kwargs
            connection = self._connections[port.number]
            recording = settings.record and self._recording(settings.record, port, test)
            source = live = Live(connection, connection.open(options), settings, recording)
            stack.callback(connection.tidy)
            stack.callback(live.save)
        several = len(settings.ports) > 1 and "tkp_boards" in getattr(test, "fixturenames", ())
        evidence = Evidence(test, settings.artifacts, f"{port.folder}_" if several else "")
        return Instrument(source, evidence, bool(test.get_closest_marker("tkp_allow_loss")))

    def _recording(self, folder: Path, port: Port, test: pytest.Item) -> Path:
        """Named without the port, which differs in a replay, or the root folder, which may."""
        name = test.nodeid.partition("::")[2]
        turn = getattr(test, "callspec", None)
        if turn and (own_port := turn.params.get("tkp_port")):
            function, _, ids = name.removesuffix("]").partition("[")
            ids = f"-{ids}-".replace(f"-{own_port.label}-", "-", 1)[1:-1]
            name = f"{function}[{ids}]" if ids else function
            if "tkp_boards" in getattr(test, "fixturenames", ()):
                name += f".turn{own_port.number}"
        path = folder / port.folder / file_name(test.path.stem) / f"{file_name(name)}.npz"
        if self._recorded_by.setdefault(path, (test.path, name)) != (test.path, name):
            raise SettingsError(f"two tests would share the recording {path}: rename one's file")
        return path
