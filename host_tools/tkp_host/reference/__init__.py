"""The numpy reference: the float chain, and the integer chain that defines a board's output."""

from tkp_host.reference.aligned import Tracker, envelope, frequency
from tkp_host.reference.carrier import Carrier, find_carrier, measure_carrier
from tkp_host.reference.float_chain import FloatChain
from tkp_host.reference.integer_chain import IntegerChain
from tkp_host.reference.operator import energy
from tkp_host.reference.swing import CarrierWarning, SwingCheck, check_swing, swing_warning
from tkp_host.reference.wide_codes import linearise

__all__ = [
    "Carrier",
    "CarrierWarning",
    "FloatChain",
    "IntegerChain",
    "SwingCheck",
    "Tracker",
    "check_swing",
    "energy",
    "envelope",
    "find_carrier",
    "frequency",
    "linearise",
    "measure_carrier",
    "swing_warning",
]
