"""The board's side of a conversation: the commands that run a stream, and the loop's steps."""

import gc

from tkp.board import memory
from tkp.clock import ticks_diff, ticks_ms
from tkp.errors import EngineError, TkpError
from tkp.link import identity, protocol
from tkp.link.console import REPLY_OUTBOX_BYTES, Console
from tkp.link.framer import Framer
from tkp.link.loop import Loop
from tkp.link.responder import Responder
from tkp.plan.checks import check_whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from tkp.engine.one_core import Acquisition, Sink
    from tkp.engine.swing import SwingCheck
    from tkp.link.publisher import Publisher
    from tkp.link.responder import Handler
    from tkp.samplers.base import Sampler
    from tkp.settings import Message, Settings

    class PlugIn(Protocol):
        """Something with work of its own in the main loop."""

        steps: list[Callable[[], None]]

        def keep_alive(self) -> None:
            """Called often during a long command, when the steps get no turn."""

        def shut_down(self) -> None:
            """The program is ending."""

    class Owner(Protocol):
        """A plug-in that runs the acquisition for itself, host or no host."""

        def describe_stream(self, wanted: Message) -> Message:
            """Answers `configure`."""

        def fail(self, error: Exception) -> None:
            """A step has raised this. The loop goes on afterwards."""


_PROGRESS_MS = 500
_LONGEST_STREAM = 1 << 55
# Each module uses only those before it. They are loaded to make an acquisition, and then dropped.
_SET_UP = (
    "tkp.plan.fixed",
    "tkp.plan.geometry",
    "tkp.plan.tables",
    "tkp.plan.board",
    "tkp.prepare",
)
_LOADED_BY_SET_UP = (
    "tkp.plan.band",
    "tkp.kernels.slots",
    "tkp.chain.base",
    "tkp.chain.integer",
    "tkp.chain.options",
    "tkp.engine.program",
)
_SECOND_CORE = ("tkp.kernels.thumb_engine", "tkp.engine.second_core", "tkp.engine.program")
_STREAM_AWAY_MS = 100


class Session:
    """While there is an `owner`, the acquisition is that one's, and a stream only listens to it."""

    def __init__(self, console: Console) -> None:
        self.console = console
        self.loop = Loop(console)
        self.framer = Framer(console)
        self.responder = Responder(self.loop, self.framer, self.handler)
        self.acquisition: "Acquisition | None" = None
        self.publisher: "Publisher | None" = None
        self.swing: "SwingCheck | None" = None
        self.plug_ins: "list[PlugIn]" = []
        self.owner: "Owner | None" = None
        self.away_ms = (
            _STREAM_AWAY_MS  # How long the loop may stop, and lose no second core's value.
        )
        self._is_joining = False
        self._progress_ms = ticks_ms()
        self.plan_steps()

    def handler(self, name: str) -> "Handler":
        if name in ("identify", "configure", "start", "stop", "status", "raw"):
            return getattr(self, name)
        if name == "memory":
            return identity.memory
        raise TkpError("the firmware has no command %r: run `tkp deploy`" % name)

    def identify(self) -> "Message":
        if self.owner and self.console.wants_heartbeat:
            self.console.outbox.clear()  # What a former host left would hold up this reply.
        heartbeat = self.console.wants_heartbeat
        return dict(
            identity.identity(), heartbeat=heartbeat, is_node=bool(self.owner), **self._state()
        )

    def configure(self, **message: "Any") -> "Message":
        if self.owner:
            description = self.owner.describe_stream(message)
        else:
            settings = self.load("tkp.settings").Settings(message)
            memory.unload("tkp.settings")
            self.drop_acquisition()
            half_the_link = self.console.bytes_per_s // 8
            acquisition = self.prepare(settings, half_the_link)
            self.complete(acquisition)
            self.acquisition, description = acquisition, acquisition.description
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
        self.console.may_wait = self.acquisition.cores == 2 and not self.owner
        with memory.RoomFor("the stream's frames"):
            if raw and self.console.may_wait:
                self.load("tkp.engine.program").give_codes_the_whole_ring(self.acquisition)
                memory.unload(*_LOADED_BY_SET_UP)
            publisher = memory.load("tkp.link.publisher").Publisher(
                self.acquisition, self.console, self.framer, stream, values, first_index
            )
            if raw:
                publisher.send_raw(None)
        publisher.on_finished = self._stream_finished
        publisher.report_from(self.swing, not self.owner)
        self.publisher = publisher
        self.responder.last_act = self._start_sampling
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

    def prepare(self, settings: "Settings", values_per_s: int) -> "Acquisition":
        """Nothing may be sampling."""
        self.console.outbox.clear()
        self.console.outbox.resize(REPLY_OUTBOX_BYTES)
        link_step_us = self.console.time_a_step(self.framer.send)
        try:
            acquisition = self.load(*_SET_UP).prepare(
                settings,
                values_per_s,
                link_step_us,
                self._keep_alive,
                self._use_sampler,
                self.keep_working,
            )
            memory.unload(*_SET_UP)  # The heap is fullest while the second core is made ready.
            description, hindrance = acquisition.description, _why_one_core(settings, acquisition)
            if not hindrance:
                try:
                    program = self.load(*_SECOND_CORE)
                    with memory.RoomFor("the second core's engine"):
                        acquisition = program.on_second_core(acquisition, self.away_ms)
                except EngineError as error:
                    _note_one_core(description, error)
            elif settings.cores == 2:
                _note_one_core(description, hindrance)
            description["cores"] = acquisition.cores
        finally:
            self.loop.sampler = None
            memory.unload(*(_SET_UP + _LOADED_BY_SET_UP))
        return acquisition

    def complete(self, acquisition: "Acquisition") -> None:
        """The last of the set-up. A second core may be running already, and so start sooner."""
        self.keep_working()
        with memory.RoomFor("the check of the swing"):
            self.swing = _swing_check(acquisition)
        acquisition.chain.plan = memory.without_code(acquisition.chain.plan, "band")
        if self.swing and acquisition.running:
            acquisition.sinks.append(self.swing)
        self.responder.after_reply = self.tidy

    def tidy(self) -> None:
        """Frees the set-up's code. Deeper in the stack, stale pointers would hold on to it."""
        if not self._is_urgent():
            gc.collect()
        self._choose_collection()

    def load(self, *names: str) -> "Any":
        """The last of these modules. From source they take seconds, so it reports in between."""
        for name in names:
            self.keep_working()
            module = memory.load(name)
        return module

    def run_acquisition(self, acquisition: "Acquisition", sink: "Sink") -> None:
        self.acquisition = acquisition
        acquisition.sinks = [sink]
        if self.swing:
            self.swing.restart()
            acquisition.sinks.append(self.swing)
        self.loop.sampler = acquisition.timekeeper
        self.plan_steps()
        if self._is_urgent():
            gc.collect()
        self._choose_collection()
        acquisition.start()

    def drop_acquisition(self) -> None:
        """Frees its buffers for the next one."""
        acquisition = self.acquisition
        self.acquisition = self.publisher = self.swing = self.loop.sampler = None
        self._is_joining = self.console.may_wait = False
        self.plan_steps()
        if acquisition and acquisition.running:
            acquisition.stop()
        self._choose_collection()

    def plan_steps(self) -> None:
        """In place, so that the round in hand goes on with the new steps, not the old."""
        steps = [self.console.pump, self.responder.step]
        if self.acquisition and self.loop.sampler:
            # USB's FIFO holds four packets, so topping it up lets the bus work during the steps.
            needs_no_top_up = self.acquisition.sampler.paced or self.acquisition.cores == 2
            top_up = [] if needs_no_top_up else [self.console.pump]
            steps += [self.acquisition.track] + top_up + [self.acquisition.deliver] + top_up
        for plug_in in self.plug_ins:
            steps += plug_in.steps
        if self.publisher:
            steps.append(self._join if self._is_joining else self.publisher.send)
        self.loop.steps[:] = steps

    def keep_working(self) -> None:
        """A long command calls this often, so that neither host nor watchdog gives up on it."""
        for plug_in in self.plug_ins:
            plug_in.keep_alive()
        self.console.pump()
        if not 0 <= ticks_diff(ticks_ms(), self._progress_ms) < _PROGRESS_MS:
            self._progress_ms = ticks_ms()
            self.responder.report_progress()
            self.console.pump()

    def _is_urgent(self) -> bool:
        engine = self.acquisition
        return bool(self.loop.sampler and engine and (engine.cores == 1 or not self.owner))

    def _choose_collection(self) -> None:
        """Frequent collections keep the heap whole, but would cost one core or a stream samples."""
        memory.collect_after(-1 if self._is_urgent() else memory.GARBAGE_BYTES)

    def _state(self) -> "Message":
        if self.publisher:
            return {"state": self.publisher.state, "stream": self.publisher.number}
        return {"state": protocol.IDLE, "stream": None}

    def _start_sampling(self) -> None:
        """After the reply is made, so that nothing allocates once samples flow."""
        assert self.acquisition and self.publisher
        if self.owner:
            self._is_joining = True
            self.plan_steps()
        else:
            try:
                self.run_acquisition(self.acquisition, self.publisher)
            except Exception:
                self.publisher = None
                self._stop_sampling()
                raise
        self.publisher.restart_meter()

    def _stop_sampling(self) -> None:
        acquisition = self.acquisition
        self._is_joining = False
        if not self.owner:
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
        if self.loop.sampler and not self.owner:
            self._stop_sampling()

    def _use_sampler(self, sampler: "Sampler") -> None:
        self.loop.sampler = sampler

    def _keep_alive(self) -> None:
        self.loop.pace()
        self.keep_working()
        self.loop.rest()


def _why_one_core(settings: "Settings", acquisition: "Acquisition") -> "str | None":
    if settings.cores == 1:
        return "one core was asked for"
    if acquisition.chain.kernel != "thumb":
        return "the second core runs only the assembly kernels of an ARM RP2"
    if settings.cull or settings.frequency:
        return "the second core neither culls nor measures the frequency"
    if not hasattr(acquisition.sampler, "registers"):
        return "the second core follows only the ADC, from 733 S/s up"
    return None


def _note_one_core(description: "Message", cause: object) -> None:
    description["notes"] = description.get("notes", []) + ["%s, so one core does the work" % cause]


def _swing_check(acquisition: "Acquisition") -> "SwingCheck | None":
    plan, band = acquisition.chain.plan, None
    if acquisition.description["source"] == "inject":
        return None
    if plan.band:
        module = memory.load("tkp.engine.band_swing")
        if not module.is_checked(plan):
            memory.unload("tkp.engine.band_swing")
            return None
        band = module.BandSwing(plan)
    return memory.load("tkp.engine.swing").SwingCheck(acquisition, band)
