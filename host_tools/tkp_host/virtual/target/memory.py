"""Raw memory and real time, alike on both interpreters. Nothing here allocates on MicroPython."""

import sys
import time
from array import array
from typing import Any

ON_MICROPYTHON = sys.implementation.name == "micropython"

if ON_MICROPYTHON:
    from uctypes import addressof, bytearray_at

    real_us = time.ticks_us  # type: ignore[attr-defined]
    # Its memoryview has no itemsize, but a write counts in bytes.
    _measure: Any = open("/dev/null", "wb").write  # noqa: SIM115
    try:
        from .fast_move import move
    except SyntaxError:  # There is no emitter for ARM64, so this one does allocate.

        def move(destination: int, source: int, size: int) -> None:
            bytearray_at(destination, size)[:] = bytes(bytearray_at(source, size))
else:
    import ctypes

    move = ctypes.memmove  # type: ignore[assignment]

    def _measure(buffer: Any) -> int:
        return memoryview(buffer).nbytes

    def real_us() -> int:
        return time.perf_counter_ns() // 1000

    def addressof(buffer: Any) -> int:
        if isinstance(buffer, bytes):
            return ctypes.cast(ctypes.c_char_p(buffer), ctypes.c_void_p).value or 0
        return ctypes.addressof((ctypes.c_char * 0).from_buffer(buffer))

    def bytearray_at(address: int, size: int) -> memoryview:
        return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


def size_of(buffer: Any) -> int:
    """A buffer's length in bytes."""
    if isinstance(buffer, bytearray) or isinstance(buffer, bytes):  # noqa: SIM101
        return len(buffer)
    return _measure(buffer)


def words(count: int) -> array:
    """Zeroed 64-bit words. MicroPython makes a big int of each `q` that it reads."""
    return array("l" if ON_MICROPYTHON else "q", [0] * count)
