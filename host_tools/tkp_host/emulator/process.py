"""The emulator's own process: the chip, with its USB serial port on a loopback socket.

Pickled calls to `Bench` come in on standard input and their results go to standard output. The
process ends when its input does, so it cannot outlive its parent.
"""

import os
import pickle
import queue
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from tkp.link.protocol import MAX_COMMAND_BYTES, parse_command
from tkp_host.boards import BoardSpec
from tkp_host.emulator.chip import Chip
from tkp_host.emulator.folder import FlashFolder
from tkp_host.emulator.image import files_in
from tkp_host.emulator.records import Counters, History
from tkp_host.errors import BoardError
from tkp_host.virtual.analog import Analog
from tkp_host.virtual.board import DEFAULT_RC_CORNER_HZ
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.flash import NODE_SETTINGS
from tkp_host.virtual.signals import Source

_LONGEST_NAP_S = 0.05
_SHORTEST_RUN_S = 0.001
_LONGEST_RUN_S = 0.002  # While a core is awake. The cable is served between runs.
_LONGEST_BOOT_S = 3.0  # Emulated. A program that never sleeps is taken to be up by then.
_SOCKET_BYTES = 4096
_LONGEST_BACKLOG_BYTES = 1 << 20


class Bench:
    """A board, its cable and its signal. The public methods serve `EmulatedPico`."""

    def __init__(
        self,
        spec: BoardSpec,
        flash: bytes,
        source: Source,
        folder: FlashFolder | None,
        threads: bool,
        faults: Faults,
    ) -> None:
        self._spec = spec
        self._analog = Analog(spec, faults, None, None, DEFAULT_RC_CORNER_HZ)
        self._analog.play(source, only_loop=False)
        self._unfinished_line = b""
        self._folder = folder
        self._kept_writes = 0
        self._history = History()
        self._chip = Chip(flash, source.codes, self._history, radio=spec.has_radio, threads=threads)
        self._earlier_boots_s = 0.0
        self._analog.follow_node(self.files().get(NODE_SETTINGS))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self._has_settled = False
        self._behind_s = 0.0
        self._last_step_s = time.monotonic()

    def port(self) -> str:
        return f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def source(self) -> Source:
        return self._analog.source

    def booted(self) -> bool:
        return self._has_settled or self._chip.time_s > _LONGEST_BOOT_S

    def on_usb(self) -> bool:
        return self._chip.usb.configured

    def counters(self) -> Counters:
        return self._chip.counters

    def clock_s(self) -> float:
        return self._earlier_boots_s + self._chip.time_s

    def history(self, kind: str) -> list[Any]:
        return list(getattr(self._history, kind))

    def files(self) -> dict[str, bytes]:
        return files_in(self._chip.flash, self._spec)

    def stall_host(self, seconds: float) -> None:
        self._chip.usb.stall(seconds)

    def reset(self, power_cut: bool) -> None:
        self._hang_up()  # A reset takes the board off the bus, and its port with it.
        self.keep_flash()
        self._earlier_boots_s = self.clock_s()
        self._chip, self._kept_writes = self._chip.successor(power_cut=power_cut), 0
        self._has_settled = False

    def keep_flash(self) -> None:
        if self._folder and self._chip.flash_writes != self._kept_writes:
            self._kept_writes = self._chip.flash_writes
            self._folder.save(self.files())

    def step(self, doorbell: socket.socket) -> None:
        """Run the chip a little, never ahead of real time, and carry bytes to and from it."""
        chip = self._chip
        cable = self._client or self._listener
        nap_s = min(max(chip.sleeps_for_s - self._behind_s, 0), _LONGEST_NAP_S)
        full = self._client and len(chip.usb.to_board) > _LONGEST_BACKLOG_BYTES
        readable = select.select([doorbell] if full else [doorbell, cable], [], [], nap_s)[0]
        if doorbell in readable:
            doorbell.recv(_SOCKET_BYTES)
        try:
            if cable in readable:
                self._receive()
            if self._client and chip.usb.from_board:
                del chip.usb.from_board[: self._client.send(chip.usb.from_board)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._hang_up()
        chip.usb.resume()

        now_s, before_s = time.monotonic(), chip.time_s
        self._behind_s = min(self._behind_s + now_s - self._last_step_s, 2 * _LONGEST_NAP_S)
        self._last_step_s = now_s
        if self._behind_s > 0:
            chip.run(min(max(self._behind_s, _SHORTEST_RUN_S), chip.sleeps_for_s + _LONGEST_RUN_S))
        self._behind_s -= chip.time_s - before_s
        if chip.usb.configured and (chip.sleeps_for_s or chip.adc.free_running):
            self._has_settled = True
        if chip.restarting:
            self.reset(power_cut=False)

    def _receive(self) -> None:
        if self._client is None:
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
            self._chip.usb.set_port_open(True)
        elif received := self._client.recv(_SOCKET_BYTES):
            self._chip.usb.to_board += received
            self._retune(received)
        else:
            self._hang_up()

    def _retune(self, received: bytes) -> None:
        """A built-in signal takes its carrier from the commands on their way to the board."""
        finished, _, rest = (self._unfinished_line + received).rpartition(b"\r")
        self._unfinished_line = rest[-MAX_COMMAND_BYTES:]
        for _, name, arguments in filter(None, map(parse_command, finished.splitlines())):
            self._analog.follow(name, arguments)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
            self._chip.usb.from_board.clear()
            self._chip.usb.set_port_open(False)


def _take_calls(calls: "queue.SimpleQueue[Any]", bell: socket.socket) -> None:
    with open(os.dup(sys.stdin.fileno()), "rb") as pipe, suppress(OSError):
        while True:
            try:
                call = pickle.load(pipe)
            except (EOFError, pickle.UnpicklingError):
                call = None
            calls.put(call)
            bell.send(b".")
            if call is None:
                return


def main() -> None:
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    bell, doorbell = socket.socketpair()
    threading.Thread(target=_take_calls, args=(calls, bell), daemon=True).start()
    if (arguments := calls.get()) is None:
        return
    bench = Bench(*arguments)
    try:
        while True:
            bench.step(doorbell)
            if not calls.empty():
                if (call := calls.get()) is None:
                    return
                pickle.dump(getattr(bench, call[0])(*call[1:]), results)
                results.flush()
    except BrokenPipeError:
        return
    except BoardError as error:  # It is the answer to the next call, which may be waiting.
        pickle.dump(error, results)
        results.flush()
    finally:
        bench.keep_flash()


if __name__ == "__main__":
    main()
