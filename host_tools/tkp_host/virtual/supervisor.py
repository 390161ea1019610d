"""Threads that answer the board's process, pace it, and start it again after a reset."""

import struct
import threading
from collections.abc import Callable

from tkp_host.virtual.analog import Analog
from tkp_host.virtual.cable import Cable
from tkp_host.virtual.pacing import Pacer
from tkp_host.virtual.process import BoardProcess
from tkp_host.virtual.target import wire

_REQUEST = struct.Struct(f"{wire.REQUEST_WORDS}q")
_REPLY = struct.Struct(f"{wire.REPLY_WORDS}q")
_EVENT = struct.Struct(f"{wire.EVENT_WORDS}q")
_WORKING_STEP_US = 5_000
_IDLE_STEP_US = 20_000
_CHECK_S = 0.05
_BUSY_LOOP_S = 0.2
_WATCHDOG_MARGIN_S = 1.0


class Supervisor:
    """One spell of power. `boot` starts a process, given the cause of the reset and the
    registers that outlive it."""

    def __init__(
        self,
        boot: Callable[[int, list[int]], BoardProcess],
        cable: Cable,
        analog: Analog,
        pacer: Pacer,
        fast: bool,
    ) -> None:
        self.now_us = 0
        self.stall_us = 0
        self.host_stalled_until_us = 0
        self.in_bootloader = False
        self.failure: str | None = None
        self.booted = threading.Event()
        self.process: BoardProcess | None = None
        self._boot = boot
        self._cable = cable
        self._port = cable.port
        self._analog = analog
        self._pacer = pacer
        self._fast = fast
        self._off = threading.Event()
        self._turn = threading.Lock()  # held while a request is being answered
        self._reset_cause: int | None = None
        self._last_sync: tuple[int, ...] | None = None
        self._scratch = [0] * wire.SCRATCH_REGISTERS
        self._silent_s = 0.0
        self._withhold_input = False
        self._host_is_stalled = self._host_was_behind = False
        self._reply = [0] * wire.REPLY_WORDS
        self._threads = [
            threading.Thread(target=job, name="virtual board", daemon=True)
            for job in (self._run, self._watch_silence)
        ]
        for thread in self._threads:
            thread.start()

    def power_off(self) -> None:
        self._off.set()
        if self.process:
            self.process.kill()
        for thread in self._threads:
            thread.join()

    def _run(self) -> None:
        cause: int | None = wire.POWER_ON
        try:
            while cause is not None and not self._off.is_set():
                self._reset_cause = self._last_sync = None
                self.now_us = self.host_stalled_until_us = 0
                if cause == wire.POWER_ON:
                    self._scratch = [0] * wire.SCRATCH_REGISTERS
                self.process = process = self._boot(cause, self._scratch)
                try:
                    while self._reset_cause is None and self._answer(process):
                        pass
                finally:
                    with self._turn:
                        self._last_sync = None
                        ending = process.close()
                cause = None if self.in_bootloader else self._reset_cause
                if cause is None and not self.in_bootloader and not self._off.is_set():
                    self.failure = ending
                while self._cable.holds_reset and not self._off.is_set():
                    self._port.wait(_CHECK_S)
                    self._port.pump()
        except Exception as error:
            self.failure = repr(error)
            raise
        finally:
            if self.failure or self.in_bootloader:
                self._port.unplug()
            self.booted.set()

    def _answer(self, process: BoardProcess) -> bool:
        header = process.requests.read(_REQUEST.size)
        if len(header) < _REQUEST.size or self._off.is_set():
            return False
        request = _REQUEST.unpack(header)
        event_size = request[wire.EVENTS] * _EVENT.size
        body = process.requests.read(event_size + request[wire.OUTPUT])
        if len(body) < event_size + request[wire.OUTPUT]:
            return False
        with self._turn:
            self._analog.watch_node_file()
            for event in _EVENT.iter_unpack(body[:event_size]):
                _, kind, number, value, _ = event
                if kind == wire.SCRATCH:
                    self._scratch[number] = value
                else:
                    self._analog.record(*event)
            if request[wire.KIND] == wire.SAMPLES:
                answer = self._samples(request)
            else:
                answer = self._sync(request, body[event_size:])
            reply = self._reply
            reply[wire.BODY] = len(answer)
            reply[wire.GRID_UHZ] = max(1, round(self._analog.grid_hz * 1e6))
            reply[wire.LOOPED] = self._analog.is_looped
            if self._reset_cause is None:
                process.reply(_REPLY.pack(*reply) + answer)
            self._silent_s = 0.0
        return True

    def _samples(self, request: tuple[int, ...]) -> bytes:
        if not request[wire.COUNT]:
            return b""
        self._reply[wire.SIGNAL_EPOCH] = self._analog.epoch
        rate_hz = request[wire.RATE_TICKS] / request[wire.RATE_DIVISOR]
        first, count = request[wire.FIRST], request[wire.COUNT]
        return self._analog.samples(
            request[wire.FORMAT], request[wire.INPUT_PIN], first, count, rate_hz
        )

    def _sync(self, request: tuple[int, ...], output: bytes) -> bytes:
        port, reply = self._port, self._reply
        if self._last_sync is None:
            self._pacer.align(0)
            self._cable.end_reset()
            self._withhold_input = True  # USB comes up only once Ctrl-C can stop main.py.
            self.booted.set()
        self._last_sync = request
        self.now_us = request[wire.NOW_US]
        self._cable.board_baud = request[wire.BAUD]
        self._cable.to_host(output, self._host_is_stalled)
        port.pump()
        if request[wire.KIND] != wire.SYNC:
            self.in_bootloader = request[wire.KIND] == wire.BOOTLOADER
            self._reset_cause = request[wire.CAUSE]
            return b""
        self._wait_for_host(request)
        reply[wire.REACHED_US], reply[wire.HORIZON_US] = self._pass_time(request)
        self._host_is_stalled = self.now_us < self.host_stalled_until_us or (
            bool(port.backlog) and not self._fast
        )
        is_reading = port.is_open and not self._host_is_stalled
        reply[wire.CREDIT] = wire.MAX_OUTPUT_BYTES if is_reading else 0
        reply[wire.DTR] = self._cable.dtr
        reply[wire.STALL_US], self.stall_us = self.stall_us, 0
        if self._cable.wants_reset():
            self._reset_cause = wire.POWER_ON
        room = 0 if self._withhold_input else request[wire.INPUT_ROOM]
        data = self._cable.to_board(room, self.now_us)
        self._withhold_input = False
        reply[wire.SIGNAL_EPOCH] = self._analog.epoch
        return data

    def _wait_for_host(self, request: tuple[int, ...]) -> None:
        port = self._port
        self._pacer.will_wait(self._host_was_behind)
        self._host_was_behind = False
        while self._cable.host_is_behind(self.now_us) and not self._off.is_set():
            has_input = port.received and request[wire.INPUT_ROOM]
            if has_input if self._fast else not self._pacer.will_wait(True):
                self._host_was_behind = True
                return
            port.wait(_CHECK_S)
            port.pump()

    def _pass_time(self, request: tuple[int, ...]) -> tuple[int, int]:
        """Wait for the board's next moment or for input. Returns that moment and the horizon."""
        pacer, port = self._pacer, self._port
        now_us, until_us = request[wire.NOW_US], request[wire.UNTIL_US]
        working = request[wire.STATE] & wire.WORKING
        if self._fast and working:
            pacer.align(until_us)
            return until_us, until_us + _IDLE_STEP_US
        pacer.skip(request[wire.SKIPPED_US])
        pacer.limit_lag(now_us)
        while (wall_us := pacer.wall_us()) < until_us and not self._off.is_set():
            is_close = now_us - wall_us < wire.MAX_STEP_US
            if is_close and (
                (port.received and request[wire.INPUT_ROOM]) or request[wire.STATE] & wire.FLUSH
            ):
                break
            port.wait(min((until_us - wall_us) / 1e6, _CHECK_S))
            port.pump()
        reached_us = min(max(wall_us, now_us), until_us)
        step_us = _WORKING_STEP_US if working else _IDLE_STEP_US
        horizon_us = min(max(wall_us + step_us, reached_us + 1000), reached_us + wire.MAX_STEP_US)
        return reached_us, horizon_us

    def _watch_silence(self) -> None:
        """Stand in for the interrupts that would reach a loop which never calls the hardware."""
        while not self._off.wait(_CHECK_S):
            with self._turn:
                self._silent_s += _CHECK_S  # Counted, so that a suspended PC does not add to it.
                if self.process and self._last_sync and self._silent_s > _BUSY_LOOP_S:
                    self._break_in(self.process, self._last_sync)

    def _break_in(self, process: BoardProcess, request: tuple[int, ...]) -> None:
        self._port.pump()
        interruptible = request[wire.STATE] & wire.INTERRUPTIBLE
        if self._silent_s > request[wire.WATCHDOG_US] / 1e6 + _WATCHDOG_MARGIN_S:
            self._reset_cause = wire.WATCHDOG
            process.kill()
        elif self._cable.wants_reset():
            self._reset_cause = wire.POWER_ON
            process.kill()
        elif process.needs_signal and interruptible and self._cable.take_interrupt():
            self._withhold_input = True  # It would be lost as the exception unwinds.
            process.interrupt()
