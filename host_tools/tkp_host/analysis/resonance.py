"""A whole ring-down measurement: find the decay, measure its frequency, and fit it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.geometry import Plan
from tkp_host.analysis.decay_fit import Decay, NoDecayError, fit_decay
from tkp_host.analysis.decay_search import Window, find_decay, is_mirrored
from tkp_host.analysis.ringing import (
    clipped_samples,
    narrowed,
    ringing_frequency_hz,
    struck_frequency_hz,
)
from tkp_host.analysis.tracking import Envelope, whole_windows
from tkp_host.errors import InputError
from tkp_host.reference.carrier import is_mains, measure_carrier
from tkp_host.reference.impacts import settled_band
from tkp_host.reference.inputs import one_channel
from tkp_host.reference.loudness import tone_amplitude
from tkp_host.units import takes_text

Array = NDArray[np.float64]

_MOST_FILTER_CYCLES = 8
_FILTERS_PER_DECAY = 32  # So that the bins of the fit stay independent.
_NONE_FOUND = (
    "no decay found: nowhere does the amplitude fall or grow steadily for long enough; give the "
    "part that rings down (--start, --stop) or its band (--band), or decimate less"
)
_MODULATED = (
    "no decay found: the amplitude rises just as it falls, as in a modulated signal, whose lines "
    "`tkp spectrum` gives; if one fall is a ring-down, choose it with --start and --stop"
)
_ASSUMED = "the frequency is assumed, not measured"
_ON_THE_MAINS = (
    "the recording's carrier is the mains' frequency: if that was only hum, the frequency and Q "
    "are wrong, so record again with --carrier"
)
_STRONGER_TONE = 3.0


@dataclass(frozen=True, eq=False)
class Ringdown:
    """The fitted decay, and the envelope that it was found in. `noise_floor` 0: none shows."""

    decay: Decay
    envelope: Envelope
    noise_floor: float

    def at_frequency(self, frequency_hz: float, *, from_phase: bool = False) -> "Ringdown":
        """With this measured frequency in place of the assumed one, and no warning of that.

        Unless it is `from_phase`, it is the chain's, which folds one far above the carrier.
        """
        rest = tuple(each for each in self.decay.warnings if not each.startswith(_ASSUMED))
        if not from_phase and is_mains(self.decay.frequency_hz):
            rest += (_ON_THE_MAINS,)
        decay = replace(self.decay, frequency_hz=frequency_hz, frequency_is_measured=True)
        return replace(self, decay=replace(decay, warnings=rest))

    def warned(self, *warnings: str) -> "Ringdown":
        return replace(self, decay=replace(self.decay, warnings=self.decay.warnings + warnings))


@takes_text
def ringdown(
    x: ArrayLike,
    fs: float,
    carrier: float | None = None,
    *,
    start_s: float = 0.0,
    find_start: bool = True,
    find_stop: bool = True,
    decimate: int | None = None,
    bias: float | None = None,
    **settings: Any,
) -> Ringdown:
    """Frequency, decay time and Q of the samples `x`, the first of which is at `start_s`.

    It takes the settings of `envelope`; `carrier` is only a first guess. Without `find_start` or
    `find_stop`, the fit runs to that end of `x`, short only of silence or noise there.
    """
    samples = one_channel(x).astype(np.float64, copy=False)
    band, of_band = settled_band(samples, fs, carrier, settings.get("band"))
    settings["band"] = band
    carrier_hz = struck_frequency_hz(samples, fs, band) if carrier is None else carrier
    plan = Plan(float(fs), float(carrier_hz), bias=bias)
    clipped_s = start_s + clipped_samples(samples) / fs
    if bias is not None:
        samples, settings = samples - bias, {**settings, "bias": 0.0}
    # Averaging Ψ before the root keeps noise from being rectified.
    eighth = max(1, min(plan.quarter_period // 2, len(samples) // 256))
    settings["decimate"] = eighth if decimate is None else decimate

    def measure(guess_hz: float, reach: int) -> Ringdown:
        y, first_s = narrowed(samples, guess_hz / fs, reach), start_s + reach / fs
        envelope = whole_windows(y, fs, guess_hz, start_s=first_s, **settings)
        found = ringdown_of_envelope(
            envelope,
            guess_hz,
            find_start=find_start,
            find_stop=find_stop,
            clipped_s=clipped_s,
            blur_s=reach / fs,
        )
        decay, margin = found.decay, round(fs / guess_hz / 2)
        first, last = (round((s - first_s) * fs) for s in (decay.start_s, decay.stop_s))
        ringing = y[max(first - margin, 0) : last + margin + 1]
        measured_hz = ringing_frequency_hz(ringing, fs, guess_hz, decay.decay_time_s)
        return found.at_frequency(measured_hz, from_phase=True) if measured_hz else found

    # Noise adds its power to Ψ and so flattens a decay's tail. A second look, through a short
    # filter around the frequency that the first one found, leaves out most of it.
    rough = measure(carrier_hz, 0).decay
    span_s = rough.stop_s - rough.start_s
    filter_s = min(_MOST_FILTER_CYCLES / rough.frequency_hz, span_s / _FILTERS_PER_DECAY)
    guess_hz = min(max(rough.frequency_hz, band[0]), band[1]) if band else rough.frequency_hz
    found = measure(guess_hz, int(filter_s * fs / 2))
    first, last = (round((s - start_s) * fs) for s in (found.decay.start_s, found.decay.stop_s))
    found = _checked_against_tone(found, samples[max(first, 0) : last], fs, band).warned(*of_band)
    return _checked_against_band(found, band[1] - band[0]) if band else found


def ringdown_of_envelope(
    envelope: Envelope,
    frequency_hz: float,
    *,
    find_start: bool = True,
    find_stop: bool = True,
    clipped_s: ArrayLike = (),
    blur_s: float = 0.0,
) -> Ringdown:
    """`ringdown` for an envelope, which may hold NaN. `clipped_s` are the times of clipping.

    `blur_s` is how far a filter ahead of the chain reaches to either side. An envelope has no
    phase, so the result warns that `frequency_hz` is assumed; its `at_frequency` takes that back.
    """
    time_s, values = envelope.time_s, envelope.values
    plan = envelope.plan
    blur_s += (plan.span + plan.decimate) / plan.fs_hz / 2 if plan else 0.5 / frequency_hz
    window = _find(time_s, values, 0.125 / frequency_hz, blur_s)
    if window and window.beat_s and _is_lobe(time_s, values, window, frequency_hz):
        window = find_decay(time_s, values, window.beat_s, blur_s)  # Each bin evens out a beat.
    is_automatic = find_start and find_stop
    if not window and is_automatic:
        raise NoDecayError(_NONE_FOUND)
    start_s, stop_s, noise_floor, warnings = -math.inf, math.inf, 0.0, [_assumed(frequency_hz)]
    if window:
        if window.strikes > 1:
            which = f"; this is the one from {window.peak_s:.6g} s" if find_start else ""
            warnings.append(
                f"the amplitude falls {window.strikes} times (several strikes, or beats){which}: "
                "--start and --stop choose one"
            )
        is_one_decay = window.strikes == 1 and window.peak_s < window.stop_s
        if not find_start and is_one_decay and _starts_quiet(time_s, values, window):
            find_start = True
            warnings.append(f"the window opens before the peak at {window.peak_s:.6g} s")
        if not find_stop and is_one_decay and window.noise_floor:
            find_stop = True
            warnings.append(f"the window runs into noise, so the fit ends at {window.stop_s:.6g} s")
        if find_start:
            start_s = window.start_s
        if find_stop:
            stop_s, noise_floor = window.stop_s, window.noise_floor
    kept = (time_s >= start_s) & (time_s <= stop_s)
    if (clipped := kept & _near(time_s, np.asarray(clipped_s), blur_s + 0.5 / frequency_hz)).any():
        kept &= ~clipped
        warnings.append(f"values up to {time_s[clipped][-1]:.6g} s are clipped, and left out")
    try:
        decay = fit_decay(time_s[kept], values[kept], frequency_hz, noise_floor=noise_floor)
    except NoDecayError as error:
        if is_automatic:  # The user chose no window, so its times would tell nothing.
            raise NoDecayError(_NONE_FOUND) from error
        raise
    if is_mirrored(time_s, values, decay.start_s, decay.stop_s):
        raise NoDecayError(_MODULATED)
    found = Ringdown(replace(decay, warnings=()), envelope, noise_floor)
    return found.warned(warnings[0], *decay.warnings, *warnings[1:])


def _assumed(frequency_hz: float) -> str:
    hum = ", which may be no more than the mains' hum" * is_mains(frequency_hz)
    return (
        f"{_ASSUMED}: Q holds only if the ringing is at {frequency_hz:.6g} Hz{hum}; record with "
        "--frequency or --raw to measure it, or give the true one with --carrier"
    )


def _find(time_s: Array, values: Array, finest_s: float, blur_s: float) -> Window | None:
    """A decay, or else a growth: a decay with time reversed."""
    decay = find_decay(time_s, values, finest_s, blur_s)
    if decay and decay.span_s > 4 * blur_s:
        return decay
    # So short a fall may be no more than the sudden end of a growth.
    growth = find_decay(-time_s[::-1], values[::-1], finest_s, blur_s)
    if not growth or growth.span_s < 8 * blur_s:
        return decay
    return replace(growth, peak_s=-growth.peak_s, start_s=-growth.stop_s, stop_s=-growth.start_s)


def _is_lobe(time_s: Array, values: Array, window: Window, frequency_hz: float) -> bool:
    """Whether the fall from the peak is part of a beat, and no ring-down after a drive."""
    falling = (time_s >= window.start_s) & (time_s <= window.stop_s)
    try:
        return not fit_decay(time_s[falling], values[falling], frequency_hz).is_exponential
    except NoDecayError:
        return True


def _starts_quiet(time_s: Array, values: Array, window: Window) -> bool:
    """Whether the first values lie well below the peak that follows them."""
    known = values[np.isfinite(values) & (time_s <= window.peak_s)]
    return len(known) > 1 and known[: len(known) // 8 + 1].mean() < 0.7 * known[-1]


def _near(time_s: Array, events_s: Array, within_s: float) -> NDArray[np.bool_]:
    before, after = (np.searchsorted(events_s, time_s + side) for side in (-within_s, within_s))
    return after > before


def _checked_against_tone(
    found: Ringdown, fitted: Array, fs: float, band: Sequence[float] | None
) -> Ringdown:
    """The phase is measured near the first guess, so a far one may miss what rings."""
    ours_hz = found.decay.frequency_hz
    try:
        tone = measure_carrier(fitted, fs, band)
    except InputError:  # Too few cycles to say.
        return found
    is_other = abs(tone.frequency_hz - ours_hz) > 0.1 * ours_hz + 2 * fs / len(fitted)
    if not is_other or tone.amplitude < _STRONGER_TONE * tone_amplitude(fitted, ours_hz / fs):
        return found
    return found.warned(
        f"a far stronger tone is at {tone.frequency_hz:.5g} Hz: if that is what rings, give it as "
        "--carrier, and if not, leave it out with --band"
    )


def _checked_against_band(found: Ringdown, width_hz: float) -> Ringdown:
    filter_decay_s = math.sqrt(2) / (math.pi * width_hz)
    if abs(found.decay.decay_time_s) > 5 * filter_decay_s:
        return found
    warning = f"the band itself rings for {filter_decay_s:.3g} s, which lengthens this: widen it"
    return found.warned(warning)
