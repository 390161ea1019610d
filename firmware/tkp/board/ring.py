"""The RP2's ring of samples. DMA wraps only at an address that is a multiple of its size."""

import gc
from array import array

import uctypes
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RING = const(8192)  # samples

_ring_store: "array[int] | None" = None
_stop_borrower: "Callable[[], None] | None" = None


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
    if _stop_borrower:
        _stop_borrower()
    if _ring_store is None:
        _ring_store = _aligned_array() or array("H", range(2 * _RING))
    address = uctypes.addressof(_ring_store)
    skip = -address % (2 * _RING)
    return memoryview(_ring_store)[skip // 2 : skip // 2 + _RING], address + skip


def lend(stop: "Callable[[], None] | None") -> None:
    """The second core is using the ring, until `stop`. This keeps the memory of whatever has that
    method from the collector, and ends a run that a second Ctrl-C has left going."""
    global _stop_borrower
    _stop_borrower = stop
