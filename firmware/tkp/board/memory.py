"""Loads code so that the heap stays in one piece, drops it again, and says what did not fit."""

import gc
import sys

from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Left alone, the collector runs only when the heap is full. What outlives the garbage is then
# strewn over all of it, and no large buffer fits.
GARBAGE_BYTES = 16_384


def collect_after(garbage_bytes: int) -> None:
    """-1 leaves the garbage until the heap is full."""
    gc.threshold(garbage_bytes)  # type: ignore[attr-defined]


class RoomFor:
    """Within this `with`, garbage is collected often, and a shortage of memory names `what`.

    It is no wrapper function, because an RP2's stack holds only 28 calls.
    """

    def __init__(self, what: str) -> None:
        self._what = what

    def __enter__(self) -> None:
        self._before = gc.threshold()  # type: ignore[attr-defined]
        if self._before == -1:
            collect_after(GARBAGE_BYTES)

    def __exit__(self, kind: object, error: "BaseException | None", trace: object) -> None:
        if self._before == -1:
            collect_after(-1)
        if isinstance(error, MemoryError):
            raise SettingsError(shortage(self._what, error))


def shortage(what: str, error: MemoryError) -> str:
    gc.collect()
    wanted = [word for word in str(error).split() if word.isdigit()]
    return "the board has no memory for %s: %d kB is free%s. Use fewer options, or restart it" % (
        what,
        gc.mem_free() // 1000,  # type: ignore[attr-defined]
        ", but not %s bytes in one piece" % wanted[0] if wanted else "",
    )


def load(name: str) -> "Any":
    if name not in sys.modules:
        path = sys.path[:]
        try:
            with RoomFor("the code of " + name):
                # Else each `import time` or the like first searches the flash, for 4 ms.
                sys.path[:] = [".frozen"]
                __import__(name)
        finally:
            sys.path[:] = path
    return sys.modules[name]


def unload(*names: str) -> None:
    """The next collection frees each module, unless something of it is still in use."""
    for name in names:
        if sys.modules.pop(name, None):
            package, _, module = name.rpartition(".")
            delattr(sys.modules[package], module)


class Record:
    """Attributes, and no code."""


def without_code(source: "Any", *left_out: str) -> "Any":
    """A copy with the attributes but not the class, which would keep its whole module loaded."""
    copy = Record()
    for name, value in source.__dict__.items():
        if name not in left_out:
            setattr(copy, name, value)
    return copy
