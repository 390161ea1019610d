"""What an envelope says: its spectral lines and its decay. No I/O, and no scipy until needed."""

from tkp_host.analysis.comparison import Demodulated, compare
from tkp_host.analysis.decay_fit import Decay, NoDecayError, fit_decay
from tkp_host.analysis.droop import modulation_gain, reach_hz
from tkp_host.analysis.paper import (
    Motion,
    exact_energy,
    five_decays,
    oscillator,
    teager_energy,
    total_energy,
)
from tkp_host.analysis.resonance import Ringdown, ringdown, ringdown_of_envelope
from tkp_host.analysis.spectrum import Line, Spectrum, amplitude_spectrum, lines
from tkp_host.analysis.tracking import Envelope, track

__all__ = [
    "Decay",
    "Demodulated",
    "Envelope",
    "Line",
    "Motion",
    "NoDecayError",
    "Ringdown",
    "Spectrum",
    "amplitude_spectrum",
    "compare",
    "exact_energy",
    "fit_decay",
    "five_decays",
    "lines",
    "modulation_gain",
    "oscillator",
    "reach_hz",
    "ringdown",
    "ringdown_of_envelope",
    "teager_energy",
    "total_energy",
    "track",
]
