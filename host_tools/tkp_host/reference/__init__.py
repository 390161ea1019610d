"""The numpy reference: the float chain, and the integer chain that defines a board's output."""

from tkp_host.reference.aligned import Tracker, envelope, frequency
from tkp_host.reference.carrier import find_carrier
from tkp_host.reference.float_chain import FloatChain
from tkp_host.reference.integer_chain import IntegerChain
from tkp_host.reference.operator import energy

__all__ = [
    "FloatChain",
    "IntegerChain",
    "Tracker",
    "energy",
    "envelope",
    "find_carrier",
    "frequency",
]
