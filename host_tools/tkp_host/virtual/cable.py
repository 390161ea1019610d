"""Between the port and the board's console: modem lines, baud rate, and a look at the commands."""

from tkp.link.protocol import HEARTBEAT, parse_command
from tkp_host.boards import BoardSpec
from tkp_host.virtual.analog import Analog
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.ports import Port

_CTRL_C = b"\x03"
_LONGEST_LINE = 8192
_BYTES_PER_HEARTBEAT = 512  # A host that keeps up sends one sooner than either of these.
_US_PER_HEARTBEAT = 1_000_000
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
        self._commanded = False
        self._beating_opening = -1  # the opening of the port in which heartbeats were seen
        self._heard_us = self._bytes_since_heard = 0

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

    def host_is_behind(self, now_us: int) -> bool:
        """Whether output waits for the host, or the heartbeat that the firmware counts on does."""
        port = self.port
        beating = port.is_open and port.openings == self._beating_opening and not port.received
        overdue = (
            self._bytes_since_heard > _BYTES_PER_HEARTBEAT
            or now_us - self._heard_us > _US_PER_HEARTBEAT
        )
        return bool(port.backlog) or (beating and overdue)

    def end_reset(self) -> None:
        """A UART was deaf meanwhile. A USB host would have had to wait."""
        self._beating_opening = -1
        self.port.pump()
        if self._is_uart:
            self.port.received.clear()

    def to_host(self, data: bytes, host_is_stalled: bool) -> None:
        if data and not (self._is_uart and host_is_stalled):  # A UART cannot be told to wait.
            self.port.send(self._garble(data))
            self._bytes_since_heard += len(data)

    def to_board(self, room: int, now_us: int) -> bytes:
        with self.port.lock:
            data = bytes(self.port.received[:room])
            del self.port.received[:room]
        if data:
            data = self._garble(data)
            self._heard_us, self._bytes_since_heard = now_us, 0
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
        fails = mismatch > _BAUD_TOLERANCE or self.board_baud > self._faults.adapter_max_baud
        return data.translate(_GARBLED) if fails else data

    def _watch(self, data: bytes) -> None:
        *lines, rest = (self._line + data).replace(b"\n", b"\r").split(b"\r")
        self._line = rest[-_LONGEST_LINE:]
        if _CTRL_C in data:
            self._commanded = False
            self._beating_opening = -1
        for line in lines:
            if command := parse_command(line):
                self._commanded = True
                self._analog.follow(command[1], command[2])
        if self._commanded and rest and not rest.strip(HEARTBEAT):
            self._beating_opening = self.port.openings
