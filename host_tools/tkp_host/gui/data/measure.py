"""What the cursors read, and the spectrum of what is in view."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tkp_host.analysis import Decay, Line, amplitude_spectrum, fit_decay, reach_hz
from tkp_host.block import Flag
from tkp_host.errors import InputError
from tkp_host.gui.data.history import Past
from tkp_host.gui.data.wording import duration, moment, steady_quantity
from tkp_host.units import quantity

_MOST_FITTED_ROWS = 1 << 16
_MOST_SPECTRUM_VALUES = 1 << 18
_LISTED_LINES = 3
_LATEST_S = 0.25
_LATEST_SHARE = 0.1
_UNKNOWN = "–"


@dataclass(frozen=True)
class Reading:
    """The envelope at two cursors, NaN where there is none. `remark` qualifies the `decay`."""

    times_s: tuple[float, float]
    levels: tuple[float, float]
    decay: Decay | None
    remark: str

    def texts(self, unit: str, span_s: float) -> dict[str, str]:
        def level(value: float) -> str:
            return _UNKNOWN if math.isnan(value) else quantity(value, unit)

        (a_s, b_s), (a, b) = self.times_s, self.levels
        gain = f"  ({20 * math.log10(b / a):+.2f} dB)" if a > 0 and b > 0 else ""
        rate = f"  ({quantity(1 / abs(b_s - a_s), 'Hz')})" if a_s != b_s else ""
        texts = {
            "A": f"{moment(a_s, span_s)},  {level(a)}",
            "B": f"{moment(b_s, span_s)},  {level(b)}",
            "Δt": quantity(b_s - a_s, "s") + rate,
            "Δy": level(b - a) + gain,
            "τ": _UNKNOWN,
            "Q": _UNKNOWN,
        }
        if decay := self.decay:
            decimals = min(max(0, 1 - math.floor(math.log10(decay.q_error or 1))), 2)
            texts["τ"] = (
                f"{quantity(decay.decay_time_s, 's')} at {quantity(decay.frequency_hz, 'Hz')}"
            )
            texts["Q"] = f"{decay.q:.{decimals}f} ± {max(decay.q_error, 0.01):.{decimals}f}"
        return texts


@dataclass(frozen=True)
class Levels:
    """`latest` is the mean at the end of a stretch, and the others cover all of it. NaN: none."""

    latest: float
    lowest: float
    mean: float
    highest: float

    def texts(self, unit: str) -> list[str]:
        levels = (self.latest, self.lowest, self.mean, self.highest)
        return [_UNKNOWN if math.isnan(level) else steady_quantity(level, unit) for level in levels]


def levels_of(past: Past, start_s: float, stop_s: float, spread: Past | None = None) -> Levels:
    """`spread` has the extremes, if the values of `past` are themselves means."""
    stop_s = min(stop_s, past.last_s)
    latest = past.mean(stop_s - min(_LATEST_S, _LATEST_SHARE * (stop_s - start_s)), stop_s)
    lowest, highest = (spread or past).extremes(start_s, stop_s)
    latest = level_at(past, stop_s) if math.isnan(latest) else latest
    return Levels(latest, lowest, past.mean(start_s, stop_s), highest)


def read_cursors(past: Past, times_s: tuple[float, float]) -> Reading:
    levels = (level_at(past, times_s[0]), level_at(past, times_s[1]))
    try:
        return Reading(times_s, levels, *_decay(past, min(times_s), max(times_s)))
    except InputError as error:
        return Reading(times_s, levels, None, str(error))


def level_at(past: Past, time_s: float) -> float:
    rows = past.around(time_s)
    after = rows.rows_before(time_s)
    if after < rows.size and rows.time_s[after] == time_s:
        return float(rows.middle[after])
    if not 0 < after < rows.size or rows.flags[after] & Flag.GAP:
        return math.nan
    return float(np.interp(time_s, rows.time_s, rows.middle))


def _decay(past: Past, start_s: float, stop_s: float) -> tuple[Decay, str]:
    segment = past.segment_at(start_s)
    if segment is not past.segment_at(stop_s):
        raise InputError("the settings changed between the cursors")
    rows = past.finest(start_s, stop_s, _MOST_FITTED_ROWS)
    clipped = rows.flagged(Flag.CLIPPED)
    hertz = (rows.low_hz + rows.high_hz) / 2
    known = (hertz > 0) & (rows.low > 0)
    frequency_hz = segment.carrier_hz
    if known.any():  # Weighed by energy: in the tail it is mostly noise.
        frequency_hz = float(np.average(hertz[known], weights=rows.middle[known] ** 2))
    if not frequency_hz:
        raise InputError("Q needs the frequency, which this file lacks: give --carrier")
    decay = fit_decay(rows.time_s[~clipped], rows.middle[~clipped], frequency_hz)
    remarks = [*decay.warnings, *["clipped values are left out"] * bool(clipped.any())]
    return decay, "; ".join(remarks)


@dataclass(frozen=True, eq=False)
class ViewSpectrum:
    frequency_hz: NDArray[np.float64]
    amplitude: NDArray[np.float64]
    lines: list[Line]
    span_s: float

    def summary(self, unit: str) -> str:
        lines = ", ".join(
            f"{quantity(line.amplitude, unit, 3)} at {quantity(line.frequency_hz, 'Hz')}"
            for line in self.lines
        )
        return f"over {duration(self.span_s)}: {lines or 'no lines'}"


def spectrum_of(past: Past, start_s: float, stop_s: float) -> ViewSpectrum:
    """Of the last values in this time that share their settings. Raises InputError for too few."""
    segment = past.segment_at(stop_s)
    rows = past.values(max(start_s, segment.start_s), stop_s, _MOST_SPECTRUM_VALUES)
    if not rows.size:
        raise InputError("no single values are kept for this time")
    back = np.rint((rows.time_s[-1] - rows.time_s) * segment.values_per_s)
    count = _quick_length(int(min(back[0] + 1, _MOST_SPECTRUM_VALUES)))
    values = np.full(count, np.nan)
    kept = back < count
    values[count - 1 - back[kept].astype(int)] = rows.high[kept]
    spectrum = amplitude_spectrum(values, segment.values_per_s, plan=segment.plan)
    top_hz = (segment.plan and reach_hz(segment.plan)) or segment.values_per_s / 2
    shown = slice(1, max(3, int(top_hz / spectrum.resolution_hz) + 1))
    return ViewSpectrum(
        spectrum.frequency_hz[shown],
        spectrum.amplitude[shown],
        spectrum.lines((0, top_hz), _LISTED_LINES),
        count / segment.values_per_s,
    )


def spectrum_of_samples(samples: NDArray[np.float64], fs_hz: float) -> ViewSpectrum:
    spectrum = amplitude_spectrum(samples, fs_hz)
    lines = spectrum.lines((0, fs_hz / 2), _LISTED_LINES)
    span_s = len(samples) / fs_hz
    return ViewSpectrum(spectrum.frequency_hz[1:], spectrum.amplitude[1:], lines, span_s)


def _quick_length(most: int) -> int:
    """The longest with no prime factor above 5: the FFT of others can take ten times as long."""
    odd = [3**a * 5**b for a in range(5) for b in range(5) if 3**a * 5**b <= most]
    return max(factor << ((most // factor).bit_length() - 1) for factor in odd)
