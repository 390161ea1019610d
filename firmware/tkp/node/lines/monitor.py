"""A monitor that also follows lines, and judges their alarms. Once made, it never allocates.

Those alarms lie among the level's in the kernel's state, which carries them into each interval.
"""

import gc

from tkp import kernels
from tkp.board import memory
from tkp.node.lines.bank import NO_READING, Bank
from tkp.node.lines.journal import LineJournal
from tkp.node.lines.line import Line
from tkp.node.lines.records import FIRST_ALARM
from tkp.node.monitor import Monitor
from tkp.node.records import ALARMS, BLIND, FAULTS, LINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from tkp.engine.one_core import Acquisition
    from tkp.node.lines.records import StoredLine
    from tkp.node.scale import Scale
    from tkp.node.settings import NodeSettings

_ALARMS = kernels.load().get("watch", "ALARMS")
kernels.load().get("lines", "mix")  # With the rest of the code that stays.


class LineMonitor(Monitor):
    def __init__(
        self,
        acquisition: "Acquisition",
        settings: "NodeSettings",
        scale: "Scale",
        journal: LineJournal,
        cosines: "array[int]",
        keep_working: "Callable[[], None]",
    ) -> None:
        sampler, chain = acquisition.sampler, acquisition.chain
        self._watched = [Line(watch, settings, scale) for watch in settings.watch]
        journal.start(scale, self._watched)
        super().__init__(acquisition, settings, scale, journal)
        planning = memory.load("tkp.plan.lines")
        memory.unload("tkp.plan.lines", "tkp.plan.fixed")
        plans = planning.plan_lines(chain.plan, sampler.fs_uhz, settings.watch, keep_working)
        pace = sampler.pace if sampler.paced else None
        gc.collect()  # Or the bank would lie scattered among the plans' garbage.
        self._bank = Bank(plans, cosines, kernels.load(), chain.width, self._take_reading, pace)
        self._block_words = chain.words
        self._unjudged = self._beyond = 0  # Lines' bits: with news, and with a reading in alarm.

    def lines(self) -> "list[StoredLine]":
        """As they are now. Allocates."""
        return [
            (
                line.watch_uhz,
                None if line.level == NO_READING else self.scale.millionths(line.level),
                line.place,
                bool(self.trouble & FIRST_ALARM << number),
            )
            for number, line in enumerate(self._watched)
        ]

    def on_loss(self, values: int, samples: int) -> None:
        Monitor.on_loss(self, values, samples)
        self._bank.skip(values)

    def hold(self, alarms: int) -> None:
        Monitor.hold(self, alarms)
        self._tell_engine()

    def clear_alarms(self) -> None:
        Monitor.clear_alarms(self)
        for number in range(len(self._watched)):
            self._watched[number].forget_run()

    def finish(self) -> None:
        self._bank.flush()
        self._judge_lines()
        Monitor.finish(self)

    def _take(self, at: int, end: int) -> int:
        if self._bank.lost_values:  # First, or an interval could end on a reading from before it.
            self._bank.bridge_gap()
            self._judge_lines()
        end = Monitor._take(self, at, end)
        self._bank.take(self._block_words, at, end)
        if self._unjudged:
            self._judge_lines()
        return end

    def _take_reading(self, number: int, level: int, place: int) -> None:
        """The event is made later: from within the bank, it could overrun an RP2's stack."""
        self._watched[number].take(level, place)
        bit = FIRST_ALARM << number
        alarm = bit if self._watched[number].is_in_alarm(self.trouble & bit) else 0
        if alarm != self.trouble & (bit | BLIND) or level == NO_READING or self._unjudged:
            self._unjudged |= bit
            self._beyond |= alarm

    def _judge_lines(self) -> None:
        while self._unjudged:
            self._judge_line(self._unjudged & -self._unjudged)
        self._beyond = 0

    def _judge_line(self, bit: int) -> None:
        self._unjudged ^= bit
        alarms = self.trouble & ALARMS & ~(LINE | bit) | self._beyond & bit
        alarms |= LINE if alarms >= FIRST_ALARM else 0
        trouble = alarms | self.trouble & FAULTS & ~BLIND | self._blindness()
        if trouble != self.trouble:
            self._state[_ALARMS] = self._state[_ALARMS] % LINE | alarms - alarms % LINE
            self._change(trouble)
            self._tell_engine()

    def _blindness(self) -> int:
        for number in range(len(self._watched)):
            if self._watched[number].is_blind():
                return BLIND
        return 0

    def _tell_engine(self) -> None:
        """The second core owns the pin, and a long command may keep the loop from telling it."""
        if self.engine:
            self.engine.show_fault(self.trouble & (FAULTS | LINE))
