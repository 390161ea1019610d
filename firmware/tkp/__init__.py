"""Teager-Kaiser peak tracking on a MicroPython board."""

from tkp.errors import SettingsError
from tkp.version import VERSION
from tkp.words import CLIPPED, CULLED, LATE, NEGATIVE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.tracker import Tracker

__all__ = ["CLIPPED", "CULLED", "LATE", "NEGATIVE", "VERSION", "SettingsError", "Tracker"]


def __getattr__(name: str) -> "Any":
    """`Tracker` loads when a program asks for it. MicroPython also comes here for a submodule."""
    if name == "Tracker":
        return __import__("tkp.tracker").tracker.Tracker
    try:
        __import__("tkp." + name)
    except ImportError as error:
        if "'tkp.%s'" % name in str(error):
            raise AttributeError(name)
        raise
    return globals()[name]
