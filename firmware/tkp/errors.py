"""Errors that board and host share. A message names the cause, the bad value and the remedy."""


class TkpError(Exception):
    """A failure that the user can act on."""


class SettingsError(ValueError):
    """A setting that cannot work. Nothing has been started or changed."""
