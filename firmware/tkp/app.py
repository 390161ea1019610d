"""The firmware as a program: it obeys the host's commands until Ctrl-C."""
# ruff: noqa: E402

import gc
import os

# Left alone, the compiler's garbage strews what it keeps over the whole heap, and then no large
# buffer fits. This has to come before the imports; `App` ends it.
gc.threshold(24_576)  # type: ignore[attr-defined]

from tkp.clock import ticks_diff, ticks_ms
from tkp.errors import TkpError
from tkp.link import protocol
from tkp.link.console import open_console
from tkp.link.framer import Framer
from tkp.link.identity import identity, memory
from tkp.link.loop import Loop
from tkp.link.publisher import Publisher
from tkp.link.responder import Responder
from tkp.plan.checks import check_whole
from tkp.prepare import prepare
from tkp.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.engine.one_core import Acquisition, Sink
    from tkp.link.responder import Handler
    from tkp.node.node import Node
    from tkp.samplers.base import Sampler
    from tkp.settings import Message

_PROGRESS_MS = 500
_ENOENT = 2
_LONGEST_STREAM = 1 << 55
# Each is `command(app, ...)` in the module of that name, which costs no RAM until it is used.
_OPTIONAL_COMMANDS = ("baud", "inject", "node", "probe", "stimulus")


class App:
    """While `is_node`, the acquisition belongs to `node`, and a stream only listens to it."""

    def __init__(self) -> None:
        self.console = open_console()
        self.loop = Loop(self.console)
        self.framer = Framer(self.console)
        self.responder = Responder(self.loop, self.framer)
        self.acquisition: "Acquisition | None" = None
        self.publisher: "Publisher | None" = None
        self.node: "Node | None" = None
        self.is_node = self._is_joining = False
        self._progress_ms = ticks_ms()
        for name in ("identify", "configure", "start", "stop", "status", "raw"):
            self.responder.handlers[name] = getattr(self, name)
        self.responder.handlers["memory"] = memory
        for name in _OPTIONAL_COMMANDS:
            self.responder.handlers[name] = self._on_demand(name)
        self.plan_steps()
        gc.threshold(-1)  # type: ignore[attr-defined]

    def run(self) -> None:
        try:
            if _has_node_settings():
                self.console.say(protocol.NODE_STARTING)
                self.console.pump()
                from tkp.node.commands import node_of

                node_of(self).boot()
            while True:
                try:
                    while True:
                        self.loop.run_once()
                except Exception as error:
                    if not (self.node and self.is_node):
                        raise
                    self.node.fail(error)
        finally:
            if self.node:
                self.node.shut_down()
            if self.acquisition:
                self.acquisition.stop()
            self.console.close()

    def identify(self) -> "Message":
        if self.is_node and self.console.wants_heartbeat:
            self.console.outbox.clear()  # What a former host left would hold up this reply.
        heartbeat = self.console.wants_heartbeat
        return dict(identity(), heartbeat=heartbeat, is_node=self.is_node, **self._state())

    def configure(self, **message: "Any") -> "Message":
        if self.node and self.is_node:
            description = self.node.describe_stream(message)
        else:
            settings = Settings(message)
            self.drop_acquisition()
            half_the_link = self.console.bytes_per_s // 8
            self.acquisition = self.prepare(settings, half_the_link)
            description = self.acquisition.description
        return dict(description, link_bytes_per_s=self.console.bytes_per_s)

    def start(
        self, stream: int, values: "int | None" = None, raw: bool = False, first_index: int = 0
    ) -> "Message":
        if not self.acquisition:
            raise TkpError("nothing is configured: send `configure` before `start`")
        check_whole("stream", stream, 0, 255)
        check_whole("values", 0 if values is None else values, 0, _LONGEST_STREAM)
        decimate = self.acquisition.chain.plan.decimate
        check_whole("first_index", first_index, 0, _LONGEST_STREAM // decimate)
        self._stop_sampling()
        self.publisher = Publisher(
            self.acquisition, self.console, self.framer, stream, values, first_index
        )
        self.publisher.on_finished = self._stream_finished
        if raw:
            self.publisher.send_raw(None)
        self.responder.after_reply = self._start_sampling
        return {}

    def stop(self) -> "Message":
        if self.publisher:
            self.publisher.end()
        self._stop_sampling()
        return self._state()

    def status(self) -> "Message":
        if self.publisher:
            self.publisher.repeat_status()
        return self._state()

    def raw(self, samples: int) -> "Message":
        self.streaming()[1].send_raw(check_whole("samples", samples, 0, _LONGEST_STREAM))
        return {}

    def streaming(self) -> "tuple[Acquisition, Publisher]":
        if not (self.acquisition and self.publisher and self.acquisition.running):
            raise TkpError("no stream is running: send `configure` and `start` first")
        return self.acquisition, self.publisher

    def prepare(self, settings: Settings, values_per_s: int) -> "Acquisition":
        """Nothing may be sampling."""
        self.console.outbox.clear()
        link_step_us = self.console.time_a_step(self.framer)
        try:
            return prepare(
                settings, values_per_s, link_step_us, self._keep_alive, self._use_sampler
            )
        finally:
            self.loop.sampler = None

    def run_acquisition(self, acquisition: "Acquisition", sink: "Sink") -> None:
        self.acquisition = acquisition
        acquisition.sinks = [sink]
        self.loop.sampler = acquisition.sampler
        self.plan_steps()
        gc.collect()
        acquisition.start()

    def drop_acquisition(self) -> None:
        """Frees its buffers for the next one."""
        acquisition = self.acquisition
        self.acquisition = self.publisher = self.loop.sampler = None
        self._is_joining = False
        self.plan_steps()
        if acquisition and acquisition.running:
            acquisition.stop()

    def plan_steps(self) -> None:
        """In place, so that the round in hand goes on with the new steps, not the old."""
        steps = [self.console.pump, self.responder.step]
        if self.acquisition and self.loop.sampler:
            # USB's FIFO holds four packets, so topping it up lets the bus work during the steps.
            top_up = [] if self.acquisition.sampler.paced else [self.console.pump]
            steps += [self.acquisition.track] + top_up + [self.acquisition.deliver] + top_up
        if self.node:
            steps += [self.node.show, self.node.tend]
        if self.publisher:
            steps.append(self._join if self._is_joining else self.publisher.send)
        self.loop.steps[:] = steps

    def keep_working(self) -> None:
        """A long command calls this often, so that neither host nor watchdog gives up on it."""
        if self.node:
            self.node.watchdog.feed()
        self.console.pump()
        if not 0 <= ticks_diff(ticks_ms(), self._progress_ms) < _PROGRESS_MS:
            self._progress_ms = ticks_ms()
            self.responder.report_progress()

    def _on_demand(self, name: str) -> "Handler":
        def handler(**arguments: "Any") -> "Message":
            return __import__(
                "tkp." + ("" if name == "node" else "commands.") + name, None, None, ["_"]
            ).command(self, **arguments)

        return handler

    def _state(self) -> "Message":
        if self.publisher:
            return {"state": self.publisher.state, "stream": self.publisher.number}
        return {"state": protocol.IDLE, "stream": None}

    def _start_sampling(self) -> None:
        """After the reply is made, so that nothing allocates once samples flow."""
        if not (self.acquisition and self.publisher):
            return  # The node has failed meanwhile.
        if self.is_node:
            self._is_joining = True
            self.plan_steps()
        else:
            self.run_acquisition(self.acquisition, self.publisher)
        self.publisher.restart_meter()

    def _stop_sampling(self) -> None:
        acquisition = self.acquisition
        self._is_joining = False
        if not self.is_node:
            if acquisition and acquisition.running:
                acquisition.stop()
            self.loop.sampler = None
        elif acquisition and self.publisher and self.publisher in acquisition.sinks:
            acquisition.sinks.remove(self.publisher)
        self.plan_steps()

    def _join(self) -> None:
        if self.publisher and self.publisher.join():
            self._is_joining = False
            self.plan_steps()

    def _stream_finished(self) -> None:
        if self.loop.sampler and not self.is_node:
            self._stop_sampling()

    def _use_sampler(self, sampler: "Sampler") -> None:
        self.loop.sampler = sampler

    def _keep_alive(self) -> None:
        self.loop.pace()
        self.keep_working()
        self.loop.rest()


def _has_node_settings() -> bool:
    try:
        os.stat(protocol.NODE_FOLDER + "/settings")
    except OSError as error:
        return error.args[0] != _ENOENT  # The node reports what else is wrong.
    return True


def run() -> None:
    App().run()
