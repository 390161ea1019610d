"""Between the port and the board's console: modem lines, baud rate, and a look at the commands."""

from tkp.protocol import parse_command
from tkp_host.boards import BoardSpec
from tkp_host.virtual.analog import Analog
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.ports import Port

_CTRL_C = b"\x03"
_LONGEST_LINE = 8192
_BAUD_TOLERANCE = 0.03
_GARBLED = bytes(0x80 | byte * 37 & 0x7F for byte in range(256))


class Cable:
    def __init__(self, port: Port, spec: BoardSpec, faults: Faults, analog: Analog) -> None:
        self.port = port
        self.board_baud = 115_200
        self._faults = faults
        self._analog = analog
        self._is_uart = spec.chip == "esp32"
        self._rts_resets = spec.chip in ("esp32", "esp32c3")
        self._openings = 0
        self._line = b""

    @property
    def dtr(self) -> bool:
        return self.port.dtr and not self._faults.dtr_low

    @property
    def holds_reset(self) -> bool:
        """RTS without DTR pulls an Espressif board's EN pin low."""
        return self._rts_resets and self.port.rts and not self.port.dtr

    def wants_reset(self) -> bool:
        opened, self._openings = self.port.openings > self._openings, self.port.openings
        return (opened and self._faults.reset_on_open) or self.holds_reset

    def end_reset(self) -> None:
        """A UART was deaf meanwhile. A USB host would have had to wait."""
        self.port.pump()
        if self._is_uart:
            self.port.received.clear()

    def to_host(self, data: bytes, host_is_stalled: bool) -> None:
        if data and not (self._is_uart and host_is_stalled):  # A UART cannot be told to wait.
            self.port.send(self._garble(data))

    def to_board(self, room: int) -> bytes:
        with self.port.lock:
            data = bytes(self.port.received[:room])
            del self.port.received[:room]
        if data:
            data = self._garble(data)
            self._watch(data)
        return data

    def take_interrupt(self) -> bool:
        """Remove a Ctrl-C, and all before it, on behalf of a board that is too busy to ask."""
        with self.port.lock:
            end = self._garble(bytes(self.port.received)).find(_CTRL_C) + 1
            del self.port.received[:end]
        return end > 0

    def _garble(self, data: bytes) -> bytes:
        if not self._is_uart or not self._faults.baud_mismatch_garbles:
            return data
        mismatch = abs((self.port.baud or self.board_baud) / self.board_baud - 1)
        return data.translate(_GARBLED) if mismatch > _BAUD_TOLERANCE else data

    def _watch(self, data: bytes) -> None:
        *lines, rest = (self._line + data).replace(b"\n", b"\r").split(b"\r")
        self._line = rest[-_LONGEST_LINE:]
        for line in lines:
            if command := parse_command(line):
                self._analog.follow(command[1], command[2])
