"""A board with no hardware: the unchanged firmware on a model of the chip and its console."""

from tkp_host.virtual.analog import OutputChange
from tkp_host.virtual.board import VirtualBoard
from tkp_host.virtual.faults import Faults

__all__ = ["Faults", "OutputChange", "VirtualBoard"]
