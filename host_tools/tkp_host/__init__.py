"""Host tools of tkp-tracker: the numpy reference, files, analysis and the link to a board."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tkp.version import VERSION as __version__

if TYPE_CHECKING:
    from tkp_host.block import Block, Flag
    from tkp_host.connection import connect
    from tkp_host.errors import TkpError
    from tkp_host.files import read
    from tkp_host.reference import Tracker, energy, envelope, find_carrier, frequency

# Imported on first use, so that `tkp --help` and the pytest plugin start without numpy.
_HOMES = {
    "Block": "block",
    "Flag": "block",
    "TkpError": "errors",
    "Tracker": "reference",
    "connect": "connection",
    "energy": "reference",
    "envelope": "reference",
    "find_carrier": "reference",
    "frequency": "reference",
    "read": "files",
}

__all__ = [
    "Block",
    "Flag",
    "TkpError",
    "Tracker",
    "__version__",
    "connect",
    "energy",
    "envelope",
    "find_carrier",
    "frequency",
    "read",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
