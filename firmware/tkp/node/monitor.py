"""Watches the envelope for a node: intervals, alarms and an input stuck at a rail.

Once made, it never allocates. Its methods are small because MicroPython puts a larger frame on
the heap.
"""

from tkp import kernels
from tkp.board import buffers
from tkp.engine.one_core import Acquisition, Sink
from tkp.link.counter import Counter
from tkp.link.protocol import COUNTER_BITS, COUNTER_MASK
from tkp.node import records
from tkp.node.journal import AT_A_VALUE, Journal
from tkp.node.records import ABOVE, FAULTS, RAIL, UNTRACKED
from tkp.words import MAX_AMPLITUDE, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.node.scale import Scale
    from tkp.node.settings import NodeSettings

_KERNELS = kernels.load()
_FLAGS, _MISSED, _LOWEST, _ALARMS, _LEVEL = (
    _KERNELS.get("watch", name) for name in ("FLAGS", "MISSED", "LOWEST", "ALARMS", "LEVEL")
)
_watch = _KERNELS.get("watch", "watch")
_all_outside = _KERNELS.get("watch", "all_outside")

_NO_LIMITS = (MAX_AMPLITUDE, 0, 0, MAX_AMPLITUDE, 1)
_RAIL_CODES = 48  # An ADC's offset and noise keep a shorted input this far from its last code.
_RAIL_US = 100_000
_MOST_MISSED = (1 << 29) - 1


class Monitor(Sink):
    """`trouble` has the bits of the alarms and the fault that hold now. `seen` has those that
    have been raised since its reader last zeroed it. `level` is -1 before the first value.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        settings: "NodeSettings",
        scale: "Scale",
        journal: "Journal | None" = None,
    ) -> None:
        self.journal = journal or Journal(scale, settings.intervals_a_save)
        self.scale = scale
        self.trouble = self.seen = 0
        self.level = -1
        self.has_new_values = False
        self.raised = Counter()
        self.missed = Counter()
        self._words = acquisition.chain.words
        self._state = buffers.words(_KERNELS.get("watch", "SLOTS"))
        self._state[_LOWEST] = MAX_AMPLITUDE
        self._state[_KERNELS.get("watch", "WIDTH")] = acquisition.chain.width
        # A second core judges the alarms itself. They are then only followed here.
        self.engine: "Any" = acquisition if acquisition.cores == 2 else None
        self._limits = _limits(settings, scale)
        first_slot = _KERNELS.get("watch", "RAISE_ABOVE")
        for slot, limit in enumerate(_NO_LIMITS if self.engine else self._limits, first_slot):
            self._state[slot] = limit

        # Interval n ends at n * interval_us, which is before value `_end`, in `_left` values.
        self._interval = Counter(scale.start_us // scale.interval_us + 1)
        end_q28 = scale.index_q28(self._interval.total() * scale.interval_us) + COUNTER_MASK
        length_q28 = scale.values_q28(scale.interval_us)
        # Not divmod: of a big int it returns big ints however small they are, and those allocate.
        self._left, self._fraction = end_q28 >> COUNTER_BITS, end_q28 & COUNTER_MASK
        self._length, self._length_fraction = length_q28 >> COUNTER_BITS, length_q28 & COUNTER_MASK
        self._end = Counter(self._left)
        self._pass(0)

        low, high = acquisition.sampler.clip_levels
        self._low, self._high = low + _RAIL_CODES, high - _RAIL_CODES
        two_cycles_us = int(2 * MICRO / acquisition.chain.plan.carrier_hz)
        self._rail_limit = max(1, scale.samples_in(max(_RAIL_US, two_cycles_us)))
        self._rail_samples = 0

    def on_block(self, acquisition: Acquisition) -> None:
        if not acquisition.samples:
            pass
        elif not self._low < acquisition.sampler.codes[acquisition.offset] < self._high:
            self._check_rail(acquisition)
        elif self._rail_samples:
            self._leave_rail()
        if self.engine and acquisition.values:
            self._state[_ALARMS] = self.engine.alarms * ABOVE | self._state[_ALARMS] & -records.LINE
        at = 0
        while at < acquisition.values:
            at = self._take(at, min(acquisition.values, at + self._left))

    def on_loss(self, values: int, samples: int) -> None:
        """The gap shows in the interval of the first value after it."""
        self._pass(values)
        self.missed.add(samples)
        self._state[_FLAGS] |= records.GAP
        self._state[_MISSED] = min(self._state[_MISSED] + samples, _MOST_MISSED)

    def on_unseen(self, samples: int) -> None:
        if 0 < self._rail_samples < self._rail_limit:
            self._rail_samples = min(self._rail_samples + samples, self._rail_limit - 1)

    def hold(self, alarms: int) -> None:
        """Starts with these latched alarms."""
        self._state[_ALARMS] = self.trouble = alarms
        if self.engine:
            self.engine.set_limits(alarms // ABOVE & 3, self._limits)

    def clear_alarms(self) -> None:
        if self.engine:
            self.engine.clear_alarms()
        self._state[_ALARMS] = 0
        self._change(self.trouble & FAULTS)

    def mark_untracked(self, is_untracked: bool) -> None:
        if is_untracked != bool(self.trouble & UNTRACKED):
            self._state[_FLAGS] |= UNTRACKED
            self._change(self.trouble ^ UNTRACKED)

    def finish(self) -> None:
        """Ends the interval in hand early. Takes no more values after that. Allocates."""
        self._state[_FLAGS] |= AT_A_VALUE
        self.journal.end_interval(self._state, Counter(self._end.total() - self._left))

    def _take(self, at: int, end: int) -> int:
        state = self._state
        end = _watch(self._words, state, at, end)
        self.level = state[_LEVEL]
        self.has_new_values = True
        self._left -= end - at
        if state[_ALARMS] != self.trouble & records.ALARMS:
            self._change(state[_ALARMS] | self.trouble & FAULTS)
        if not self._left:
            self._pass(0)
        return end

    def _pass(self, values: int) -> None:
        self._left -= values
        while self._left <= 0:
            self._state[_FLAGS] |= self.trouble & FAULTS
            self.journal.end_interval(self._state, self._interval)
            self._interval.add(1)
            self._fraction += self._length_fraction
            length = self._length + (self._fraction >> COUNTER_BITS)
            self._fraction &= COUNTER_MASK
            self._end.add(length)
            self._left += length

    def _change(self, trouble: int) -> None:
        if self.trouble & ~trouble:
            self._note(self.trouble & ~trouble | records.CLEARED)
        if trouble & ~self.trouble:
            self._note(trouble & ~self.trouble | records.RAISED)
        if trouble & ~self.trouble & records.ALARMS:
            self.raised.add(1)
        self.seen |= trouble & ~self.trouble
        self.trouble = trouble

    def _note(self, flags: int) -> None:
        level = max(self.level, 0)
        if not self.journal.add_event(flags, level, self._end, self._left + 1):
            self._state[_FLAGS] |= records.CROWDED

    def _check_rail(self, acquisition: Acquisition) -> None:
        if not self._is_at_rail(acquisition):
            self._leave_rail()
        elif self._rail_samples < self._rail_limit:
            self._rail_samples += acquisition.samples
            if self._rail_samples >= self._rail_limit:
                self._change(self.trouble | RAIL)

    def _is_at_rail(self, acquisition: Acquisition) -> int:
        codes = acquisition.sampler.codes
        return _all_outside(codes, acquisition.offset, acquisition.samples, self._low, self._high)

    def _leave_rail(self) -> None:
        self._rail_samples = 0
        if self.trouble & RAIL:
            self._state[_FLAGS] |= RAIL
            self._change(self.trouble ^ RAIL)


def _limits(settings: "NodeSettings", scale: "Scale") -> "tuple[int, ...]":
    """From RAISE_ABOVE to RUN. A limit that no level passes turns an alarm off, or latches it."""
    above, below, level = settings.alarm_above_uv, settings.alarm_below_uv, scale.level
    return (
        level(above) if above else MAX_AMPLITUDE,
        level(settings.clear_above_uv) if above and not settings.latch else 0,
        level(below) if below else 0,
        level(settings.clear_below_uv) if below and not settings.latch else MAX_AMPLITUDE,
        max(1, scale.values_q28(settings.min_duration_us) + COUNTER_MASK >> COUNTER_BITS),
    )
