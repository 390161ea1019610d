"""Teager-Kaiser peak tracking on a MicroPython board."""
