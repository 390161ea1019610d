"""Errors shown without a traceback. A message names the cause, the bad value and the remedy."""

from tkp.errors import SettingsError, TkpError

__all__ = [
    "BoardError",
    "InputError",
    "NoAnswerError",
    "RestartedError",
    "SettingsError",
    "TkpError",
    "TkpWarning",
    "UnpluggedError",
]


class InputError(TkpError, ValueError):
    """A file or an array that cannot be read or tracked."""


class BoardError(TkpError):
    """A board that cannot be found, reached, set up or understood."""


class UnpluggedError(BoardError):
    """The board's port has vanished."""


class NoAnswerError(BoardError):
    """The port is there, but nothing answers."""


class RestartedError(BoardError):
    """The board answers, but no longer knows the stream."""


class TkpWarning(UserWarning):
    """A result that may mislead. The commands print it as one plain line."""
