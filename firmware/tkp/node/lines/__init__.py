"""Lines of the envelope that a node watches. Nothing here loads on a node that has none.

With lines and a network, a Pico W's heap is nearly full, and a set-up leaves it in small pieces.
So the lines take their buffers before it, and large pieces are set aside for the network.
"""

import gc

from tkp.board import chip, memory
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Each uses only those before it. Loaded in turn, they do not nest on an RP2's small stack.
_CODE = ["tkp.node.lines." + name for name in ("records", "journal", "bank", "line", "monitor")]
_GARBAGE_BYTES = 4000
# For messages, and for the pool that MicroPython adds for its 1261st name.
_NETWORK_WORDS = (1100, 1950)

_for_network: "list[list[int]]" = []


def prepare(node: "Any") -> "Callable[..., Any]":
    """Before the set-up. Returns what makes the monitor after it, when its code has room."""
    load, settings = node.session.load, node.settings
    with memory.RoomFor("the lines"):
        journal = load(*_CODE[:2]).LineJournal(settings.intervals_a_save, len(settings.watch))
        cosines = load("tkp.plan.lines").cosines()
    memory.unload("tkp.plan.lines")
    _free()
    # The alarm goes before the network, so after a failure that gets nothing.
    if chip.IS_RP2 and node.network and not (node.network.running or node.restarts):
        try:
            for words in _NETWORK_WORDS:
                _for_network.append([0] * words)
        except MemoryError:
            pass
    return lambda *parts: around(
        around(load, *_CODE).LineMonitor,
        *parts + (journal, cosines, node.session.keep_working),
        garbage_bytes=memory.GARBAGE_BYTES,  # Planning makes much, and keeps none.
    )


def load_network(node: "Any") -> None:
    """Ahead of the network's own start, which reports it if the code does not fit."""
    if _for_network:
        try:
            around(node.network.load, node, {})
        except SettingsError:
            pass
        _free()


def around(
    work: "Callable[..., Any]", *arguments: "Any", garbage_bytes: int = _GARBAGE_BYTES
) -> "Any":
    """Does it around the pieces that are set aside, or else in them."""
    threshold = gc.threshold()  # type: ignore[attr-defined]
    memory.collect_after(garbage_bytes)
    try:
        while True:
            try:
                return work(*arguments)
            except (MemoryError, SettingsError):
                if not _for_network:
                    raise
                _for_network.pop().clear()
    finally:
        memory.collect_after(threshold)


def _free() -> None:
    while _for_network:
        _for_network.pop().clear()  # That frees it at once, whatever still seems to point to it.
