"""The RP2's ring of samples. DMA wraps only at an address that is a multiple of its size."""

import gc
from array import array

import uctypes
from micropython import const

BYTES_LOG2 = const(14)
_RING = const(1 << BYTES_LOG2 - 1)

_ring_store: "array[int] | None" = None


def _aligned_array() -> "array[int] | None":
    """The heap gives out its first gap that fits. So a trial array shows where that is, and a
    spacer put there in its place pushes the next array to an aligned address."""
    spacers: "list[object]" = []
    try:
        tried = 0
        for _ in range(8):
            trial = array("H", range(_RING))
            address = uctypes.addressof(trial)
            short_by = -address % (2 * _RING)
            if not short_by:
                return trial
            if address == tried:  # The spacer did not fit that gap, so plug it instead.
                spacers[-1] = trial
                continue
            tried = address
            del trial
            gc.collect()
            spacers.append(bytearray(2 * _RING + short_by))
    except MemoryError:
        pass
    return None


def aligned_ring() -> "tuple[memoryview, int]":
    """The ring and its address. Failing an array that starts on an aligned one, it takes twice the
    size and uses the aligned part. The ring is made once and kept."""
    global _ring_store
    if _ring_store is None:
        _ring_store = _aligned_array() or array("H", range(2 * _RING))
    address = uctypes.addressof(_ring_store)
    skip = -address % (2 * _RING)
    return memoryview(_ring_store)[skip // 2 : skip // 2 + _RING], address + skip
