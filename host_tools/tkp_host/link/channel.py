"""Commands and frames over a serial port: retries, heartbeats and the baud rate."""

import json
import re
import secrets
import struct
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from tkp.link import protocol
from tkp_host.errors import BoardError, NoAnswerError, SettingsError, UnpluggedError
from tkp_host.link.frames import FrameDecoder
from tkp_host.ports import BAUD_RATE, PORT_ERRORS, close_port, open_port

_READ_S = 0.01
_READ_BYTES = 1 << 16
_RETRY_S = 0.5
_ANSWER_S = 5.0
_BAUD_CHANGE_S = 0.05
_PIECE_BYTES = 200
_PIECE_PAUSE_S = 0.05
_HEARTBEAT_S = 0.1
_HEARTBEAT_BYTES = 256
_BAUD_ERRORS: tuple[type[Exception], ...] = (*PORT_ERRORS, ValueError)
_UNPRINTABLE = re.compile(r"[^\t\n -~\xa0-\U0010ffff]")

# By port, the clocks of the boards that this program emulates, in seconds.
MODEL_CLOCKS: dict[str, Callable[[], float]] = {}


def text_lines(text: str) -> list[str]:
    """A board's stray text, without blank lines and whatever could steer a terminal."""
    return [line for line in _UNPRINTABLE.sub("", text).splitlines() if line.strip()]


def show_text(text: str) -> None:
    for line in text_lines(text):
        print(f"board: {line}", file=sys.stderr)


class Channel:
    """Its time limits run on `clock_s`: an emulated board's own clock, so that they are as strict
    as on a real one, or else the PC's, slowed down by `patience`.

    Frames other than replies gather in `frames`. Stray text goes to `on_text`.
    """

    def __init__(
        self, port: str, patience: float = 1, on_text: Callable[[str], None] = show_text
    ) -> None:
        self.port = port
        self.patience = patience
        self.clock_s = MODEL_CLOCKS.get(port, lambda: time.monotonic() / patience)
        self.on_text = on_text
        self.decoder = FrameDecoder()
        self.frames: deque[bytes] = deque()
        self.heard_at_s = self.clock_s()
        self.sends_heartbeats = False
        self.old_firmware = ""  # A remark for each refusal, which that may well be the cause of.
        self.baud = BAUD_RATE
        self._serial = open_port(port)
        self._serial.timeout = _READ_S
        self._sequence = secrets.randbits(16)  # Not that of a host that came before.
        self._reply: dict[str, Any] | None = None
        self._answered_at_s = self._heartbeat_at_s = 0.0
        self._bytes_since_heartbeat = 0
        self._writes_slowly = False

    def close(self) -> None:
        close_port(self._serial)

    def command(self, name: str, **arguments: Any) -> dict[str, Any]:
        """Sends it until it is answered. The board runs it only once."""
        line = self.new_command(name, arguments)
        self._answered_at_s = self.clock_s() - _READ_S
        while self.clock_s() - self._answered_at_s < _ANSWER_S:
            self._write_line(line)
            if (reply := self.await_reply(_RETRY_S)) is not None:
                if "error" in reply:
                    is_news = self.old_firmware and "tkp deploy" not in str(reply["error"])
                    remark = f" ({self.old_firmware})" if is_news else ""
                    refusal = SettingsError if reply.get("usage") else BoardError
                    raise refusal(f"{reply['error']}{remark}")
                return reply
            self._writes_slowly |= len(line) > _PIECE_BYTES
            if self.baud != BAUD_RATE:  # After a silence the board goes back to the usual rate.
                self._set_port_baud(self.baud if self._serial.baudrate == BAUD_RATE else BAUD_RATE)
        raise NoAnswerError(
            f"the board on {self.port} stopped answering: reset it or plug it in again"
        )

    def set_baud(self, baud: int) -> None:
        """Both ends change; the board a moment after it has answered."""
        if baud == self.baud == self._serial.baudrate:
            return
        self.baud = max(baud, self.baud)  # If its answer is lost, the board may be at either.
        try:
            self.command("baud", baud=baud)
        except SettingsError:
            self.baud = self._serial.baudrate
            raise
        self._set_port_baud(baud)
        self.baud = baud
        time.sleep(_BAUD_CHANGE_S)
        on_text = self.on_text
        self.on_text = lambda text: None  # The board's UART driver logs an error at the change.
        try:
            self.command("status")
        finally:
            self.on_text = on_text

    def try_baud(self, baud: int) -> bool:
        """False, with both ends back at the usual rate, if the adapter fails at this one."""
        try:
            self.set_baud(baud)
        except BoardError as error:
            if type(error) is not BoardError:  # The board is gone.
                raise
        if self._serial.baudrate != baud:
            self.set_baud(BAUD_RATE)
        return self.baud == baud

    def restore_baud(self) -> None:
        """Raises the rate again if the board has gone back to the usual one."""
        self.set_baud(self.baud)

    def pump(self) -> None:
        """Reads for a moment."""
        try:
            data = self._serial.read(_READ_BYTES)
        except PORT_ERRORS as error:
            raise self._unplugged() from error
        payloads = self.decoder.feed(data) if data else []
        now_s = time.monotonic()
        if payloads:
            self.heard_at_s = self.clock_s()
        for payload in payloads:
            self._sort(payload)
        if text := self.decoder.take_text(quiet=not data):
            self.on_text(text)
        self._bytes_since_heartbeat += len(data)
        overdue = now_s - self._heartbeat_at_s > _HEARTBEAT_S
        if self.sends_heartbeats and (overdue or self._bytes_since_heartbeat > _HEARTBEAT_BYTES):
            self.write(protocol.HEARTBEAT)
            self._heartbeat_at_s, self._bytes_since_heartbeat = now_s, 0

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except PORT_ERRORS as error:
            raise self._unplugged() from error

    def new_command(self, name: str, arguments: dict[str, Any]) -> bytes:
        """The line to write. From now on only its reply counts."""
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._reply = None
        return protocol.format_command(self._sequence, name, arguments)

    def await_reply(
        self, seconds: float, until: Callable[[], bool] = bool
    ) -> dict[str, Any] | None:
        """The wait starts afresh whenever the board says that it is working on the command."""
        began_s = self.clock_s()
        while self._reply is None and not until():
            wait_s = _ANSWER_S / 2 if self._answered_at_s > began_s else seconds
            if self.clock_s() > max(began_s, self._answered_at_s) + wait_s:
                break
            self.pump()
        return self._reply

    def _write_line(self, line: bytes) -> None:
        """A UART drops what overflows the board's input ring. So once a long command has gone
        unanswered, long ones go in pieces."""
        piece = _PIECE_BYTES if self._writes_slowly else len(line)
        for at in range(0, len(line), piece):
            time.sleep(_PIECE_PAUSE_S if at else 0)
            self.write(line[at : at + piece])

    def _sort(self, payload: bytes) -> None:
        version, kind, sequence = struct.unpack_from(protocol.REPLY_HEADER, payload)
        if version != protocol.PROTOCOL_VERSION:
            raise BoardError(
                f"the firmware on {self.port} speaks protocol {version} and these tools speak "
                f"{protocol.PROTOCOL_VERSION}: run `tkp deploy`"
            )
        if kind != protocol.REPLY:
            self.frames.append(payload)
        elif sequence == self._sequence:
            try:
                reply = dict(json.loads(payload[protocol.REPLY_HEADER_BYTES :]))
            except (ValueError, TypeError, RecursionError):
                self.decoder.bad_frames += 1
                return
            self._answered_at_s = self.clock_s()
            self._reply = None if reply.get("working") else reply

    def _set_port_baud(self, baud: int) -> None:
        try:
            self._serial.baudrate = baud
        except _BAUD_ERRORS as error:
            raise BoardError(
                f"{self.port} cannot run at {baud} baud ({error}): try 460800 or 921600"
            ) from None

    def _unplugged(self) -> UnpluggedError:
        self.clock_s()  # An emulator that has stopped raises its own reason here.
        return UnpluggedError(
            f"the board on {self.port} is gone: check its cable and power, and that no other "
            "program has the port open"
        )
