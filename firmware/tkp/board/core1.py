"""Starts and stops machine code on the RP2's second core, as the SDK does, without `_thread`."""

import machine
import uctypes
from micropython import const

from tkp.board import buffers, chip
from tkp.clock import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# The power-on state machine's FRCE_OFF, core 1's bit in it, and the interrupt of core 0's FIFO.
_FORCE_OFF, _PROC1, _FIFO_IRQ = (
    (0x40018004, 1 << 24, 1 << 25) if chip.NAME == "rp2350" else (0x40010004, 1 << 16, 1 << 15)
)
_SET = const(0x2000)
_CLEAR = const(0x3000)
_FIFO_ST = const(0xD0000050)
_FIFO_WR = const(0xD0000054)
_FIFO_RD = const(0xD0000058)
_FIFO_VALID = const(1)
_FIFO_READY = const(2)
_NVIC_ISER = const(0xE000E100)
_NVIC_ICER = const(0xE000E180)
_NVIC_ICPR = const(0xE000E280)
_VECTORS = const(16)
_MEMORY_WORDS = const(160)  # The vector table wherever it is aligned, and 336 bytes of stack.
_TIMEOUT_US = const(20_000)


def entry_of(function: "Any") -> int:
    """Where an assembly function's code begins, marked as Thumb."""
    return machine.mem32[id(function) + 8] | 1


def is_in_sram(address: int) -> bool:
    """A heap in PSRAM lies behind the flash's interface, and stops with it."""
    return address >> 20 == 0x200


class Core1:
    """It holds the stack, so it must outlive the run. `wake` executes `sev`."""

    def __init__(self, wake: "Callable[[], object]", on_fault: "Any") -> None:
        self._wake = wake
        self._is_ours = False
        self._memory = buffers.words(_MEMORY_WORDS)
        address = uctypes.addressof(self._memory)
        self._vectors = address + -address % 256
        self._stack = address + 4 * (_MEMORY_WORDS - 2)
        for vector in range(_VECTORS):
            self._memory[(self._vectors - address) // 4 + vector] = entry_of(on_fault)

    def launch(self, program: "Any", argument: int) -> bool:
        """The program finds `argument` on top of its stack. False if the boot ROM does not answer,
        as while `_thread` has the core, which is then left alone."""
        self._memory[_MEMORY_WORDS - 2] = argument
        words = (0, 0, 1, self._vectors, self._stack, entry_of(program))
        enabled = machine.mem32[_NVIC_ISER] & _FIFO_IRQ
        began_us = ticks_us()
        try:
            machine.mem32[_NVIC_ICER] = _FIFO_IRQ  # MicroPython's handler would eat the echoes.
            sent = 0
            while sent < len(words) and ticks_diff(ticks_us(), began_us) < _TIMEOUT_US:
                # From the first echo on the core is ours to stop, also if Ctrl-C comes now.
                self._is_ours = self._is_ours or sent > 1
                sent = sent + 1 if self._echoes(words[sent], began_us) else 0
        finally:
            machine.mem32[_FIFO_ST] = 0  # Clears its error flags, which raise the interrupt too.
            machine.mem32[_NVIC_ICPR] = _FIFO_IRQ
            machine.mem32[_NVIC_ISER] = enabled
        return sent == len(words)

    def halt(self) -> None:
        """Resets the core, which returns to the boot ROM. Safe to call at any time."""
        if self._is_ours:
            try:
                machine.mem32[_FORCE_OFF + _SET] = _PROC1
                while not machine.mem32[_FORCE_OFF] & _PROC1:
                    pass
            finally:
                machine.mem32[_FORCE_OFF + _CLEAR] = _PROC1
            self._is_ours = False

    def _echoes(self, word: int, began_us: int) -> bool:
        while not word and machine.mem32[_FIFO_ST] & _FIFO_VALID:
            machine.mem32[_FIFO_RD]
        if not self._waits_for(_FIFO_READY, began_us):
            return False
        machine.mem32[_FIFO_WR] = word
        return self._waits_for(_FIFO_VALID, began_us) and machine.mem32[_FIFO_RD] == word

    def _waits_for(self, status: int, began_us: int) -> bool:
        self._wake()
        while not machine.mem32[_FIFO_ST] & status:
            if ticks_diff(ticks_us(), began_us) > _TIMEOUT_US:
                return False
        return True
