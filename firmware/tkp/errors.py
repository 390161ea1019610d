"""Errors that board and host share. A message names the cause, the bad value and the remedy."""

import sys


class TkpError(Exception):
    """A failure that the user can act on."""


class EngineError(TkpError):
    """The second core does not do its work."""


class _Nothing:
    pass


# MicroPython allows a class only one built-in ancestor, so on a board it is a ValueError alone.
_AlsoTkpError = _Nothing if sys.implementation.name == "micropython" else TkpError


class SettingsError(ValueError, _AlsoTkpError):  # type: ignore[misc, valid-type]
    """A setting that cannot work. Nothing has been started or changed."""
