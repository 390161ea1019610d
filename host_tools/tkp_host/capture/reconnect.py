"""Finding the same board again, and starting the same stream on it."""

from dataclasses import replace

from tkp_host.errors import BoardError
from tkp_host.link import Board, StreamInfo, StreamSettings
from tkp_host.ports import list_boards

# What must not change in the middle of a recording.
_FIXED = ("fs_hz", "carrier_hz", "lag", "decimate", "bias_counts", "units_per_count", "unit")


class Reconnector:
    """Make it while `board` is connected and streams with these settings."""

    def __init__(
        self, board: Board, settings: StreamSettings, info: StreamInfo, baud: int | None
    ) -> None:
        self._first = board
        self._info = info
        self._baud = baud
        self._settings = replace(
            settings,
            fs=settings.fs or (None if board.info.is_node else board.default_fs(settings)),
            carrier=info.carrier_hz,
            lag=info.lag,
            decimate=info.decimate,
        )
        self._usb_serial = self._usb_serials().get(board.port)

    def connect(self) -> Board:
        """The board, configured as before and ready to `start`. Raises if it is not back yet."""
        first = self._first
        board = Board(
            self._port(), first.spec, patience=first.channel.patience, on_text=first.channel.on_text
        )
        try:
            self._configure(board)
        except BaseException:
            board.close()
            raise
        return board

    def _port(self) -> str:
        """A USB board may come back under another name, and another may take its old one."""
        old = self._first.port
        if not self._usb_serial:
            return old
        ports = [port for port, serial in self._usb_serials().items() if serial == self._usb_serial]
        if not ports:
            raise BoardError(f"the board that was on {old} is not plugged in")
        return old if old in ports or len(ports) > 1 else ports[0]  # Bridges can share a number.

    def _usb_serials(self) -> dict[str, str | None]:
        return {found.port: found.serial_number for found in list_boards([self._first.spec])}

    def _configure(self, board: Board) -> None:
        if board.info.serial_number != self._first.info.serial_number:
            raise BoardError(f"another board is on {board.port} now: plug the first one back in")
        if self._baud:
            board.channel.set_baud(self._baud)
        info = board.configure(board.message_for(self._settings))
        for name in _FIXED:
            if (now := getattr(info, name)) != (before := getattr(self._info, name)):
                raise BoardError(f"the board's {name} is {now} now, not {before}: start afresh")
