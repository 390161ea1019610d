"""The paper's comparison: one signal demodulated by TKP, by rectifiers and by Hilbert."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp_host.analysis.spectrum import Line, Spectrum, amplitude_spectrum
from tkp_host.analysis.tracking import Envelope, track, whole_windows
from tkp_host.reference.inputs import one_channel
from tkp_host.units import takes_text

_MOST_INTERPOLATED = 1 << 24
_RECTIFIER_SAMPLES_PER_CYCLE = 80
_MOST_OVERSAMPLING = 8
_CARRIER_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Demodulated:
    """One method's output. `ripple` maps the carrier and twice it, in hertz, to their peaks."""

    envelope: Envelope
    spectrum: Spectrum
    ripple: dict[float, float]


@takes_text
def compare(
    x: ArrayLike,
    fs: float,
    carrier: float | None = None,
    *,
    decimate: int = 1,
    unit: str = "",
    warn: bool = True,
    **settings: Any,
) -> dict[str, Demodulated]:
    """`tkp`, `half_wave`, `full_wave` and `hilbert`. It takes the settings of `envelope`.

    All four see the same band and no bias. Only TKP is decimated, and its ripple is that before.
    `unit` and `warn` are those of `track`, whose warnings are in `["tkp"].envelope.warnings`.
    """
    samples = one_channel(x)
    tkp = track(samples, fs, carrier, unit=unit, warn=warn, **settings)
    assert tkp.plan
    carrier_hz, settings["band"] = tkp.plan.carrier_hz, tkp.band_hz
    methods = {"tkp": _analysed(tkp, carrier_hz)}
    if decimate != 1:
        decimated = whole_windows(samples, fs, carrier_hz, decimate=decimate, **settings)
        tkp = replace(decimated, warnings=tkp.warnings)
        spectrum = amplitude_spectrum(tkp.values, tkp.rate_hz, plan=tkp.plan)
        methods["tkp"] = Demodulated(tkp, spectrum, methods["tkp"].ripple)
    centred = _centred(samples, fs, settings.get("bias"), settings.get("band"))
    others = classic_envelopes(centred, fs, carrier_hz)
    return methods | {name: _analysed(envelope, carrier_hz) for name, envelope in others.items()}


def same_lines(
    methods: Mapping[str, Demodulated], lines: Mapping[str, Sequence[Line]], count: int
) -> dict[float, dict[str, float]]:
    """Every method's amplitude at each of the strongest lines that any of them found."""
    resolution_hz = methods["tkp"].spectrum.resolution_hz
    chosen_hz: list[float] = []
    for line in sorted(chain(*lines.values()), key=lambda line: -line.amplitude):
        if all(abs(line.frequency_hz - other_hz) > 2 * resolution_hz for other_hz in chosen_hz):
            chosen_hz.append(line.frequency_hz)
    return {
        line_hz: {name: each.spectrum.amplitude_near(line_hz, 0) for name, each in methods.items()}
        for line_hz in chosen_hz[:count]
    }


def classic_envelopes(x: NDArray[np.float64], fs: float, carrier_hz: float) -> dict[str, Envelope]:
    """The rectifiers' and Hilbert's unsmoothed outputs, for a signal without bias.

    A rectifier is a circuit, so it gets the signal interpolated: on bare samples its harmonics
    would fold back onto its lines, and these would depend on the sampling phase.
    """
    from scipy import fft, signal

    wanted = math.ceil(_RECTIFIER_SAMPLES_PER_CYCLE * carrier_hz / fs - 0.01)
    factor = max(1, min(wanted, _MOST_OVERSAMPLING, _MOST_INTERPOLATED // len(x)))
    length = fft.next_fast_len(len(x), real=True)
    smooth = signal.resample(np.pad(x, (0, length - len(x))), length * factor)[: len(x) * factor]
    return {
        "half_wave": Envelope(np.maximum(smooth, 0), fs * factor, 0.0),
        "full_wave": Envelope(np.abs(smooth), fs * factor, 0.0),
        "hilbert": Envelope(np.abs(signal.hilbert(x, length)[: len(x)]), fs, 0.0),
    }


def _centred(
    x: NDArray[Any], fs: float, bias: float | None, band: Sequence[float] | None
) -> NDArray[np.float64]:
    from scipy import signal

    centred = x.astype(np.float64) - (x.mean(dtype=float) if bias is None else bias)
    if band is None:
        return centred
    return signal.sosfilt(signal.butter(2, band, "bandpass", fs=fs, output="sos"), centred)


def _analysed(envelope: Envelope, carrier_hz: float) -> Demodulated:
    rate_hz = envelope.rate_hz
    spectrum = amplitude_spectrum(envelope.values, rate_hz, plan=envelope.plan)
    as_measured = replace(spectrum, plan=None)
    ripple = {}
    for ripple_hz in (carrier_hz, 2 * carrier_hz):
        folded_hz = abs(ripple_hz - rate_hz * round(ripple_hz / rate_hz))
        ripple[ripple_hz] = as_measured.amplitude_near(folded_hz, _CARRIER_TOLERANCE * ripple_hz)
    return Demodulated(envelope, spectrum, ripple)
