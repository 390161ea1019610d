"""Names a rolling bearing's fault from the lines of its TKP envelope, or says `none`.

Each fault strikes at its own rate, and the evidence for each is weighed twice. Taking the signal's
steady tones out first removes the lines that their beats make, so little evidence is enough; but
it also removes impacts that come with no jitter at all. The signal as it is keeps those, and must
show a longer, stronger comb.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_band, check_number, check_rate
from tkp_host.analysis.combs import READINGS, SLIP, Evidence, true_shaft_hz, weigh
from tkp_host.analysis.spectrum import Spectrum, amplitude_spectrum
from tkp_host.analysis.tracking import Envelope, whole_windows
from tkp_host.errors import InputError, SettingsError
from tkp_host.reference.carrier import MAINS_HZ
from tkp_host.reference.impacts import Band, candidate_bands, loudest_part
from tkp_host.reference.inputs import one_channel, plain, require_finite
from tkp_host.units import takes_text

Array = NDArray[np.float64]

_TONE_OVER_MEDIAN = 3.0
_TONE_FLOOR_BINS = 64
_USUAL_BAND_HZ = (2500, 5000)  # Where the housings of most machines ring.
_FEWEST_TURNS = 10
_FEW_TURNS = 40
_MOST_TURNS = 400  # Over more, the speed wanders and smears the lines.
_MOST_SAMPLES = 1 << 22


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`verdict` is `outer`, `inner`, `ball`, `cage` or `none`, and `reason` says why.

    `envelope` and `spectrum` are those in which the `likeliest` fault's evidence was found.
    `watch_band_hz` is the band for a node: that one, or with no evidence a usual one. `watch_hz`
    has each fault's line for it: as found for the verdict, and else at the shaft's true speed.
    """

    verdict: str
    reason: str
    evidence: dict[str, Evidence]
    likeliest: str
    watch_band_hz: Band
    watch_hz: dict[str, float]
    shaft_hz: float
    without_tones: bool
    envelope: Envelope
    spectrum: Spectrum
    warnings: tuple[str, ...]

    @property
    def band_hz(self) -> Band:
        return self.evidence[self.likeliest].band_hz


def fault_frequencies(
    rpm: float, geometry: Sequence[float], angle: float = 0.0
) -> dict[str, float]:
    """Each fault's rate of impacts in hertz, with the inner ring turning and the outer one still.

    `geometry` is the number of balls, their diameter and the pitch diameter, and `angle` the
    contact angle in degrees. A ball's fault strikes both races, so at twice its rate of spin.
    """
    if len(geometry) != 3:
        raise SettingsError(
            f"geometry is {geometry!r}: give the balls, their diameter and the pitch"
        )
    count, ball, pitch = (check_number("geometry", each) for each in plain(tuple(geometry)))
    if count % 1 or not 3 <= count <= 1000:
        raise SettingsError(f"the number of balls is {count:g}: give it first, from 3 to 1000")
    if not 0 < ball < pitch:
        raise SettingsError(
            f"balls of {ball:g} do not fit a pitch diameter of {pitch:g}: give the number of "
            "balls, then their diameter, then the pitch diameter, both in one unit"
        )
    if not check_number("rpm", plain(rpm)) > 0:
        raise SettingsError(f"rpm is {rpm:g}: give the shaft's turns a minute, above 0")
    if not 0 <= check_number("angle", plain(angle)) <= 90:
        raise SettingsError(f"the contact angle is {angle:g}: give 0 to 90 degrees")
    shaft_hz, ratio = float(rpm) / 60, ball / pitch * math.cos(math.radians(angle))
    cage_hz = shaft_hz * (1 - ratio) / 2
    return {
        "outer": count * cage_hz,
        "inner": count * (shaft_hz - cage_hz),
        "ball": shaft_hz * pitch / ball * (1 - ratio**2),
        "cage": cage_hz,
    }


@takes_text
def bearing(
    x: ArrayLike,
    fs: float,
    rpm: float,
    geometry: Sequence[float],
    *,
    angle: float = 0.0,
    band: Sequence[float] | str | None = None,
) -> Diagnosis:
    """Diagnoses a bearing from its vibration `x`. See `fault_frequencies` for the arguments.

    Without a `band` it tries them all. Of a long signal it takes the loudest 400 turns.
    """
    fs, expected_hz = check_rate(plain(fs)), fault_frequencies(rpm, geometry, angle)
    samples, warnings = _usable_part(x, fs, rpm / 60)
    fastest_hz = max(expected_hz.values())
    bands = _bands(fs, fastest_hz, band)
    decimate = max(1, int(fs / (16 * max(fastest_hz, 3 * rpm / 60))))
    signals = {False: samples, True: _without_tones(samples)}

    def analysed(without_tones: bool, band_hz: Band) -> tuple[Envelope, Spectrum]:
        signal, carrier_hz = signals[without_tones], sum(band_hz) / 2
        envelope = whole_windows(signal, fs, carrier_hz, band=band_hz, decimate=decimate)
        return envelope, amplitude_spectrum(envelope.values, envelope.rate_hz, plan=envelope.plan)

    spectra = {kind: {each: analysed(kind, each)[1] for each in bands} for kind in signals}
    shaft_hz = true_shaft_hz(list(spectra[False].values()), rpm / 60)
    findings = [
        weigh(spectra[reading.without_tones], expected_hz, shaft_hz, reading)
        for reading in READINGS
    ]
    found = max(
        findings, key=lambda each: (each.verdict != "none", each.evidence[each.likeliest].spare_db)
    )
    verdict, reason = found.verdict, found.reason
    if len(named := {each.verdict for each in findings} - {"none"}) > 1:
        verdict, reason = "none", f"the evidence points to both {' and '.join(sorted(named))}"
    evidence = {
        fault: replace(e, amplitude=spectra[False][e.band_hz].amplitude_near(e.frequency_hz, 0))
        for fault, e in found.evidence.items()
    }
    best = evidence[found.likeliest]
    if verdict != "none" and any(abs(best.frequency_hz / 2 / hz - 1) < 0.002 for hz in MAINS_HZ):
        warnings.append(
            f"{best.frequency_hz:.4g} Hz is also twice the mains' frequency, at which a motor "
            "hums: check at another speed"
        )
    if abs((order := expected_hz["outer"] * 60 / rpm) - round(order)) < SLIP * order:
        warnings.append(
            f"the outer race strikes {order:.3g} times a turn, so near a harmonic of the shaft "
            "that its fault may be missed or taken for the inner race's"
        )
    without_tones = found.reading.without_tones
    envelope, spectrum = analysed(without_tones, best.band_hz)
    usual_hz = min(bands, key=lambda each: np.abs(np.log(np.divide(each, _USUAL_BAND_HZ))).sum())
    return Diagnosis(
        verdict=verdict,
        reason=reason,
        evidence=evidence,
        likeliest=found.likeliest,
        watch_band_hz=best.band_hz if best.spare_db >= 0 else usual_hz,
        watch_hz={
            fault: best.frequency_hz if fault == verdict else hz * shaft_hz * 60 / rpm
            for fault, hz in expected_hz.items()
        },
        shaft_hz=shaft_hz,
        without_tones=without_tones,
        envelope=envelope,
        spectrum=spectrum,
        warnings=tuple(warnings),
    )


def _usable_part(x: ArrayLike, fs: float, shaft_hz: float) -> tuple[Array, list[str]]:
    from scipy.fft import prev_fast_len

    samples = one_channel(x)
    require_finite(samples)
    samples = loudest_part(samples, min(round(_MOST_TURNS * fs / shaft_hz), _MOST_SAMPLES))
    turns = len(samples) / fs * shaft_hz
    if turns < _FEWEST_TURNS:
        remedy = "record for longer" if len(samples) < _MOST_SAMPLES else "lower the sample rate"
        raise InputError(
            f"{len(samples) / fs:.3g} s hold {turns:.3g} turns of the shaft, and a diagnosis needs "
            f"{_FEWEST_TURNS}: {remedy}, or check that the speed is in turns a minute"
        )
    samples = samples[: prev_fast_len(len(samples), real=True)].astype(np.float64)
    if not np.ptp(samples):
        raise InputError("the signal is silent or constant, so it says nothing of a bearing")
    few = f"{turns:.0f} turns of the shaft show only a strong fault: record {_FEW_TURNS} or more"
    return samples - samples.mean(), [few] * (turns < _FEW_TURNS)


def _bands(fs: float, fastest_hz: float, band: Sequence[float] | str | None) -> list[Band]:
    """Each is wide enough to pass a few harmonics of the fastest fault."""
    if band is not None and not (isinstance(band, str) and band == "auto"):
        low_hz, high_hz = check_band(plain(band), fs)
        if high_hz - low_hz < 2 * fastest_hz:
            raise SettingsError(
                f"the band {low_hz:g} to {high_hz:g} Hz is too narrow for {fastest_hz:.4g} Hz: "
                f"make it {math.ceil(2 * fastest_hz)} Hz wide or more, or leave it out"
            )
        return [(low_hz, high_hz)]
    if bands := list(candidate_bands(fs, max(3 * fastest_hz, fs / 256))):
        return bands
    raise InputError(
        f"{fs:g} S/s is too slow to show impacts at {fastest_hz:.4g} Hz: sample at "
        f"{math.ceil(18 * fastest_hz)} S/s or more, or check the speed and the geometry"
    )


def _without_tones(x: Array) -> Array:
    """Cuts every peak of the spectrum down to a little above what is around it."""
    spectrum = np.fft.rfft(x)
    size = np.maximum(np.abs(spectrum), np.finfo(float).tiny)
    width = min(_TONE_FLOOR_BINS, len(size))
    medians = np.median(size[: len(size) // width * width].reshape(-1, width), axis=1)
    floor = np.interp(np.arange(len(size)), (np.arange(len(medians)) + 0.5) * width, medians)
    return np.fft.irfft(spectrum * np.minimum(1, _TONE_OVER_MEDIAN * floor / size), len(x))
