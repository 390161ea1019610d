"""The network's place in the main loop. Nothing that goes wrong here stops the node."""

import os

from tkp.clock import ticks_diff, ticks_ms
from tkp.node import dates
from tkp.node.network import STALL_WATCHDOG_US, borrow, cause_of, tidy
from tkp.node.network.broker import Broker, serial_name
from tkp.node.network.reporter import Reporter
from tkp.node.network.wifi import Wifi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from tkp.node.node import Node
    from tkp.settings import Message

_POLL_MS = 20
_LONGEST_BACK_OFF_MS = 32_000
_STEADY_MS = 10_000
_ASK_TIME_EVERY_MS = 3_600_000
_TRUST_SERVER_S = 4 * 3600
_WAIT_FOR_TIME_MS = 5000


class Network:
    """`problem` is why it is not connected, and `time_problem` why the server gave no time."""

    def __init__(self, node: "Node", settings: "Message") -> None:
        self._node = node
        self._settings = settings
        self.name = settings.get("name") or serial_name()
        self._wifi = Wifi(settings)
        self._broker = Broker(settings, self._wifi)
        self._reporter = Reporter(node, self.name) if "mqtt" in settings else None
        self.problem: "tuple[str, str] | None" = None
        self.time_problem: "tuple[str, str] | None" = None
        self._is_online = False
        self._connections = self._back_off_ms = 0
        self._dated_at_s: "int | None" = None
        self._polled_ms = ticks_ms()
        self._jobs = [self._stay_connected()] + ([self._keep_time()] if "ntp" in settings else [])
        self.steps: "list[Callable[[], None]]" = [self.step]
        node.session.plug_ins.append(self)
        node.session.plan_steps()

    def step(self) -> None:
        if ticks_diff(ticks_ms(), self._polled_ms) >= _POLL_MS:
            monitor = self._node.monitor
            if monitor and monitor.engine and "tls" in self._settings:
                tidy(self._is_online)  # It would slow a handshake by half.
            for job in self._jobs:
                next(job)
            self._polled_ms = ticks_ms()

    def keep_alive(self) -> None:
        pass

    def shut_down(self) -> None:
        jobs, self._jobs = self._jobs, []
        for job in jobs:
            job.close()
        self._broker.close()

    def end(self, radio_too: bool) -> None:
        self.shut_down()
        if radio_too:
            self._wifi.off()
        self._node.session.plug_ins.remove(self)
        self._node.session.plan_steps()

    def has_server_time(self) -> bool:
        dated_at_s = self._dated_at_s
        return dated_at_s is not None and self._node.uptime.seconds - dated_at_s < _TRUST_SERVER_S

    def status(self) -> "Message":
        isconnected, client, log = (
            self._wifi.isconnected(),
            self._broker.client,
            self._node.history.log,
        )
        return {
            "address": self._wifi.station.ifconfig()[0] if isconnected else None,
            "online": self._is_online,
            "connections": self._connections,
            "problem": ("subscribe", "") if client and client.may_not_subscribe else self.problem,
            "time_problem": self.time_problem,
            "server_time": self.has_server_time(),
            "unsent": self._reporter and log.count(self._reporter.sent),
        }

    def _stay_connected(self) -> "Generator[None, None, None]":
        while True:
            try:
                if not self._wifi.isconnected():
                    yield from self._patiently(self._wifi.join())
                if self._reporter:
                    yield from self._send(self._reporter)
                self.problem, self._back_off_ms = None, 0
            except Exception as error:  # noqa: BLE001 - whatever it is, it is tried again
                self.problem = cause_of(error)
            finally:
                self._is_online = False
                self._broker.close()
            self._back_off_ms = min(2 * self._back_off_ms or 1000, _LONGEST_BACK_OFF_MS)
            # From half to all of it, so that a fleet does not come back in step.
            yield from pause(self._back_off_ms * (256 + os.urandom(1)[0]) >> 9)

    def _send(self, reporter: Reporter) -> "Iterator[None]":
        broker, history, began_ms = self._broker, self._node.history, ticks_ms()
        if self._settings.get("tls") and "ntp" in self._settings:
            while history.began_ms is None and ticks_diff(ticks_ms(), began_ms) < _WAIT_FOR_TIME_MS:
                yield
        # A board wakes up in 2000 or 2021, before any certificate. An old date is nearer.
        now_ms = history.began_ms or dates.latest_ms(dates.stored())
        now_ms += self._node.uptime.total_ms() if now_ms else 0
        will = (reporter.topic + "status", "offline")
        yield from self._patiently(broker.connect(now_ms, will))
        reporter.greet(broker.client)
        self.problem, self._is_online, began_ms = None, True, ticks_ms()
        self._connections += 1
        while True:
            reporter.step(broker.client)
            broker.poll()
            if self._back_off_ms and ticks_diff(ticks_ms(), began_ms) > _STEADY_MS:
                self._back_off_ms = 0
            yield

    def _patiently(self, steps: "Any") -> "Iterator[None]":
        """For steps that may hold up Python for longer than the watchdog is set to."""
        watchdog, settings = self._node.watchdog, self._node.settings
        try:
            while True:
                self._node.keep_alive()  # It empties the second core's ring of values.
                usual_us = settings and self._node.monitor and settings.watchdog_us
                if usual_us:
                    watchdog.start(STALL_WATCHDOG_US)
                try:
                    next(steps)
                except StopIteration:
                    return
                finally:
                    if usual_us:
                        watchdog.start(usual_us)
                yield
        finally:
            steps.close()

    def _keep_time(self) -> "Generator[None, None, None]":
        node, settings, back_off_ms = self._node, self._settings, 1000
        while True:
            while not self._wifi.isconnected():
                yield
            try:
                now_ms = yield from borrow("asking").time_ms(
                    settings["ntp"], settings["ntp_port"], self._wifi
                )
                dates.learn(node, now_ms - node.uptime.total_ms())
                self.time_problem, self._dated_at_s = None, node.uptime.seconds
            except Exception as error:  # noqa: BLE001 - whatever it is, it is tried again
                self.time_problem = cause_of(error)
            back_off_ms = min(2 * back_off_ms, 256_000) if self.time_problem else 1000
            yield from pause(back_off_ms if self.time_problem else _ASK_TIME_EVERY_MS)


def pause(duration_ms: int) -> "Iterator[None]":
    began_ms = ticks_ms()
    while ticks_diff(ticks_ms(), began_ms) < duration_ms:
        yield
