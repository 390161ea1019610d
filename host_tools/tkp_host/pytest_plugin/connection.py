"""One board's connection, kept from test to test and made anew when a test has spoiled it."""

import time
from contextlib import suppress
from typing import Any

from tkp_host.boards import BoardSpec
from tkp_host.connection import connect
from tkp_host.errors import BoardError, NoAnswerError, SettingsError
from tkp_host.link import Board
from tkp_host.ports import PORT_ERRORS, close_port, open_port
from tkp_host.pytest_plugin.settings import Port, Settings

_RETURN_S = 10.0  # A USB port vanishes for some seconds when its board resets.
_RETRY_S = 0.25
_RESET_PULSE_S = 0.1
_EMULATOR_OPTIONS = ("board", "signal", "fs", "tone", "channel", "flash")


class Connection:
    def __init__(self, port: Port, settings: Settings) -> None:
        self.port = port
        self.has_stimulus = False
        self.is_spoiled = False
        self._settings = settings
        self.board: Board | None = None
        self._options: dict[str, Any] = {}
        self._spec: BoardSpec | None = None
        self._never_reached: str | None = None

    def open(self, model_options: dict[str, Any]) -> Board:
        """`model_options` set up a virtual or emulated board. A real one has no use for them."""
        options = self._all_options(model_options)
        if not _same(options, self._options):
            self.close()
        if self.board is None:
            self.board = self._connect(options)
            self._options, self._spec = options, self.board.spec
            if not self.port.is_model and not self.board.info.is_node:
                self.board.channel.command("stimulus")  # A run that was killed may have left one.
        return self.board

    def tidy(self) -> None:
        """Ends what a test has left running. A board that does not answer is brought back."""
        board = self.board
        if board is None or (self.is_spoiled and self.port.is_model):
            self.close()
            return
        try:
            self._quieten(board)
        except (BoardError, SettingsError):
            self.close()
            if self.has_stimulus:  # It may have outlived the firmware.
                self._quieten(self.open({}))

    def close(self) -> None:
        board, self.board = self.board, None
        self.is_spoiled = False
        self.has_stimulus &= not self.port.is_model
        if board:
            with suppress(BoardError):
                board.close()

    def _quieten(self, board: Board) -> None:
        board.channel.command("stop")
        if self.has_stimulus:
            board.channel.command("stimulus")
            self.has_stimulus = False

    def _all_options(self, model_options: dict[str, Any]) -> dict[str, Any]:
        options: dict[str, Any] = {"board": self.port.board}
        if not self.port.is_model:
            return options
        options |= {"signal": self._settings.signal, "rc_corner_hz": self._settings.rc_corner_hz}
        options |= model_options
        if self.port.name == "emulator":
            return {name: options[name] for name in _EMULATOR_OPTIONS if name in options}
        return options

    def _connect(self, options: dict[str, Any]) -> Board:
        if self.port.is_model:
            return connect(self.port.name, **options)
        if self._spec:
            return self._reconnect(self._spec)
        if self._never_reached:  # Spare every test the wait.
            raise BoardError(self._never_reached)
        try:
            return connect(self.port.name, **options)
        except BoardError as error:
            self._never_reached = str(error)
            raise

    def _reconnect(self, spec: BoardSpec) -> Board:
        """Connecting interrupts a hung program. An ESP32 that ignores that can be reset."""
        give_up_s = time.monotonic() + _RETURN_S
        can_reset = not spec.is_rp2
        while True:
            try:
                return connect(self.port.name, board=spec)
            except NoAnswerError:
                if not can_reset:
                    raise NoAnswerError(
                        f"the board on {self.port.name} hangs, and Ctrl-C does not reach it: "
                        "plug it in again"
                    ) from None
                can_reset, give_up_s = False, time.monotonic() + _RETURN_S
                _pulse_reset(self.port.name)
            except BoardError:
                if time.monotonic() > give_up_s:
                    raise
                time.sleep(_RETRY_S)


def _pulse_reset(port: str) -> None:
    """RTS without DTR pulls an Espressif board's EN pin low."""
    link = open_port(port)
    with suppress(*PORT_ERRORS):
        link.dtr = False
        time.sleep(_RESET_PULSE_S)
    close_port(link)


def _same(options: dict[str, Any], others: dict[str, Any]) -> bool:
    """An array of volts has no plain `==`, and counts as the same only if it is the same one."""
    return options.keys() == others.keys() and all(
        value is others[name] or (type(value) is type(others[name]) and _equal(value, others[name]))
        for name, value in options.items()
    )


def _equal(value: Any, other: Any) -> bool:
    return not hasattr(value, "shape") and value == other
