"""One core's interrupt controller, SysTick and exceptions, as the ARMv6-M manual has them."""

import ctypes
import sys
from typing import Any

from tkp_host.emulator.cpu import state
from tkp_host.emulator.cpu.state import LR, NS_A_CYCLE, PC, SP, SRAM_BASE, SRAM_BYTES, Bus, Core
from tkp_host.errors import BoardError

_NMI, _HARD_FAULT, _SVCALL, _PENDSV, _SYSTICK, _FIRST_IRQ = 2, 3, 11, 14, 15, 16
_ALWAYS_ENABLED = (1 << _FIRST_IRQ) - 1
_THREAD_PRIORITY = 4
_ENTRY_CYCLES = 15
_RETURN_CYCLES = 12  # Eight words, and the pipeline.
_STACKED = (0, 1, 2, 3, 12, LR, PC)
_TO_HANDLER, _TO_THREAD, _TO_PROCESS_STACK = 0xFFFF_FFF1, 0xFFFF_FFF9, 0xFFFF_FFFD

_SYST_CSR, _SYST_RVR, _SYST_CVR = 0x010, 0x014, 0x018
_ISER, _ICER, _ISPR, _ICPR = 0x100, 0x180, 0x200, 0x280
_IPR, _CPUID, _ICSR, _VTOR, _SCR, _SHPR = 0x400, 0xD00, 0xD04, 0xD08, 0xD10, 0xD14
_ICSR_PENDS = ((31, _NMI), (28, _PENDSV), (26, _SYSTICK))  # The next lower bit clears.
_SEVONPEND = 1 << 4
_TICK_ENABLE, _TICK_INTERRUPT, _TICK_FROM_CPU, _TICK_COUNTED = 1, 2, 4, 1 << 16


class Interrupts:
    """Bit n of each mask stands for exception n. Call `serve` between instructions."""

    def __init__(self, mcu: Any, bus: Bus, core: Core) -> None:
        self._mcu, self._bus, self._core = mcu, bus, core
        self._ram = mcu.sram.cast("B").cast("I")
        self._lines = 0
        self._tick_ends = mcu.clock.create_alarm(self._tick)
        self.reset()

    def reset(self) -> None:
        """Leaves the core halted at the boot ROM's entry."""
        core = self._core
        self._sleep_until(state.AWAKE)
        kept = core.number, core.time, core.slept, core.flash_allowed_from, core.fifo_status
        ctypes.memset(ctypes.addressof(core), 0, ctypes.sizeof(core))
        core.number, core.time, core.slept, core.flash_allowed_from, core.fifo_status = kept
        core.r[SP], core.r[PC] = self._mcu.read_uint32(0), self._mcu.read_uint32(4) & ~1
        core.sleep = state.HALTED
        self._pending, self._enabled = self._lines, _ALWAYS_ENABLED
        self._active: list[int] = []
        self._registers = {_CPUID: 0x410C_C601}
        self._tick_count = self._tick_counted_at = 0
        self._tick_ends.cancel()

    def release(self) -> None:
        self._sleep_until(state.AWAKE)

    def set_line(self, irq: int, high: bool) -> None:
        bit = 1 << _FIRST_IRQ + irq
        self._lines = self._lines | bit if high else self._lines & ~bit
        if high and _FIRST_IRQ + irq not in self._active:
            self._pend(bit)

    def serve(self) -> None:
        """Deals with the core's trap, and takes the interrupt that is due."""
        core = self._core
        if core.trap:
            self._serve_trap()
        waiting = self._pending & self._enabled
        core.interrupt_waits = 0
        if not waiting or core.sleep == state.HALTED:
            return
        numbers = (number for number in range(waiting.bit_length()) if waiting >> number & 1)
        priority, number = min((self._priority(number), number) for number in numbers)
        if priority >= self._running_priority():
            return
        if not core.primask or priority < 0:
            self._enter(number)
            return
        core.interrupt_waits = 1
        if core.sleep == state.UNTIL_INTERRUPT:
            self._sleep_until(state.AWAKE)

    def read(self, offset: int) -> int:
        if offset in (_ISER, _ICER):
            return self._enabled >> _FIRST_IRQ
        if offset in (_ISPR, _ICPR):
            return self._pending >> _FIRST_IRQ
        if offset == _ICSR:
            pends = sum((self._pending >> number & 1) << bit for bit, number in _ICSR_PENDS)
            return pends | bool(self._pending >> _FIRST_IRQ) << 22 | self._core.ipsr
        if offset == _SYST_CVR:
            return self._count_ticks()
        if offset == _SYST_CSR:
            self._count_ticks()
            value = self._registers.get(offset, 0)
            self._registers[offset] = value & ~_TICK_COUNTED
            return value
        return self._registers.get(offset, 0)

    def write(self, offset: int, value: int) -> None:
        if offset == _ISER:
            self._enabled |= value << _FIRST_IRQ
        elif offset == _ICER:
            self._enabled &= ~(value << _FIRST_IRQ)
        elif offset == _ISPR:
            self._pend(value << _FIRST_IRQ)
        elif offset == _ICPR:
            self._pending &= ~(value << _FIRST_IRQ) | self._lines
        elif offset == _ICSR:
            for bit, number in _ICSR_PENDS:
                self._pending &= ~((value >> bit - 1 & 1) << number)
                self._pend((value >> bit & 1) << number)
        elif _SYST_CSR <= offset <= _SYST_CVR:
            self._count_ticks()
            self._registers[offset] = value & 0xFF_FFFF
            if offset == _SYST_CVR:
                self._tick_count = 0
            self._schedule_tick()
        elif offset != _CPUID:
            self._registers[offset] = value & ~0xFF if offset == _VTOR else value
        if self._pending & self._enabled:
            self._bus.until = self._bus.turn_ends = 0

    def _pend(self, bits: int) -> None:
        if not bits & ~self._pending:
            return
        self._pending |= bits
        if self._registers.get(_SCR, 0) & _SEVONPEND:
            if self._core.sleep == state.UNTIL_EVENT:
                self._sleep_until(state.AWAKE)
            else:
                self._core.event = 1
        if bits & self._enabled:
            self._bus.until = self._bus.turn_ends = 0

    def _sleep_until(self, what: int) -> None:
        core = self._core
        if core.sleep and self._bus.now > core.time:
            core.slept += self._bus.now - core.time
            core.time = self._bus.now
        core.sleep = what
        self._bus.turn_ends = 0

    def _priority(self, number: int) -> int:
        if number <= _HARD_FAULT:
            return number - 4
        byte = _SHPR + number if number < _FIRST_IRQ else _IPR + number - _FIRST_IRQ
        return self._registers.get(byte & ~3, 0) >> 8 * (byte & 3) + 6 & 3

    def _running_priority(self) -> int:
        return min(map(self._priority, self._active), default=_THREAD_PRIORITY)

    def _serve_trap(self) -> None:
        core = self._core
        cause, core.trap = core.trap, state.NO_TRAP
        if cause == state.EXCEPTION_RETURN:
            self._return(core.trap_address)
            return
        if cause == state.SUPERVISOR_CALL:
            self._pend(1 << _SVCALL)
            return
        who = f"core {core.number}, at {core.instruction_address:#010x},"
        if cause == state.TOUCHED_FLASH:
            raise BoardError(
                f"{who} touched flash at {core.trap_address:#010x}, which crashes a chip during "
                "a flash write: keep its code, data and vector table in RAM"
            )
        if cause == state.EARLY_QUOTIENT:
            raise BoardError(f"{who} read the divider's result before its 8 cycles were over")
        core.r[PC] = core.instruction_address
        if self._running_priority() < 0:
            self._lock_up()
        else:
            print(f"emulator: {who} has a hard fault on {core.trap_address:#010x}", file=sys.stderr)
            self._enter(_HARD_FAULT)

    def _lock_up(self) -> None:
        print(f"emulator: core {self._core.number} has locked up", file=sys.stderr)
        self._sleep_until(state.HALTED)

    def _enter(self, number: int) -> None:
        core, r = self._core, self._core.r
        self._sleep_until(state.AWAKE)
        frame = r[SP] - 32 & ~4
        if not 0 <= frame - SRAM_BASE <= SRAM_BYTES - 32:
            self._lock_up()
            return
        flags = core.n << 31 | core.z << 30 | core.c << 29 | core.v << 28
        status = flags | 1 << 24 | (r[SP] & 4) << 7 | core.ipsr
        for at, word in enumerate((*(r[n] for n in _STACKED), status), (frame - SRAM_BASE) // 4):
            self._ram[at] = word
        r[SP], r[LR] = frame, _TO_HANDLER if core.ipsr else _TO_THREAD
        if core.uses_process_stack:
            r[LR] = _TO_PROCESS_STACK
            self._swap_stacks()
        vector = self._registers.get(_VTOR, 0) + 4 * number
        if vector >> 28 == state.XIP_BASE >> 28 and core.time < core.flash_allowed_from:
            core.trap, core.trap_address = state.TOUCHED_FLASH, vector
            self._serve_trap()
        r[PC] = self._mcu.read_uint32(vector) & ~1
        self._pending &= ~(1 << number)
        self._active.append(number)
        core.ipsr, core.event = number, 1
        core.time += _ENTRY_CYCLES

    def _return(self, destination: int) -> None:
        core, r = self._core, self._core.r
        if destination == _TO_PROCESS_STACK:
            self._swap_stacks()
        if not 0 <= r[SP] - SRAM_BASE <= SRAM_BYTES - 32:
            self._lock_up()
            return
        at = (r[SP] - SRAM_BASE) // 4
        *words, status = self._ram[at : at + 8]
        for register, word in zip(_STACKED, words, strict=True):
            r[register] = word
        r[PC] &= ~1
        r[SP] += 32 + (status >> 7 & 4)
        core.n, core.z, core.c, core.v = (status >> bit & 1 for bit in (31, 30, 29, 28))
        self._pending |= self._lines & 1 << self._active.pop()
        core.ipsr, core.event = self._active[-1] if self._active else 0, 1
        core.time += _RETURN_CYCLES

    def _swap_stacks(self) -> None:
        core = self._core
        core.r[SP], core.other_sp = core.other_sp, core.r[SP]
        core.uses_process_stack ^= 1

    def _cycles_a_tick(self) -> int:
        return 1 if self._registers.get(_SYST_CSR, 0) & _TICK_FROM_CPU else 1000 // NS_A_CYCLE

    def _count_ticks(self) -> int:
        """Brings SysTick's count up to now."""
        now, step = self._bus.now, self._cycles_a_tick()
        ticks, self._tick_counted_at = now // step - self._tick_counted_at // step, now
        if self._registers.get(_SYST_CSR, 0) & _TICK_ENABLE:
            period = self._registers.get(_SYST_RVR, 0) + 1
            if ticks >= (self._tick_count or period):
                self._registers[_SYST_CSR] |= _TICK_COUNTED
            left = self._tick_count - ticks
            self._tick_count = left if left >= 0 else left % period
        return self._tick_count

    def _schedule_tick(self) -> None:
        self._tick_ends.cancel()
        wanted, reload = _TICK_ENABLE | _TICK_INTERRUPT, self._registers.get(_SYST_RVR, 0)
        if self._registers.get(_SYST_CSR, 0) & wanted == wanted and reload:
            ticks = self._count_ticks() or reload + 1
            self._tick_ends.schedule(ticks * self._cycles_a_tick() * NS_A_CYCLE)

    def _tick(self) -> None:
        self._pend(1 << _SYSTICK)
        self._schedule_tick()
