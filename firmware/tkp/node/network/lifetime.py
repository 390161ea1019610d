"""Starts and ends the network around a node's set-up, as a Pico W has no room for both at once."""

import gc

from tkp.board import chip, memory
from tkp.errors import SettingsError
from tkp.node import documents
from tkp.node.network import (
    STALL_WATCHDOG_US,
    cause_of,
    free_tls_room,
    keep_tls_room,
    tidy,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.node.node import Node
    from tkp.settings import Message

# Each uses only those before it. Loaded in turn, they do not nest on an RP2's small stack.
_CODE = ["tkp.node.dates"] + [
    "tkp.node.network." + name
    for name in ("wifi", "answers", "asking", "mqtt", "broker", "discovery", "reporter", "plug_in")
]
_SET_UP_BYTES = 50_000
_AGAIN_S = 60
_NAME_POOL_WORDS = 1950  # What MicroPython takes in one piece for its 1261st name.

running: "Any" = None
problem: "tuple[str, str] | None" = None  # Why it is not running.
_tried_at_s = 0
_name_room: "list[int]" = []


def make_room(node: "Node | None" = None) -> None:
    """Before a set-up. That of a `node` which starts would leave no piece large enough for its TLS.
    The alarm goes before the network, so after a want of memory nothing is set aside."""
    gc.collect()
    error = node and node.restarts and node.history.last_error
    was_short = error and "has no memory" in error["text"]
    if was_short or gc.mem_free() < _SET_UP_BYTES:  # type: ignore[attr-defined]
        stop()
    has_tls = node and node.settings and node.settings.message["network"].get("tls")
    if has_tls and not (running or was_short):
        reserve(1)  # With both buffers, the log's records may find no room.


def load(node: "Node", settings: "Message") -> "Any":
    """The large pieces of the heap are set aside first, or the code would settle in them."""
    threshold = gc.threshold()  # type: ignore[attr-defined]
    if settings.get("tls"):
        reserve(2)
    try:
        return node.session.load(*_CODE)
    except SettingsError:
        _name_room.clear()
        hasattr(node, str(id(settings)))  # A new name takes the pool before code can settle there.
        return node.session.load(*_CODE)
    finally:
        _name_room.clear()
        if settings.get("tls"):
            keep_tls_room()
        memory.collect_after(threshold)


def reserve(buffers: int) -> None:
    global _name_room
    keep_tls_room(buffers)
    tidy()
    if chip.IS_RP2:
        try:
            _name_room = _name_room or [0] * _NAME_POOL_WORDS
        except MemoryError:
            pass


def start(node: "Node") -> None:
    """Does nothing while it runs, or for a minute after it could not start."""
    global running, problem, _tried_at_s
    if running or (problem and 0 <= node.uptime.seconds - _tried_at_s < _AGAIN_S):
        return
    _tried_at_s = node.uptime.seconds
    watchdog_us = node.monitor and node.settings and node.settings.watchdog_us
    if watchdog_us:
        node.watchdog.start(STALL_WATCHDOG_US)
    try:
        node.session.load("tkp.node.actions")  # Its names may need a pool, for which there is room.
        settings = (documents.load("settings") or {})["network"]
        running, problem = load(node, settings).Network(node, settings), None
    except Exception as error:  # noqa: BLE001 - a node works without its network
        stop()
        problem = cause_of(error)
    if watchdog_us:
        node.watchdog.start(watchdog_us)


def stop(radio_too: bool = False) -> None:
    global running, problem
    if running:
        running.end(radio_too)
    running = problem = None
    free_tls_room()
    _name_room.clear()
    memory.unload(*_CODE)
