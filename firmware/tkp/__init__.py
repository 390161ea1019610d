"""Teager-Kaiser peak tracking on a MicroPython board."""

from tkp.errors import SettingsError
from tkp.tracker import Tracker
from tkp.version import VERSION
from tkp.words import CLIPPED, CULLED, LATE, NEGATIVE

__all__ = ["CLIPPED", "CULLED", "LATE", "NEGATIVE", "VERSION", "SettingsError", "Tracker"]
