"""A board with no hardware: the unchanged firmware on a model of the chip and its console."""

from tkp_host.virtual.analog import OutputChange
from tkp_host.virtual.board import VirtualBoard
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.radio import AccessPoint

__all__ = ["AccessPoint", "Faults", "OutputChange", "VirtualBoard"]
