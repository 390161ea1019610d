"""What an envelope says: its spectral lines, its decay, a bearing's fault.

No I/O, and no scipy until needed.
"""

from tkp_host.analysis.combs import Evidence
from tkp_host.analysis.comparison import Demodulated, compare
from tkp_host.analysis.decay_fit import Decay, NoDecayError, fit_decay
from tkp_host.analysis.diagnosis import Diagnosis, bearing, fault_frequencies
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
from tkp_host.analysis.spectrum import Line, Spectrum, amplitude_spectrum, lines, signal_spectrum
from tkp_host.analysis.tracking import Envelope, track
from tkp_host.reference.impacts import BandChoice, choose_band

__all__ = [
    "BandChoice",
    "Decay",
    "Demodulated",
    "Diagnosis",
    "Envelope",
    "Evidence",
    "Line",
    "Motion",
    "NoDecayError",
    "Ringdown",
    "Spectrum",
    "amplitude_spectrum",
    "bearing",
    "choose_band",
    "compare",
    "exact_energy",
    "fault_frequencies",
    "fit_decay",
    "five_decays",
    "lines",
    "modulation_gain",
    "oscillator",
    "reach_hz",
    "ringdown",
    "ringdown_of_envelope",
    "signal_spectrum",
    "teager_energy",
    "total_energy",
    "track",
]
