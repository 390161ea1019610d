"""The envelope, for a program of your own. `tkp.prepare` makes an acquisition."""

from tkp.engine.one_core import Acquisition, Sink

__all__ = ["Acquisition", "Sink"]
