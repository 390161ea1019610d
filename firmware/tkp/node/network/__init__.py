"""Wi-Fi, the time server and MQTT. Whatever waits is a generator, which the loop resumes.

Where it can, this code uses names that a board has already. A Pico W with TLS is close to the
1261st name, for which MicroPython takes 8 kB.
"""

import errno
import gc

from tkp.board import chip, memory
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STALL_WATCHDOG_US = 8_000_000  # While a step may hold up Python for seconds.
_TLS_BUFFER_WORDS = (4250, 1150)
_GARBAGE_BYTES = 4000
_MOST_PIECES = 16
_FULL_BYTES = 40_000
_SELDOM_USED = (
    "tkp.node.actions",
    "tkp.node.network.answers",
    "tkp.node.network.asking",
    "tkp.node.network.discovery",
)

staged: "list[str]" = []  # The pieces of new settings, until `set` takes them.
_tls_room: "list[list[int]]" = []


class Failure(Exception):
    """Its arguments are a word for the cause, and a detail. The host has the sentences."""


def cause_of(error: Exception) -> "tuple[str, str]":
    if isinstance(error, Failure):
        return error.args[0], error.args[1]
    # Here a SettingsError can only be code that found no room.
    if isinstance(error, (MemoryError, SettingsError)) or error.args[:1] == (errno.ENOMEM,):
        return "memory", str(error)
    return "closed" if isinstance(error, OSError) else "error", repr(error)


def stage(text: str, is_first: bool) -> "dict[str, int]":
    """New settings come ahead of `set` in pieces, as a certificate outgrows a command."""
    if is_first or len(staged) == _MOST_PIECES:
        staged.clear()
    staged.append(text)
    return {}


def borrow(name: str) -> "Any":
    """A module of this folder that is seldom used. A full RP2 keeps it only while it is in use."""
    module = memory.load(__name__ + "." + name)
    shed()
    return module


def shed() -> None:
    if chip.IS_RP2 and gc.mem_free() < _FULL_BYTES:  # type: ignore[attr-defined]
        memory.unload(*_SELDOM_USED)


def tidy(active: bool = True) -> None:
    """Collects often, so that what stays lies close together, until the acquisition changes."""
    if chip.IS_RP2:
        memory.collect_after(_GARBAGE_BYTES if active else memory.GARBAGE_BYTES)


def keep_tls_room(buffers: int = 2) -> None:
    """On an RP2, TLS takes two large buffers from the heap for each connection. This holds their
    place in between, where there is one, so that nothing small settles in it."""
    if chip.IS_RP2 and len(_tls_room) < buffers:
        gc.collect()
        try:
            for words in _TLS_BUFFER_WORDS[len(_tls_room) : buffers]:
                _tls_room.append([0] * words)
        except MemoryError:
            pass


def free_tls_room() -> None:
    while _tls_room:
        _tls_room.pop().clear()  # That frees it at once, whatever still seems to point to it.
