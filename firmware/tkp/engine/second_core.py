"""The engine on an RP2's second core, as the first core sees it.

That core follows the DMA ring, drives the pins and leaves values in a ring of their own. This one
reads both rings when it has time: the codes for the sinks that look at them, and then the values
that those codes complete. Each side moves only its own index. Between `start` and `stop` nothing
allocates, unless the engine has lost samples.
"""

import machine
import uctypes
from micropython import const

from tkp.board import chip, ring
from tkp.clock import ticks_diff, ticks_us
from tkp.engine.one_core import Acquisition
from tkp.errors import EngineError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from tkp.board.core1 import Core1
    from tkp.samplers.rp2_dma import DmaSampler
    from tkp.settings import Message

# Slots of `kernels/thumb_engine.py`: of `engine`,
_FIRST_COUNT = const(11)
_READ = const(18)
_DUE = const(19)
_BIASED_LEFT = const(20)
_CLIP_AGE = const(21)
_PATIENCE = const(22)
_HALTED = const(23)
# and of `outputs`.
_ALARMS = const(0)
_RAISE_ABOVE = const(3)
_CLEARING = const(8)
_FAULT = const(9)
_PIN_MASK = const(10)
_IN_TROUBLE = const(11)
_ALL_WELL_LATER = const(13)
_COMPARE = const(14)
_CHANNEL_SHIFT = const(15)
_LEVEL_SHIFT = const(16)
_FULL_LEVEL = const(17)
_DUTY_FACTOR = const(18)
_VALUES_START = const(19)
_NEXT = const(21)
_WRITTEN = const(22)

_WRITTEN_MASK = const((1 << 28) - 1)
_BLOCK = const(64)  # The engine writes this many values before it counts them.
_GONE_S = const(5)
_STUCK_SHARE = const(20)  # Of a second: the engine is stuck if it is that far behind.
_LAUNCH_SHARE = const(50)  # Of a second: a launch takes less.
_CLEAR_WAIT_US = const(5000)
ROUND_US = const(20_000)
_FASTEST_SEEN_HZ = const(250_000)  # No link carries faster codes, so not all of them are looked at.


class SecondCore(Acquisition):
    """`alarms` are those of every value in the block: 1 above, 2 below. A value that changes them
    is a block of its own. `program` is what `engine/program.py` has laid out."""

    cores = 2
    paced = False
    sampler: "DmaSampler"

    def __init__(
        self, sampler: "DmaSampler", program: "Any", core: "Core1", description: "Message"
    ) -> None:
        super().__init__(sampler, program.chain, description)
        self.timekeeper = self
        self.alarms = 0
        self._program = program
        self._core = core
        self._engine: "array[int]" = program.engine
        self._outputs: "array[int]" = program.outputs
        self._size = program.ring_values
        self._decimate = program.chain.plan.decimate
        self._fs_hz = int(program.chain.plan.fs_hz)
        self._most_behind = 4 * _BLOCK + self._fs_hz // _STUCK_SHARE
        if self._fs_hz > _FASTEST_SEEN_HZ:  # A sampler that has been lapped offers a quarter ring.
            self.one_code_in = self._fs_hz // (1_000_000 // ROUND_US) // (sampler.ring // 4)

    def start(self) -> None:
        self.stop()
        self.samples = self.values = 0
        self._ahead = -self.chain.plan.span  # Samples taken past the last value that was fetched.
        self.running = True
        self.sampler.arm()
        self._launch(0)
        self.sampler.convert()

    def stop(self) -> None:
        self._core.halt()
        ring.lend(None)
        super().stop()

    def track(self) -> None:
        sampler = self.sampler
        self.keep_alive()
        count = self._take()
        self.offset = sampler.offset
        self.samples = count if count and self._release(count) else 0
        count += sampler.missed
        if count > self.samples:
            for sink in self.sinks:
                sink.on_unseen(count - self.samples)
        self._ahead += count
        if self._engine[_HALTED] or sampler.has_overflowed:
            self._start_again()
        behind = sampler.read - self._engine[_READ] & self._count_mask
        if self._most_behind < behind < self._count_mask >> 1:
            raise EngineError("the second core has stopped tracking: try 1 core")
        self.values = self._fetch(self._ahead // self._decimate)

    def deliver(self) -> None:
        if self.samples or self.values:
            for sink in self.sinks:
                sink.on_block(self)
            self.samples = self.values = 0

    def keep_alive(self) -> None:
        self._engine[_PATIENCE] = _GONE_S * self._fs_hz

    def catch_up(self) -> None:
        """Delivers every value that is waiting."""
        self.deliver()
        waiting = self._waiting()
        while self.running and waiting > 0 and not self.sampler.has_overflowed:
            self.values = self._fetch(waiting)
            waiting = min(waiting - self.values, self._waiting()) if self.values else 0
            self.deliver()

    def head_start(self) -> int:
        return self._ahead + self.chain.plan.span

    def pace(self) -> int:
        return 0

    def rest_us(self) -> int:
        if self._is_behind:
            return 0
        if self.one_code_in > 1:
            return ROUND_US
        self.sampler.backlog = self.sampler.unread()  # Sending may have taken half a round.
        return self.sampler.rest_us()

    def set_limits(self, alarms: int, limits: "tuple[int, ...]") -> None:
        """Before the start: the latched alarms, and the slots from RAISE_ABOVE to RUN."""
        self._outputs[_ALARMS] = self.alarms = alarms
        for slot, limit in enumerate(limits, _RAISE_ABOVE):
            self._outputs[slot] = limit

    def drive_alarm_pin(self, pin: int, fail_safe: bool) -> None:
        """Before the start. The pin is an output already."""
        set_register, step = (0xD0000018, 8) if chip.NAME == "rp2350" else (0xD0000014, 4)
        set_register += 4 * (pin >> 5)
        self._outputs[_PIN_MASK] = 1 << (pin & 31)
        self._outputs[_IN_TROUBLE] = set_register + step * fail_safe
        self._outputs[_ALL_WELL_LATER] = set_register + step * (not fail_safe)

    def drive_pwm(self, pin: int, level_shift: int, full_level: int) -> None:
        """Before the start. The pin's PWM is running already."""
        number = pin >> 1 & 7 if pin < 32 else 8 + (pin >> 1 & 3)
        compare = (0x400A800C if chip.NAME == "rp2350" else 0x4005000C) + 20 * number
        period = machine.mem32[compare + 4] + 1
        self._outputs[_COMPARE] = compare
        self._outputs[_CHANNEL_SHIFT] = 16 * (pin & 1)
        self._outputs[_LEVEL_SHIFT] = level_shift
        self._outputs[_FULL_LEVEL] = full_level
        self._outputs[_DUTY_FACTOR] = ((period << 15) + full_level // 2) // full_level

    def show_fault(self, fault: int) -> None:
        self._outputs[_FAULT] = fault

    def clear_alarms(self) -> None:
        """Afterwards no value is left that was judged before."""
        self._outputs[_CLEARING] = 1
        began_us = ticks_us()
        while self._outputs[_CLEARING] and ticks_diff(ticks_us(), began_us) < _CLEAR_WAIT_US:
            pass
        self.catch_up()
        self.alarms = 0

    def _launch(self, passed_over: int) -> None:
        engine, plan = self._engine, self.chain.plan
        for state, fresh in self._program.fresh_states:
            state[: len(fresh)] = fresh
        registers = self.sampler.registers()
        self._count_mask = registers[2]
        for slot, register in enumerate(registers, _FIRST_COUNT):
            engine[slot] = register
        engine[_READ] = self.sampler.read + passed_over & self._count_mask
        engine[_DUE] = self._decimate - self._ahead - passed_over
        engine[_BIASED_LEFT] = 2 * plan.bias_lag
        engine[_CLIP_AGE] = plan.span + self._decimate
        self._outputs[_NEXT] = self._outputs[_VALUES_START]
        self._outputs[_WRITTEN] = engine[_HALTED] = self._fetched = self._at = 0
        self.sampler.has_overflowed = self._is_behind = False
        self.keep_alive()
        ring.lend(self.stop)
        if not self._core.launch(self._program.run, uctypes.addressof(engine)):
            raise EngineError("the second core does not start: if `_thread` needs it, use 1 core")

    def _start_again(self) -> None:
        """On the same grid, from a sample that is still to come. Values that wait go too."""
        self._core.halt()
        passed_over = self.sampler.unread() + self._fs_hz // _LAUNCH_SHARE
        self._skip(max(0, -(-(self.head_start() + passed_over) // self._decimate)))
        self._launch(passed_over)

    def _waiting(self) -> int:
        return self._outputs[_WRITTEN] - self._fetched & _WRITTEN_MASK

    def _fetch(self, most: int) -> int:
        """Moves values into the chain's `words`, and returns how many."""
        waiting = self._waiting()
        if waiting > self._size - 2 * _BLOCK:
            most -= self._skip(max(0, min(waiting - self._size // 2, most)))
            waiting = self._waiting()
        most = waiting if waiting < most else most
        count = self._copy(min(most, self.chain.most_values, self._size - self._at))
        self._is_behind = count < most
        if self._waiting() > self._size - _BLOCK:  # They may have been overwritten meanwhile.
            return 0
        return self._advance(count)

    def _copy(self, count: int) -> int:
        if count <= 0:
            return 0
        program = self._program
        taken = program.take_values(self.chain.words, program.values, self._at, count)
        if taken & 3 == self.alarms:
            return taken >> 2
        self.alarms = taken & 3
        return 1

    def _skip(self, values: int) -> int:
        if values:
            self._lose(self._advance(values), values * self._decimate)
        return values

    def _advance(self, values: int) -> int:
        self._fetched = self._fetched + values & _WRITTEN_MASK
        self._at = (self._at + values) % self._size
        self._ahead -= values * self._decimate
        return values
