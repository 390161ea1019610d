"""What a board says about itself."""

import binascii
import gc
import json
import sys

import machine

from tkp import kernels
from tkp.board import chip
from tkp.link.protocol import FIRST_RELEASE, PROTOCOL_VERSION
from tkp.version import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Message

# A modelled board writes this: {"model": ...}, with "fs_uhz" and "samples" if a recording plays.
_DEFAULTS_FILE = "/tkp_defaults.json"


def identity() -> "Message":
    defaults = _defaults()
    return {
        "protocol": PROTOCOL_VERSION,
        "firmware": FIRST_RELEASE,  # Its tools refuse a board that says anything else here.
        "release": VERSION,
        "micropython": "%d.%d.%d" % sys.implementation.version[:3],
        "machine": chip.MACHINE,
        "chip": chip.NAME,
        "serial_number": binascii.hexlify(machine.unique_id()).decode(),
        "cpu_hz": machine.freq(),
        "kernels": kernels.available(),
        "defaults": defaults,
        "model": defaults.get("model"),
    }


def memory() -> "Message":
    """The heap after a collection, which takes some milliseconds."""
    gc.collect()
    return {"used": gc.mem_alloc(), "free": gc.mem_free()}  # type: ignore[attr-defined]


def _defaults() -> "Message":
    try:
        with open(_DEFAULTS_FILE) as file:
            return dict(json.load(file))
    except (OSError, ValueError, TypeError):
        return {}
