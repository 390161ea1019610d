"""Weighs the combs of lines that a bearing's faults would make in an envelope's spectrum.

A comb of a fault's harmonics is slid over the range that slip allows, in every band, and its best
fit is the evidence. A fault is named only if that is strong, and well ahead of the others'.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tkp_host.analysis.spectrum import Spectrum
from tkp_host.reference.impacts import Band

Array = NDArray[np.float64]

SLIP = 0.02  # Also covers an error in the speed.
_LEAD_DB = 4.0  # Over every other fault.
_CAGE_EXTRA_DB = 6.0  # A damaged ball comes and goes at the cage's rate too.
_FIRST_HARMONIC_DB = 6.0
_CLEAR_HARMONIC_DB = 12.0
_LONE_LINE_DB = 6.0  # The strongest harmonic counts for no more than this over the next.
_STEEPEST_DB = 17.0  # Down to the third strongest harmonic. Two tones that beat give 21 or more.
_SIDEBAND_WEIGHT = 0.2
_SHAFT_HARMONICS = 8
_SHAFT_WANDER = 0.001


class Reading(NamedTuple):
    """A way to weigh a comb: the mean of the weakest `counted` of its first `harmonics`."""

    without_tones: bool
    harmonics: int
    counted: int
    needed_db: float


_LOW_HARMONICS = Reading(True, 3, 3, 10.0)
READINGS = (_LOW_HARMONICS, Reading(False, 5, 4, 14.0))


@dataclass(frozen=True)
class Evidence:
    """For one fault, in the band where it is best. Decibels are above the noise around a line.

    `frequency_hz` is the rate that fits best. `amplitude` is the peak of its line in the envelope
    of the signal as it is. `sidebands_db` is None for a fault that makes none.
    """

    expected_hz: float
    frequency_hz: float
    band_hz: Band
    score_db: float
    needed_db: float
    harmonics_db: tuple[float, ...]
    sidebands_db: float | None
    amplitude: float = 0.0

    @property
    def spare_db(self) -> float:
        return self.score_db - self.needed_db


class _Heights:
    """How far a spectrum stands above its noise, in decibels; 0 at the shaft's harmonics."""

    def __init__(self, spectrum: Spectrum, shaft_hz: float | None = None) -> None:
        self.resolution_hz, hertz = spectrum.resolution_hz, spectrum.frequency_hz
        power = math.log(2) * (spectrum.measured / spectrum.noise_floor()) ** 2  # Noise's mean: 1.
        if shaft_hz:
            miss_hz = np.abs(hertz - np.rint(hertz / shaft_hz) * shaft_hz)
            power[miss_hz < 2 * self.resolution_hz + _SHAFT_WANDER * hertz] = 1
        self._db = 10 * np.log10(np.maximum((power[1:] + power[:-1]) / 2, 1))

    def at(self, hertz: Array) -> Array:
        bins = (hertz / self.resolution_hz).astype(int)
        return np.where((bins >= 0) & (bins < len(self._db)), self._db.take(bins, mode="clip"), 0)

    def around(self, rate_hz: float, harmonics: int) -> Array:
        """The rates that slip allows, so close that the last harmonic misses no bin."""
        steps = math.ceil(2 * harmonics * SLIP * rate_hz / self.resolution_hz)
        return rate_hz * (1 + SLIP * np.arange(-steps, steps + 1) / steps)


def true_shaft_hz(spectra: Sequence[Spectrum], nominal_hz: float) -> float:
    """The speed whose harmonics show best. Without its two best, a fault's lines cannot lead."""
    heights = [_Heights(spectrum) for spectrum in spectra]
    rates_hz = heights[0].around(nominal_hz, _SHAFT_HARMONICS)
    lines_hz = np.outer(np.arange(1, _SHAFT_HARMONICS + 1), rates_hz)
    scores = np.max([np.sort(h.at(lines_hz), axis=0)[:-2].mean(axis=0) for h in heights], axis=0)
    return float(rates_hz[scores.argmax()]) if scores.max() > 4 else nominal_hz


class Finding(NamedTuple):
    reading: Reading
    evidence: dict[str, Evidence]
    likeliest: str
    verdict: str
    reason: str


def weigh(
    spectra: dict[Band, Spectrum], expected_hz: dict[str, float], shaft_hz: float, reading: Reading
) -> Finding:
    heights = {band: _Heights(spectrum, shaft_hz) for band, spectrum in spectra.items()}
    # A fault that moves through the loaded zone is modulated at the rate at which it does so.
    sidebands_hz = {"inner": shaft_hz, "ball": expected_hz["cage"]}

    def best_fit(fault: str, way: Reading, sideband_hz: float | None) -> Evidence:
        fits = (_fit(h, band, expected_hz[fault], sideband_hz, way) for band, h in heights.items())
        return max(fits, key=lambda fit: fit.score_db)

    evidence = {fault: best_fit(fault, reading, sidebands_hz.get(fault)) for fault in expected_hz}
    evidence["cage"] = replace(evidence["cage"], needed_db=reading.needed_db + _CAGE_EXTRA_DB)
    ranking = sorted(evidence, key=lambda fault: -evidence[fault].score_db)
    if evidence["cage"].spare_db >= 0:  # Its dense comb may hold the others' lines.
        for fault in ("outer", "inner", "ball"):
            found = evidence[fault]
            part = round(found.frequency_hz / evidence["cage"].frequency_hz)
            if found.spare_db >= 0 and _is_part(heights[found.band_hz], found, part):
                ranking.remove(fault)
    first, *rivals = ranking
    if first == "ball" or (first != "cage" and evidence["cage"].spare_db < 0):
        rivals.remove("cage")  # Those lines are the ball's own modulation, or too faint to count.
    best, verdict = evidence[first], "none"
    lead_db = best.score_db - (evidence[rivals[0]].score_db if rivals else 0)
    parts = (3,) if first == "ball" else (2, 3)  # A ball may strike one race harder.
    # A sound bearing's balls make faint combs for both races, which differ only further up.
    outer, inner = (best_fit(race, _LOW_HARMONICS, None) for race in ("outer", "inner"))
    is_both_races = (
        first in ("outer", "inner")
        and min(outer.harmonics_db + inner.harmonics_db) > _CLEAR_HARMONIC_DB
        and abs(outer.score_db - inner.score_db) < _LEAD_DB
    )
    if best.spare_db < 0:
        reason = "no fault's harmonics stand clear of the noise"
    elif lead_db < _LEAD_DB:
        reason = f"the evidence for {first} and for {rivals[0]} is about equal"
    elif is_both_races:
        reason = "the first harmonics of both races are about equal"
    elif part := next((n for n in parts if _is_part(heights[best.band_hz], best, n)), 0):
        reason = f"the lines of {first} are harmonics of {best.frequency_hz / part:.4g} Hz"
    else:
        verdict = first
        reason = f"its harmonics score {best.score_db:.0f} dB, a lead of {lead_db:.0f} dB"
    return Finding(reading, evidence, first, verdict, reason)


def _fit(
    heights: _Heights, band: Band, rate_hz: float, sideband_hz: float | None, reading: Reading
) -> Evidence:
    rates_hz = heights.around(rate_hz, reading.harmonics)
    lines_hz = np.outer(np.arange(1, reading.harmonics + 1), rates_hz)
    harmonics_db = heights.at(lines_hz)
    ranked = np.sort(harmonics_db, axis=0)
    is_beat = ranked[-1] - ranked[-3] > _STEEPEST_DB
    ranked[-1] = np.minimum(ranked[-1], ranked[-2] + _LONE_LINE_DB)
    scores = ranked[: reading.counted].mean(axis=0)
    sidebands_db = None
    if sideband_hz:
        sides_hz = np.concatenate((lines_hz[:2] - sideband_hz, lines_hz[:2] + sideband_hz))
        sidebands_db = heights.at(sides_hz).mean(axis=0)
        scores += _SIDEBAND_WEIGHT * np.minimum(sidebands_db, scores)
    # Higher harmonics alone belong to something faster.
    scores = np.where(
        harmonics_db[0] < _FIRST_HARMONIC_DB, np.minimum(scores, harmonics_db[0]), scores
    )
    scores[is_beat] = 0
    best = int(scores.argmax())
    return Evidence(
        expected_hz=rate_hz,
        frequency_hz=float(rates_hz[best]),
        band_hz=band,
        score_db=float(scores[best]),
        needed_db=reading.needed_db,
        harmonics_db=tuple(harmonics_db[:, best].tolist()),
        sidebands_db=None if sidebands_db is None else float(sidebands_db[best]),
    )


def _is_part(heights: _Heights, found: Evidence, part: int) -> bool:
    """Whether the comb is only every `part`-th line of a slower one."""
    between_db = heights.at(
        found.frequency_hz * np.array([n / part for n in range(3 * part) if n % part])
    )
    return part > 1 and bool(np.median(between_db) > np.median(found.harmonics_db) - 3)
