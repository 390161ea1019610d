"""What the emulated processors share: their memory, and calling a function on Python's buffers."""

import operator
import struct
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.machine_code.mpy import Function

CODE, CODE_BYTES = 0x1000_0000, 0x4_0000
STACK_TOP, STACK_BYTES = 0x2000_1000, 0x1000
ARGUMENTS = STACK_TOP - 128
WORD = 0xFFFF_FFFF
TIMEOUT_S = 120

_BUFFER_BYTES = 0x8_0000
_BUFFER_ENDS = [0x2100_0000 + 2 * slot * _BUFFER_BYTES for slot in range(8)]
DATA_REGIONS = [
    (STACK_TOP - STACK_BYTES, STACK_BYTES),
    *((end - _BUFFER_BYTES, _BUFFER_BYTES) for end in _BUFFER_ENDS),
]
_FENCE = b"\xa5" * 64
_SMALL_INTS = range(-(1 << 30), 1 << 30)

# Places in mp_fun_table (py/nativeglue.h). Objects are passed unboxed, so a conversion is a return.
HELPERS = 50
CONVERSIONS = (3, 4)
_DIVISIONS = {46: operator.floordiv, 47: operator.mod}


class Machine:
    """A buffer ends where memory does, so that an overrun faults, and has a fence before it.

    If it is timed, `cycles` grows with every call. MicroPython's own helpers are not counted.
    """

    architecture: str  # as mpy-cross names it

    def __init__(self) -> None:
        self.cycles = 0
        self._free = CODE
        self._function_object = 0

    def load(self, function: Function) -> Callable[..., int]:
        """The function as Python calls it, with small ints and buffers."""
        entry = self._place(function.code) + function.entry
        return lambda *arguments: self._call(entry, function.is_viper, arguments)

    def close(self) -> None:
        """Ends the emulator, if it is a process."""

    def _place(self, content: bytes) -> int:
        address = self._free
        self._write(address, content)
        self._free += len(content) + -len(content) % 4
        return address

    def _set_helpers(self, helpers: list[int]) -> None:
        """Viper finds its helpers by way of function, module context and table of constants."""
        address = self._place(struct.pack(f"<{HELPERS}I", *helpers))
        for length in (64, 4, 4):
            address = self._place(struct.pack("<I", address) * length)
        self._function_object = address

    def _call(self, entry: int, is_viper: bool, arguments: tuple[Any, ...]) -> int:
        buffers: dict[int, tuple[int, memoryview]] = {}
        values = []
        for argument in arguments:
            if isinstance(argument, int):
                values.append(_small(argument) & WORD)
                continue
            whole, offset = _whole_buffer(argument)
            if id(whole) not in buffers:
                view = memoryview(whole).cast("B")
                address = _BUFFER_ENDS[len(buffers)] - len(view) & ~3
                self._write(address - len(_FENCE), _FENCE + view)
                buffers[id(whole)] = address, view
            values.append(buffers[id(whole)][0] + offset)

        if is_viper:
            self._write(ARGUMENTS, struct.pack(f"<{len(values)}I", *values))
            values = [self._function_object, len(values), 0, ARGUMENTS]
        elif len(values) > 4:
            raise TypeError(f"assembly takes at most 4 arguments, not {len(values)}")
        result = _small(_signed(self._run(entry, values)))

        for address, view in buffers.values():
            content = self._read(address - len(_FENCE), len(_FENCE) + len(view))
            if not content.startswith(_FENCE):
                raise IndexError("the kernel wrote before the start of a buffer")
            if not view.readonly:
                view[:] = content[len(_FENCE) :]
        return result

    def _write(self, address: int, content: bytes) -> None:
        raise NotImplementedError

    def _read(self, address: int, length: int) -> bytes:
        raise NotImplementedError

    def _run(self, entry: int, values: list[int]) -> int:
        raise NotImplementedError


def help_with(number: int, left: int, right: int) -> int:
    """What that entry of mp_fun_table returns."""
    if number not in _DIVISIONS:
        raise NotImplementedError(f"the kernel calls entry {number} of mp_fun_table")
    return int(_DIVISIONS[number](_signed(left), _signed(right))) & WORD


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
