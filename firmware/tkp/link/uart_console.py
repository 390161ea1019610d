"""The ESP32 family's console. All of them write to UART0, the S3 and C3 beside their USB port.

Polling always says "writable", and a write to a full FIFO sleeps for 10 ms. So this keeps its own
account of the FIFO, from the baud rate and the clock.
"""

import machine
from micropython import const

from tkp.board import chip, esp32
from tkp.clock import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us
from tkp.link.console import Console

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

USUAL_BAUD = const(115_200)
_FIFO_BYTES = const(120)  # of 128
_PIECE_BYTES = const(48)
_HELD_BACK_BYTES = const(64)  # The C3 holds such a write back until the next one.
_FILLS_FIFO_FROM_BAUD = const(921_600)  # From here on, small pieces would take most of the CPU.
_LONGEST_REST_US = const(5000)  # The input ring fills in 22 ms.
_HOST_GONE_MS = const(2000)
_WINDOW_BYTES = const(3072)  # A PC's serial driver holds 4 kB.
_UNLIMITED = const(1 << 29)
_CLASSIC_CONF0 = const(0x3FF40020)
_FROM_80_MHZ = const(1 << 27)  # TICK_REF_ALWAYS_ON; without it the UART's clock is 1 MHz.


class UartConsole(Console):
    """With a `window`, at most that many bytes go out between the host's heartbeats. A write to
    the USB port of an S3 or C3 blocks when the host has stopped reading, and nothing else tells."""

    wants_heartbeat = True

    def __init__(self) -> None:
        super().__init__()
        esp32.speed_up(chip.NAME)  # Before any step is timed.
        self.window = 0
        self._use_baud(USUAL_BAUD)
        # A banner or the REPL's echo may still fill the FIFO.
        self._drained_us = ticks_add(ticks_us(), (_FIFO_BYTES + 8) * self._byte_us)
        self.heard_host()

    def heard_host(self) -> None:
        self._heard_ms = ticks_ms()
        self._allowance = self.window

    def heard_heartbeat(self) -> None:
        if chip.NAME != "esp32":  # A plain UART never blocks.
            self.window = self.window or _WINDOW_BYTES
        self.heard_host()

    def pump(self) -> None:
        """One write at most. It runs several times a round, so it makes few calls."""
        if self.baud != USUAL_BAUD and ticks_diff(ticks_ms(), self._heard_ms) > _HOST_GONE_MS:
            self.set_baud(USUAL_BAUD)  # mpremote and Thonny know no other.
        count = self.outbox.waiting()
        if self.window and self._allowance < count:
            count = self._allowance
        if count:
            self._send(count if count < self._most_bytes else self._most_bytes)

    def _send(self, count: int) -> None:
        room = _FIFO_BYTES + -self._backlog_us() // self._byte_us
        if room < count:
            if room < _PIECE_BYTES:
                return
            count = room
        if count == _HELD_BACK_BYTES:
            count -= 1
        count = self._write(self.outbox.bytes, self.outbox.head, count) or 0
        self.outbox.sent(count)
        if self.window:
            self._allowance -= count
        self._drained_us = ticks_add(ticks_us(), self._backlog_us() + count * self._byte_us)

    def rest(self, duration_us: int) -> None:
        count = self._next_piece()
        longest_us = self._wait_for_room_us(count) if count else _LONGEST_REST_US
        duration_us = min(duration_us, longest_us)
        if duration_us > 0:
            sleep_us(duration_us)
            self.count_idle(duration_us)

    def time_a_step(self, send_frame: "Callable[[bytearray, int], bool]") -> int:
        """Sending a piece: of zeros, which a host skips. Call it with an empty outbox."""
        times = []
        for _ in range(3):
            self.outbox.clear()
            self.outbox.bytes[:_PIECE_BYTES] = bytes(_PIECE_BYTES)
            self.outbox.tail = _PIECE_BYTES
            sleep_us(self._wait_for_room_us(_PIECE_BYTES))
            began = ticks_us()
            self.pump()
            times.append(ticks_diff(ticks_us(), began))
        self.outbox.clear()
        return sorted(times)[1]

    def set_baud(self, baud: int) -> None:
        """Waits for the FIFO to empty first. Allocates."""
        sleep_us(self._backlog_us() + 2 * self._byte_us)
        self._use_baud(baud)
        self._heard_ms = ticks_ms()
        if chip.NAME == "esp32":
            esp32.change(_CLASSIC_CONF0, _FROM_80_MHZ, 0 if baud == USUAL_BAUD else _FROM_80_MHZ)
        try:
            machine.UART(0, baudrate=baud)
        except OSError:
            pass  # It sets the rate, then fails because the console has no driver installed.

    def close(self) -> None:
        if self.baud != USUAL_BAUD:
            self.set_baud(USUAL_BAUD)

    def _use_baud(self, baud: int) -> None:
        self.baud = baud
        self.bytes_per_s = baud // 10
        self._most_bytes = _FIFO_BYTES if baud >= _FILLS_FIFO_FROM_BAUD else _PIECE_BYTES
        self._byte_us = -(-10_000_000 // baud)

    def _next_piece(self) -> int:
        allowance = self._allowance if self.window else _UNLIMITED
        return min(self.outbox.waiting(), _PIECE_BYTES, allowance)

    def _backlog_us(self) -> int:
        backlog_us = ticks_diff(self._drained_us, ticks_us())
        # After minutes of silence the ticks have wrapped, and the difference is anything.
        return backlog_us if 0 < backlog_us <= 2 * _FIFO_BYTES * self._byte_us else 0

    def _wait_for_room_us(self, count: int) -> int:
        return max(0, self._backlog_us() - (_FIFO_BYTES - count) * self._byte_us)
