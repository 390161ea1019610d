"""What a board says about itself."""

import binascii
import gc
import json
import sys

import machine

from tkp import kernels
from tkp.board import chip
from tkp.link.protocol import PROTOCOL_VERSION
from tkp.version import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Message

# Optional: {"fs_uhz": ..., "samples": ...}, for an input that has a rate and a length of its own.
_DEFAULTS_FILE = "/tkp_defaults.json"


def identity() -> "Message":
    return {
        "protocol": PROTOCOL_VERSION,
        "firmware": VERSION,
        "micropython": "%d.%d.%d" % sys.implementation.version[:3],
        "machine": chip.MACHINE,
        "chip": chip.NAME,
        "serial_number": binascii.hexlify(machine.unique_id()).decode(),
        "cpu_hz": machine.freq(),
        "kernels": kernels.available(),
        "defaults": _defaults(),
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
