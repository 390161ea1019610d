"""Host tools of tkp-tracker: the numpy reference, files, analysis and the link to a board."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tkp.version import VERSION as __version__

if TYPE_CHECKING:
    from tkp_host.analysis import (
        bearing,
        compare,
        exact_energy,
        fit_decay,
        lines,
        oscillator,
        ringdown,
        teager_energy,
        total_energy,
    )
    from tkp_host.block import Block, Flag
    from tkp_host.connection import connect
    from tkp_host.errors import TkpError
    from tkp_host.files import read
    from tkp_host.reference import (
        CarrierWarning,
        Tracker,
        energy,
        envelope,
        find_carrier,
        frequency,
    )

# Imported on first use, so that `tkp --help` and the pytest plugin start without numpy.
_HOMES = {
    "Block": "block",
    "CarrierWarning": "reference",
    "Flag": "block",
    "TkpError": "errors",
    "Tracker": "reference",
    "bearing": "analysis",
    "compare": "analysis",
    "connect": "connection",
    "energy": "reference",
    "envelope": "reference",
    "exact_energy": "analysis",
    "find_carrier": "reference",
    "fit_decay": "analysis",
    "frequency": "reference",
    "lines": "analysis",
    "oscillator": "analysis",
    "read": "files",
    "ringdown": "analysis",
    "teager_energy": "analysis",
    "total_energy": "analysis",
}

__all__ = [
    "Block",
    "CarrierWarning",
    "Flag",
    "TkpError",
    "Tracker",
    "__version__",
    "bearing",
    "compare",
    "connect",
    "energy",
    "envelope",
    "exact_energy",
    "find_carrier",
    "fit_decay",
    "frequency",
    "lines",
    "oscillator",
    "read",
    "ringdown",
    "teager_energy",
    "total_energy",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
