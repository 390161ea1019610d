"""Lines of the envelope that a node watches. Nothing here loads on a node that has none.

With lines and a network, a Pico W's heap is nearly full. A set-up leaves it in small pieces, so
large ones are set aside before, and come free once the code has settled around them.
"""

import gc

from tkp.board import memory
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Each uses only those before it. Loaded in turn, they do not nest on an RP2's small stack.
_CODE = ["tkp.node.lines." + name for name in ("records", "bank", "line", "journal", "monitor")]
_GARBAGE_BYTES = 4000
_JOURNAL_WORDS = 1750
# For messages and saves, and for the pool that MicroPython adds for its 1261st name.
_NETWORK_WORDS = (1100, 1950)

_for_monitor: "list[list[int]]" = []
_for_network: "list[list[int]]" = []


def set_aside(node: "Any") -> None:
    """The alarm goes before the network, so after a failure that gets nothing."""
    gc.collect()
    try:
        if not _for_monitor:
            _for_monitor.append([0] * _JOURNAL_WORDS)
        if node.network and not (node.network.running or node.restarts or _for_network):
            for words in _NETWORK_WORDS:
                _for_network.append([0] * words)
    except MemoryError:
        pass


def load_monitor(node: "Any") -> "Any":
    return _around(_for_monitor, node.session.load, *_CODE).LineMonitor


def load_network(node: "Any") -> None:
    """Ahead of the network's own start, which reports it if the code does not fit."""
    if _for_network:
        try:
            _around(_for_network, node.network.load, node, {})
        except SettingsError:
            pass


def _around(pieces: "list[list[int]]", load: "Callable[..., Any]", *arguments: "Any") -> "Any":
    threshold = gc.threshold()  # type: ignore[attr-defined]
    memory.collect_after(_GARBAGE_BYTES)
    try:
        while True:
            try:
                return load(*arguments)
            except SettingsError:
                if not pieces:
                    raise
                pieces.pop().clear()  # That frees it at once, whatever still seems to point to it.
    finally:
        while pieces:
            pieces.pop().clear()
        memory.collect_after(threshold)
