"""A Cortex-M0 in unicorn that runs one function at a time on Python's buffers."""

import operator
import struct
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import unicorn
from unicorn import arm_const

from benchmarks.machine_code.cycles import block_cycles
from benchmarks.machine_code.mpy import Function

_CODE, _CODE_BYTES = 0x1000_0000, 0x4_0000
_STACK_TOP, _STACK_BYTES = 0x2000_1000, 0x1000
_BUFFERS, _BUFFER_BYTES, _MOST_BUFFERS = 0x2100_0000, 0x8_0000, 8
_FENCE = b"\xa5" * 64
_MOST_INSTRUCTIONS = 200_000_000
_SMALL_INTS = range(-(1 << 30), 1 << 30)
_WORD = 0xFFFF_FFFF

_REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(12)]
_PRESERVED = {register: 0xCA11_0000 + register for register in _REGISTERS[4:]}
_RETURN = struct.pack("<H", 0x4770)  # bx lr
_SVC, _SUPERVISOR_CALL = 0xDF, 2  # the opcode, and unicorn's number for what it raises

# Places in mp_fun_table (py/nativeglue.h). Objects are passed unboxed, so a conversion is a return.
_TABLE_LENGTH = 50
_CONVERSIONS = (3, 4)
_DIVISIONS = {46: operator.floordiv, 47: operator.mod}


class Cpu:
    """A buffer ends where memory does, so that an overrun faults, and has a fence before it.

    With `timed`, `cycles` grows with every call. MicroPython's own helpers are not counted.
    """

    def __init__(self, *, timed: bool = False) -> None:
        self.cycles = 0
        self._uc = uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        uc.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        data = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        uc.mem_map(_CODE, _CODE_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        uc.mem_map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES, data)
        for slot in range(_MOST_BUFFERS):
            uc.mem_map(_slot_end(slot) - _BUFFER_BYTES, _BUFFER_BYTES, data)
        self._free = _CODE
        self._exit = self._place(_RETURN)
        self._function_object = self._make_function_object()
        self._blocks: dict[tuple[int, int], tuple[int, bool]] = {}
        self._untaken: int | None = None  # Where the last block's branch leads if not taken.
        if timed:
            uc.hook_add(
                unicorn.UC_HOOK_BLOCK, self._count, begin=self._free, end=_CODE + _CODE_BYTES
            )

    def load(self, function: Function) -> Callable[..., int]:
        """The function as Python calls it, with small ints and buffers."""
        entry = self._place(function.code) + function.entry
        return lambda *arguments: self._call(entry, function.is_viper, arguments)

    def _place(self, content: bytes) -> int:
        address = self._free
        self._uc.mem_write(address, content)
        self._free += len(content) + -len(content) % 4
        return address

    def _make_function_object(self) -> int:
        """Viper finds its helpers by way of function, module context and table of constants."""
        helpers = [
            self._place(_RETURN if number in _CONVERSIONS else bytes([number, _SVC]) + _RETURN) | 1
            for number in range(_TABLE_LENGTH)
        ]
        self._uc.hook_add(unicorn.UC_HOOK_INTR, self._help)
        address = self._place(struct.pack(f"<{_TABLE_LENGTH}I", *helpers))
        for length in (64, 4, 4):
            address = self._place(struct.pack("<I", address) * length)
        return address

    def _help(self, uc: Any, exception: int, _: object) -> None:
        if exception != _SUPERVISOR_CALL:
            raise RuntimeError(f"the kernel causes a fault: number {exception} in unicorn")
        number = uc.mem_read(uc.reg_read(arm_const.UC_ARM_REG_PC) - 2, 1)[0]
        if number not in _DIVISIONS:
            raise NotImplementedError(f"the kernel calls entry {number} of mp_fun_table")
        left, right = (_signed(uc.reg_read(register)) for register in _REGISTERS[:2])
        uc.reg_write(_REGISTERS[0], _DIVISIONS[number](left, right) & _WORD)

    def _count(self, uc: Any, address: int, size: int, _: object) -> None:
        if (address, size) not in self._blocks:
            self._blocks[address, size] = block_cycles(uc.mem_read(address, size))
        cycles, conditional = self._blocks[address, size]
        self.cycles += cycles + (self._untaken not in (None, address))
        self._untaken = address + size if conditional else None

    def _call(self, entry: int, is_viper: bool, arguments: tuple[Any, ...]) -> int:
        buffers: dict[int, tuple[int, memoryview]] = {}
        values = []
        for argument in arguments:
            if isinstance(argument, int):
                values.append(_small(argument) & _WORD)
                continue
            whole, offset = _whole_buffer(argument)
            if id(whole) not in buffers:
                view = memoryview(whole).cast("B")
                address = _slot_end(len(buffers)) - len(view) & ~3
                self._uc.mem_write(address - len(_FENCE), _FENCE + view)
                buffers[id(whole)] = address, view
            values.append(buffers[id(whole)][0] + offset)

        stack = _STACK_TOP - 128
        if is_viper:
            self._uc.mem_write(stack, struct.pack(f"<{len(values)}I", *values))
            values = [self._function_object, len(values), 0, stack]
        elif len(values) > 4:
            raise TypeError(f"assembly takes at most 4 arguments, not {len(values)}")
        result = self._run(entry, values, stack)

        for address, view in buffers.values():
            content = self._uc.mem_read(address - len(_FENCE), len(_FENCE) + len(view))
            if not content.startswith(_FENCE):
                raise IndexError("the kernel wrote before the start of a buffer")
            if not view.readonly:
                view[:] = content[len(_FENCE) :]
        return result

    def _run(self, entry: int, values: list[int], stack: int) -> int:
        uc = self._uc
        kept = _PRESERVED | {arm_const.UC_ARM_REG_SP: stack}
        for register, value in (*zip(_REGISTERS, values, strict=False), *kept.items()):
            uc.reg_write(register, value)
        uc.reg_write(arm_const.UC_ARM_REG_LR, self._exit | 1)
        uc.emu_start(entry | 1, self._exit, count=_MOST_INSTRUCTIONS)
        if uc.reg_read(arm_const.UC_ARM_REG_PC) != self._exit:
            raise TimeoutError("the kernel did not return")
        if any(uc.reg_read(register) != value for register, value in kept.items()):
            raise RuntimeError("the kernel changed a register that belongs to its caller")
        return _small(_signed(uc.reg_read(_REGISTERS[0])))


def _slot_end(slot: int) -> int:
    return _BUFFERS + 2 * slot * _BUFFER_BYTES


def _signed(word: int) -> int:
    return word - (word >> 31 << 32)


def _small(number: int) -> int:
    if number not in _SMALL_INTS:
        raise OverflowError(f"{number} is not a small int: a board would allocate it")
    return number


def _whole_buffer(argument: Any) -> tuple[Any, int]:
    """Views of one array must overlap in the emulated memory too: that array, and the offset."""
    if not (isinstance(argument, memoryview) and isinstance(argument.obj, array)):
        return argument, 0
    return argument.obj, np.frombuffer(argument, "B").ctypes.data - argument.obj.buffer_info()[0]
