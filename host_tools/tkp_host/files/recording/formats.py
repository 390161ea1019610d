"""Files that grow by whole records, and can be opened at any moment.

Nothing waits in a buffer of this process, so killing it loses only the write under way.
"""

import math
from contextlib import suppress
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block, flag_words
from tkp_host.files import npy

_FLAG_WORDS = np.array([flag_words(bits).encode() for bits in range(256)], dtype=object)


def columns(frequency: bool) -> tuple[str, ...]:
    return ("time_s", "envelope", *(["frequency_hz"] if frequency else []), "flags")


def compact_dtype(frequency: bool) -> np.dtype:
    kinds = {"time_s": "<f8", "envelope": "<f4", "frequency_hz": "<f4", "flags": "u1"}
    return np.dtype([(name, kinds[name]) for name in columns(frequency)])


def _column(block: Block, name: str) -> NDArray | float:
    values = getattr(block, name)
    return math.nan if values is None else values


def _append(file: BinaryIO, content: bytes) -> None:
    """Write all of it, or leave the file as it was."""
    start = file.tell() if file.seekable() else None
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[file.write(rest) or 0 :]
        file.flush()
    except OSError:
        if start is not None:
            with suppress(OSError):  # A device cannot be cut; the first error is the one to tell.
                file.truncate(start)
                file.seek(start)
        raise


class CsvValues:
    def __init__(self, file: BinaryIO, frequency: bool, fs_hz: float) -> None:
        self._file = file
        self._columns = columns(frequency)
        decimals = max(6, math.ceil(math.log10(fs_hz)) + 3)  # A thousandth of a sample.
        self._row = f"%.{decimals}f,%.9g,{'%.9g,' * frequency}%s\n".encode()
        _append(file, ",".join(self._columns).encode() + b"\n")

    def write(self, block: Block) -> None:
        cells = np.empty((len(block.time_s), len(self._columns)), dtype=object)
        for index, name in enumerate(self._columns[:-1]):
            cells[:, index] = _column(block, name)
        cells[:, -1] = _FLAG_WORDS[block.flags]
        # One format call for the whole block: no Python code runs for a row.
        _append(self._file, self._row * len(cells) % tuple(cells.ravel().tolist()))


class GrowingArray:
    """A .npy file whose header counts only what has been written."""

    def __init__(self, file: BinaryIO, dtype: np.dtype) -> None:
        self._file = file
        self.dtype = dtype
        self.length = 0
        _append(file, npy.header(dtype, 0))
        self._data_start = file.tell()

    def append(self, records: NDArray, skip: int = 0) -> None:
        """Add records after `skip` zeros, which take no time and on most disks no space."""
        self._file.seek(self._data_start + (self.length + skip) * self.dtype.itemsize)
        _append(self._file, records.astype(self.dtype, copy=False).tobytes())
        self.length += skip + len(records)
        self._file.seek(0)
        self._file.write(npy.header(self.dtype, self.length))


class CompactValues:
    def __init__(self, file: BinaryIO, frequency: bool) -> None:
        self._columns = columns(frequency)
        self._array = GrowingArray(file, compact_dtype(frequency))

    def write(self, block: Block) -> None:
        records = np.empty(len(block.time_s), self._array.dtype)
        for name in self._columns:
            records[name] = _column(block, name)
        self._array.append(records)
