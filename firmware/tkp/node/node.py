"""A node's life: it starts, works, fails and starts again, until Ctrl-C or `off`."""

import micropython

from tkp.board import chip, memory
from tkp.clock import ticks_diff, ticks_ms
from tkp.errors import EngineError, SettingsError, TkpError
from tkp.node import documents
from tkp.node.history import History
from tkp.node.journal import MOST_EVENTS
from tkp.node.monitor import Monitor
from tkp.node.outputs import STARTING, Led, Outputs
from tkp.node.records import ALARMS, ERROR
from tkp.node.scale import Scale
from tkp.node.uptime import Uptime
from tkp.node.watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.engine.one_core import Acquisition
    from tkp.link.session import Session
    from tkp.node.settings import NodeSettings
    from tkp.settings import Message

_TICK_MS = 20
_MOST_VALUES_A_SECOND = 2000  # By default: half a millisecond to a value is quick enough.
_MOST_VALUES_WITH_TLS = 500  # The ring of values then outlasts the steps of a handshake.
_LONGEST_BACK_OFF_S = 60
_EARLY_SAVE_S = 10  # Alarms that chatter must not wear the flash out.
_SET_UP_WATCHDOG_US = 8_000_000
_HOLD_S = 30
_AWAY_MS = 1500  # A save takes up to a third of this.
_CTRL_C = 3


class Node:
    """`settings` is None on a board that is no node, and `monitor` while a node is not sampling.
    `problem` says why stored settings are not in use. `network` is the module that starts and ends
    the network, on a node that has one."""

    def __init__(self, session: "Session") -> None:
        self.session = session
        self.history = History()
        self.watchdog = Watchdog()
        self.uptime = Uptime()
        self.settings: "NodeSettings | None" = None
        self.monitor: "Monitor | None" = None
        self.problem: "str | None" = None
        self.network: "Any" = None
        self._lines: "Any" = None  # The module that loads them, on a node that has some.
        self.restarts = 0
        self.retry_at_s: "int | None" = None
        self._outputs: "Outputs | None" = None
        self._led = Led(None)
        self._paused_at_ms: "int | None" = None
        self._back_off_s = self._started_at_s = self._saved_at_s = self._kept_up_ms = 0
        self._quiet_ticks = self._most_quiet_ticks = 0
        self._alarms_to_keep = 0  # Those that latch, and are not in the flash yet.
        self._ticked_ms = ticks_ms()
        self.steps: "list[Callable[[], None]]" = [self.show, self.tend]
        session.responder.between_bytes = self.keep_up

    def boot(self) -> None:
        is_held = self.watchdog.hold(False)
        try:
            message = documents.load("settings")
            module = self.session.load("tkp.settings", "tkp.node.settings")
            settings = None if message is None else module.NodeSettings(message)
        except (SettingsError, TkpError) as error:
            self.problem = "%s: run `tkp node set` again" % error
            self.session.console.say("tkp node: " + self.problem)
            self._led = Led("LED" if chip.IS_RP2 and "Pico" in chip.MACHINE else None)
            return
        if settings:
            self.begin(settings, is_held)

    def begin(self, settings: "NodeSettings", is_held: bool = False) -> None:
        """A new boot number, whose time starts with the first sample. A node that is held leaves
        its heap to a `set`, and starts if none comes."""
        self.settings = memory.without_code(settings)
        self.settings.acquisition = memory.without_code(settings.acquisition)
        self.session.owner = self
        self.session.console.is_prompt = True
        self.session.console.heard_heartbeat()  # From now on, output waits for the next one.
        self.history.count_boot()
        if "wifi" in settings.message.get("network", ()):
            self.network = self.session.load("tkp.node.network.lifetime")
        self.uptime = Uptime()
        if is_held:
            self.retry_at_s = _HOLD_S
        else:
            self.resume()

    def end(self) -> None:
        """After `pause`. Makes this a plain board."""
        if self._outputs:
            self._outputs.release()
        self._led.light(False)
        self._led = Led(None)
        self.settings = self._outputs = self.problem = self._paused_at_ms = self.network = None
        self.restarts = self._back_off_s = 0
        self.session.owner = None
        self.session.console.is_prompt = False

    def resume(self) -> None:
        self.retry_at_s = None
        try:
            if self.settings:
                self._start(self.settings)
        except Exception as error:  # noqa: BLE001 - whatever it is, the node tries again
            self.fail(error)

    def pause(self, trouble: int = STARTING) -> None:
        """Stops sampling, and saves all that it has."""
        self.watchdog.stop()
        monitor, self.monitor = self.monitor, None
        try:
            if monitor and monitor.engine:
                monitor.engine.sinks = [monitor]  # Ctrl-C may have left the others in mid-step.
                monitor.engine.catch_up()
        finally:
            self.session.drop_acquisition()
            if self._outputs:
                self._outputs.take_back()
                self._outputs.show(trouble, 0)
        if monitor:
            self._paused_at_ms = self.uptime.total_ms()
            monitor.finish()
            self._save(monitor)

    def fail(self, error: Exception) -> None:
        """Shows a fault, keeps the error, and tries again after 1, 2, 4 ... 60 s."""
        assert self.settings
        is_ours = isinstance(error, (SettingsError, TkpError))
        text = str(error) if is_ours else "%s: %s" % (type(error).__name__, error)
        if isinstance(error, MemoryError):
            text = memory.shortage("the node", error)
        uptime_ms = self.uptime.total_ms()
        if self.monitor and self.uptime.seconds - self._started_at_s > _LONGEST_BACK_OFF_S:
            self._back_off_s = 0
        self._back_off_s = min(2 * self._back_off_s or 1, _LONGEST_BACK_OFF_S)
        self.retry_at_s = (uptime_ms + 999) // 1000 + self._back_off_s
        self.restarts += 1
        try:
            try:
                self.pause(ERROR)
            finally:  # Its save may be what fails.
                self.session.console.say("tkp node: " + text)
                self.history.keep_error(text, uptime_ms, self.settings.log_files)
        except Exception:  # noqa: BLE001 - the pins show the fault, and the next try is set
            pass
        finally:
            if self.settings.watchdog_us:
                self.watchdog.start(self.settings.watchdog_us)
                if isinstance(error, EngineError):  # Only a reset is sure to mend the other core.
                    self.watchdog.starve()
                    self.retry_at_s = None

    def shut_down(self) -> None:
        """The program is ending. Thonny sends Ctrl-C more than once, so the rest are held off."""
        micropython.kbd_intr(-1)
        try:
            self._led.light(False)
            self.pause(ERROR)
        finally:
            if self._outputs:
                self._outputs.stop(ERROR)
            micropython.kbd_intr(_CTRL_C)

    def show(self) -> None:
        """A step of the main loop. Even an alarm that is over already shows for one round."""
        monitor = self.monitor
        if monitor and self._outputs and monitor.level >= 0:
            self._outputs.show(monitor.trouble | monitor.seen, monitor.level)
            monitor.seen = 0

    def tend(self) -> None:
        """A step of the main loop. It allocates only to save or to start again."""
        monitor = self.monitor
        if monitor and (monitor.journal.due or monitor.trouble & self._alarms_to_keep):
            self.save()
        elif ticks_diff(ticks_ms(), self._ticked_ms) >= _TICK_MS:
            self._tick()

    def keep_alive(self) -> None:
        self.watchdog.feed()
        if self.monitor and self.monitor.engine:
            self.monitor.engine.keep_alive()
            self.monitor.engine.catch_up()

    def keep_up(self) -> None:
        """While a command comes in, which on one core takes longer than the ring lasts."""
        acquisition = self.session.acquisition
        if self.monitor and self.monitor.engine:
            return
        if self.monitor and acquisition and not acquisition.sampler.paced:
            if ticks_diff(ticks_ms(), self._kept_up_ms):
                self._kept_up_ms = ticks_ms()
                acquisition.track()
                acquisition.deliver()
                self.show()
        else:
            self.session.loop.pace()

    def save(self) -> None:
        if self.monitor:
            self.keep_alive()
            self._save(self.monitor)

    def describe_stream(self, wanted: "Message") -> "Message":
        if not (self.session.acquisition and self.settings):
            raise TkpError("the node has a fault and is not sampling: see `tkp node status`")
        guest = self.session.load("tkp.node.guest")
        memory.unload("tkp.node.guest")
        guest.check_wishes(wanted, self.settings.acquisition, self.session.acquisition.description)
        return self.session.acquisition.description

    def clear_alarms(self) -> None:
        if self.monitor:
            self.monitor.clear_alarms()
        self._keep_latched(0)
        self.note_flash_write()

    def note_flash_write(self) -> None:
        if self.session.acquisition:
            self.session.acquisition.sampler.wrote_flash = True

    def prepare(self, settings: "NodeSettings") -> "Acquisition":
        most_values = min(_MOST_VALUES_A_SECOND, self.session.console.bytes_per_s // 8)
        if settings.message.get("network", {}).get("tls"):
            most_values = min(most_values, _MOST_VALUES_WITH_TLS)
        if settings.watch:  # Twice what the fastest line needs, as the decimation is rounded up.
            most_values = max(most_values, max(settings.watch)[0] // 200_000 + 1)
        self.session.away_ms, usual_ms = _AWAY_MS, self.session.away_ms
        try:
            acquisition = self.session.prepare(settings.acquisition, most_values)
        finally:
            self.session.away_ms = usual_ms
        if acquisition.sampler.paced:
            rehearsal = self.session.load("tkp.node.rehearsal")
            memory.unload("tkp.node.rehearsal")
            rehearsal.allow_for_monitor(acquisition, settings, self._tick_briefly)
        return acquisition

    def _start(self, settings: "NodeSettings") -> None:
        if not self._outputs:
            # The file may have been copied from another kind of board.
            self.session.load("tkp.node.checks").check_pins(settings)
            memory.unload("tkp.node.checks", "tkp.plan.lines")
            self._led = Led(settings.led_pin)
            self._outputs = Outputs(settings)
        if settings.watchdog_us:
            self.watchdog.start(_SET_UP_WATCHDOG_US)
        self.history.log.trim(settings.log_files, self.watchdog.feed)
        if self.network:
            self.network.make_room(self)
        self._lines = settings.watch and memory.load("tkp.node.lines")
        make = self._lines.prepare(self) if self._lines else Monitor
        acquisition = self.prepare(settings)
        if self.network and acquisition.cores == 1:
            self._start_network()  # Later, waking the radio would cost samples.
        if self._paused_at_ms is None and not self.restarts:
            self.uptime = Uptime()
        start_ms = self.uptime.total_ms() if self.restarts or self._paused_at_ms is not None else 0
        scale = Scale(acquisition, settings.log_every_us, 1000 * start_ms)
        with memory.RoomFor("the log's records"):
            monitor = make(acquisition, settings, scale)
        monitor.hold(self.history.latched if settings.latch else 0)
        if self._paused_at_ms is not None:
            monitor.on_loss(0, scale.samples_in(1000 * (start_ms - self._paused_at_ms)))
        self._outputs.set_full_scale(scale.level(settings.full_scale_uv))
        if monitor.engine:
            self._outputs.hand_over(monitor.engine)
        plan = acquisition.chain.plan
        window_ms = int(1000 * (plan.span + plan.decimate) / plan.fs_hz)
        self._most_quiet_ticks = (500 + 3 * window_ms) // _TICK_MS
        self._quiet_ticks = 0
        self._started_at_s = self._saved_at_s = self.uptime.seconds
        self._alarms_to_keep = ALARMS & ~monitor.trouble if settings.latch else 0
        swing_limit = scale.level(settings.alarm_above_uv or 0) >> 4
        self.monitor = monitor
        if monitor.engine:
            self.session.run_acquisition(acquisition, monitor)
        if self._lines:
            self._lines.around(self.session.complete, acquisition)
        else:
            self.session.complete(acquisition)
        if not monitor.engine:
            self.session.run_acquisition(acquisition, monitor)
        if self.session.swing:
            self.session.swing.limit = swing_limit
        if settings.watchdog_us:
            self.watchdog.start(settings.watchdog_us)

    def _start_network(self) -> None:
        if self._lines:
            self._lines.load_network(self)
        self.network.start(self)

    def _save(self, monitor: Monitor) -> None:
        assert self.settings
        self.watchdog.feed()
        self._saved_at_s = self.uptime.seconds
        if self.settings.latch:
            self._keep_latched(monitor.trouble & ALARMS)
        self.history.save(monitor.journal, self.settings.log_files)
        self.note_flash_write()
        self.watchdog.feed()

    def _keep_latched(self, alarms: int) -> None:
        """An alarm is saved as it latches, since the trip itself may cut the power."""
        self._alarms_to_keep = ALARMS & ~alarms if self.settings and self.settings.latch else 0
        self.history.keep_latched(alarms)

    def _tick(self) -> None:
        self._tick_briefly()
        if self.network and (self.monitor or self.restarts):
            self._start_network()
        if self.monitor:
            self._look_after(self.monitor)
        elif self.retry_at_s is not None and self.uptime.seconds >= self.retry_at_s:
            self.resume()

    def _tick_briefly(self) -> None:
        self._ticked_ms = ticks_ms()
        self.uptime.advance()
        self.watchdog.feed()
        if self.monitor and not self.history.failing:
            trouble = self.monitor.trouble if self.monitor.level >= 0 else STARTING
        else:
            trouble = ERROR if self.settings or self.problem else STARTING
        self._led.show(trouble, self.uptime.ms)

    def _look_after(self, monitor: Monitor) -> None:
        # Counted in ticks, not time: after a stall of the CPU the sampler has had no turn yet.
        self._quiet_ticks = 0 if monitor.has_new_values else self._quiet_ticks + 1
        monitor.has_new_values = False
        if self._quiet_ticks > self._most_quiet_ticks:
            raise TkpError("sampling has stopped: the input gave no values")
        if monitor.trouble & ALARMS and self._outputs and self._outputs.is_clear_pressed():
            monitor.clear_alarms()
        if self.session.swing:
            monitor.mark_untracked(self.session.swing.hides_alarm)
        if self.uptime.seconds - self._saved_at_s >= _EARLY_SAVE_S and self._has_news(monitor):
            monitor.journal.due = True

    def _has_news(self, monitor: Monitor) -> bool:
        """Events that crowd the journal, or that the button has made since a latch was saved."""
        return monitor.journal.events > (0 if self.history.latched else MOST_EVENTS * 3 // 4)
