"""The .npy format, read and written a piece at a time."""

import math
import mmap
import struct
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from tkp_host.files.request import Request

MAGIC = b"\x93NUMPY"
_HEADER_BYTES = 256  # Fixed, so that the length can be rewritten in place.


def header(dtype: np.dtype, length: int) -> bytes:
    """The start of a file with a one-dimensional array."""
    fields = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": (length,)}
    start = MAGIC + struct.pack("<BBH", 1, 0, _HEADER_BYTES - len(MAGIC) - 4)
    return (start + repr(fields).encode()).ljust(_HEADER_BYTES - 1) + b"\n"


def map_array(request: Request) -> NDArray:
    """The file's array, memory-mapped."""
    with request.path.open("rb") as file:
        try:
            shape, fortran_order, dtype = _read_header(file)
        except (ValueError, SyntaxError, EOFError, TokenError):
            raise request.error("its .npy header is damaged or cut off: save it again") from None
        offset = file.tell()
    if dtype.hasobject:
        raise request.error("it holds Python objects, not numbers: save a plain numeric array")
    missing = offset + math.prod(shape) * dtype.itemsize - request.path.stat().st_size
    if missing > 0:
        raise request.error(f"it is cut off, {missing:,} bytes short of its end: copy it again")
    if not math.prod(shape) * dtype.itemsize:
        return np.empty(shape, dtype)
    return np.memmap(request.path, dtype, "r", offset, shape, "F" if fortran_order else "C")


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def release(mapped: NDArray) -> None:
    """Give back the pages read so far, which would otherwise count as this process's memory."""
    while isinstance(mapped.base, np.ndarray):
        mapped = mapped.base
    if isinstance(mapped.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        mapped.base.madvise(mmap.MADV_DONTNEED)


def piece(values: NDArray, start: int, stop: int) -> NDArray[np.float64]:
    """A copy of part of an array that may be mapped, in constant memory."""
    part = np.array(values[start:stop], dtype=np.float64)
    release(values)
    return part
