"""Lines of the envelope that a node watches. Nothing here loads on a node that has none."""

import gc

from tkp.board import memory
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.session import Session

# Each uses only those before it. Loaded in turn, they do not nest on an RP2's small stack.
_CODE = ["tkp.node.lines." + name for name in ("records", "bank", "line", "journal", "monitor")]
_GARBAGE_BYTES = 4000
_LARGE_WORDS = 1500


def load(session: "Session") -> "Any":
    """The class of the monitor. A set-up has left many small holes and few large ones, which the
    journal and its saves need. So those are set aside while the code settles."""
    threshold = gc.threshold()  # type: ignore[attr-defined]
    gc.collect()
    large = []
    try:
        for _ in range(2):
            large.append([0] * _LARGE_WORDS)
    except MemoryError:
        pass
    memory.collect_after(_GARBAGE_BYTES)
    try:
        return session.load(*_CODE).LineMonitor
    except SettingsError:
        _free(large)
        return session.load(*_CODE).LineMonitor
    finally:
        _free(large)
        memory.collect_after(threshold)


def _free(pieces: "list[list[int]]") -> None:
    while pieces:
        pieces.pop().clear()  # That frees it at once, whatever still seems to point to it.
