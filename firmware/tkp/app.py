"""The firmware as a program: it obeys the host's commands until Ctrl-C."""

import binascii
import gc

from tkp import protocol
from tkp.clock import ticks_diff, ticks_ms, ticks_us
from tkp.errors import SettingsError, TkpError
from tkp.identity import identity, memory
from tkp.link.console import open_console
from tkp.link.framer import Framer
from tkp.link.publisher import MOST_PACED_WORDS, Publisher
from tkp.link.responder import Responder
from tkp.loop import Loop
from tkp.plan import check_whole
from tkp.prepare import prepare
from tkp.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.acquisition import Acquisition
    from tkp.link.responder import Handler
    from tkp.protocol import Message
    from tkp.samplers.base import Sampler

_PROGRESS_MS = 500
_LONGEST_STREAM = 1 << 55
# Each is `command(app, ...)` in the module of that name, which costs no RAM until it is used.
_OPTIONAL_COMMANDS = ("stimulus", "probe")


class App:
    def __init__(self) -> None:
        self.console = open_console()
        self.loop = Loop(self.console)
        self.framer = Framer(self.console)
        self.responder = Responder(self.loop, self.framer)
        self.acquisition: "Acquisition | None" = None
        self.publisher: "Publisher | None" = None
        self._progress_ms = ticks_ms()
        for name in ("identify", "configure", "start", "stop", "status", "raw", "inject", "baud"):
            self.responder.handlers[name] = getattr(self, name)
        self.responder.handlers["memory"] = memory
        for name in _OPTIONAL_COMMANDS:
            self.responder.handlers[name] = self._on_demand(name)
        self._plan_steps()

    def run(self) -> None:
        try:
            while True:
                self.loop.run_once()
        finally:
            if self.acquisition:
                self.acquisition.stop()
            self.console.close()

    def identify(self) -> "Message":
        return dict(identity(), heartbeat=self.console.wants_heartbeat, **self._state())

    def configure(self, **message: "Any") -> "Message":
        settings = Settings(message)
        self._stop_sampling()
        self.acquisition = self.publisher = None  # Frees their buffers for the new ones.
        self._plan_steps()
        self.console.outbox.clear()
        half_the_link = self.console.bytes_per_s // 8
        try:
            self.acquisition = prepare(
                settings, half_the_link, self._time_a_frame(), self._keep_alive, self._use_sampler
            )
        finally:
            self.loop.sampler = None
        return dict(self.acquisition.description, link_bytes_per_s=self.console.bytes_per_s)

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
        self._streaming()[1].send_raw(check_whole("samples", samples, 0, _LONGEST_STREAM))
        return {}

    def inject(self, codes: str) -> "Message":
        from tkp.samplers.injected import InjectedSampler

        acquisition, publisher = self._streaming()
        if not isinstance(acquisition.sampler, InjectedSampler):
            raise SettingsError("this stream samples an input: configure the source `inject`")
        acquisition.sampler.load(binascii.a2b_base64(codes))
        while acquisition.sampler.take():
            acquisition.track()
            acquisition.deliver()
        publisher.flush()
        return {}

    def baud(self, baud: int) -> "Message":
        if not hasattr(self.console, "set_baud"):
            raise SettingsError("this board's USB link has no baud rate: leave it out")
        check_whole("baud", baud, 115_200, 2_000_000)
        self.responder.after_reply = lambda: self._change_baud(baud)
        return {}

    def _on_demand(self, name: str) -> "Handler":
        def handler(**arguments: "Any") -> "Message":
            return __import__("tkp." + name, None, None, ["_"]).command(self, **arguments)

        return handler

    def _change_baud(self, baud: int) -> None:
        while self.console.outbox.waiting():
            self.console.pump()
            self.console.rest(1000)
        self.console.set_baud(baud)  # type: ignore[attr-defined]

    def _state(self) -> "Message":
        if self.publisher:
            return {"state": self.publisher.state, "stream": self.publisher.number}
        return {"state": protocol.IDLE, "stream": None}

    def _streaming(self) -> "tuple[Acquisition, Publisher]":
        if not (self.acquisition and self.publisher and self.acquisition.running):
            raise TkpError("no stream is running: send `configure` and `start` first")
        return self.acquisition, self.publisher

    def _start_sampling(self) -> None:
        """After the reply is made, so that nothing allocates once samples flow."""
        assert self.acquisition
        assert self.publisher
        self.acquisition.sinks = [self.publisher]
        self.loop.sampler = self.acquisition.sampler
        self._plan_steps()
        gc.collect()
        self.acquisition.start()
        self.publisher.restart_meter()

    def _stop_sampling(self) -> None:
        if self.acquisition and self.acquisition.running:
            self.acquisition.stop()
        self.loop.sampler = None
        self._plan_steps()

    def _plan_steps(self) -> None:
        """In place, so that the round in hand goes on with the new steps, not the old."""
        steps = [self.console.pump, self.responder.step]
        if self.acquisition and self.loop.sampler:
            steps += [self.acquisition.track, self.acquisition.deliver]
        if self.publisher:
            steps.append(self._publish)
        self.loop.steps[:] = steps

    def _publish(self) -> None:
        assert self.publisher
        self.publisher.send()
        if self.publisher.state == protocol.FINISHED and self.loop.sampler:
            self._stop_sampling()

    def _time_a_frame(self) -> int:
        """Microseconds to frame the most values that a paced sampler sends at once."""
        payload = bytearray(protocol.STREAM_HEADER_BYTES + 4 * MOST_PACED_WORDS + 4)
        times = []
        for _ in range(3):
            began = ticks_us()
            self.framer.send(payload, len(payload) - protocol.CRC_BYTES)
            times.append(ticks_diff(ticks_us(), began))
        self.console.outbox.clear()
        return min(times)

    def _use_sampler(self, sampler: "Sampler") -> None:
        self.loop.sampler = sampler

    def _keep_alive(self) -> None:
        self.loop.pace()
        self.console.pump()
        self.loop.rest()
        if ticks_diff(ticks_ms(), self._progress_ms) not in range(_PROGRESS_MS):
            self._progress_ms = ticks_ms()
            self.responder.report_progress()


def run() -> None:
    App().run()
