"""Checks that the envelope accounts for the signal's swing, as it cannot with a wrong carrier.

The signal is cut into windows. A quick figure for each picks the few in which the envelope
strays most from the swing, and only those are tracked again and looked at in a spectrum.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.fixed import to_float
from tkp.plan.geometry import Plan
from tkp_host.reference.carrier import MAINS_HZ
from tkp_host.reference.float_chain import BandPass, FloatChain, Floats
from tkp_host.reference.inputs import one_channel
from tkp_host.reference.loudness import RUN_SAMPLES, variances

_SHORTEST_WINDOW_RUNS = 4
_WINDOW_PERIODS = 16
_SUSPECTS = 3
_WORST_RATIO = 3.0  # White noise reads 1.6 times low.
_WORST_RATIO_FOR_A_TONE = 1.5
_ONE_TONE_SHARE = 0.8  # Of the power.
_FAINT = 0.2  # Of the highest envelope: a pause between keyed tones is not judged.
_NEAR = 0.1  # These two are shares of the carrier.
_DRIFT_BELOW = 0.05
_MOST_HUM = 30.0  # Times the envelope. With more, the carrier is hardly what the user means.
_TONE_OVER_NOISE = 20.0
_LOBE_BINS = 2
_ENVELOPE_STRIDE = 61
_ROUNDING = 1e-12


class CarrierWarning(UserWarning):
    """The carrier or the band does not fit the signal, so the envelope is likely wrong."""


def swing_warning(
    swing: float,
    envelope: float,
    carrier_hz: float,
    *,
    unit: str = "",
    tone_hz: float | None = None,
    in_band: bool = False,
) -> str:
    """The words for it. Both figures are peaks; `tone_hz` is where the swing is, if known."""
    unit = f" {unit}".rstrip()
    where = " within the band" * in_band + (f", most near {tone_hz:.4g} Hz" if tone_hz else "")
    remedy = "set --carrier to the signal's frequency, or pick one tone with --band"
    if envelope > swing:
        remedy += ", and leave --lag automatic"
    return (
        f"the envelope reads {envelope:.3g}{unit} where the signal swings by ±{swing:.3g}{unit}"
        f"{where}: the carrier of {carrier_hz:.6g} Hz does not fit it, so {remedy}"
    )


@dataclass(frozen=True)
class _Reading:
    """One window. Amplitudes are the peaks of sines with the same power."""

    envelope: float
    whole_swing: float
    frequency_hz: Floats
    power: Floats  # Each bin's part of the swing's square; none outside the band.

    def has_tone_at(self, carrier_hz: float) -> bool:
        distance = np.abs(self.frequency_hz - carrier_hz)
        near = self.power[distance <= _NEAR * carrier_hz + self.frequency_hz[1]]
        around = self.power[distance <= 0.5 * carrier_hz + self.frequency_hz[1]]
        return bool(near.max() > _TONE_OVER_NOISE * np.quantile(around, 0.4))

    def is_hum_or_drift(self, carrier_hz: float) -> NDArray[np.bool_]:
        lobe_hz = _LOBE_BINS * self.frequency_hz[1]
        found = self.frequency_hz <= max(_DRIFT_BELOW * carrier_hz, lobe_hz)
        for hum_hz in np.outer(MAINS_HZ, (1, 2, 3)).flat:
            found |= np.abs(self.frequency_hz - hum_hz) <= lobe_hz + 0.01 * hum_hz
        return found & (np.abs(self.frequency_hz - carrier_hz) > 0.3 * carrier_hz)


class SwingCheck:
    """`feed` it the samples that a chain with this plan gets, then ask for the `warning`.

    It holds a few windows of 4096 samples or 16 periods. Blocks may have any size, and `warning`
    may be asked at any time. Call `gap` where samples are missing.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._width = _window_samples(plan)
        self._band_gain = to_float(plan.band.gain(plan.cycles_per_sample)) if plan.band else 1.0
        self._kept: list[Floats] = []
        self._swings, self._envelopes = np.empty(0), np.empty(0)  # Squared, of those kept.
        self._pending = np.empty(0)
        self._band_pass: BandPass | None = None
        self._offset = 0.0

    def feed(self, samples: ArrayLike) -> None:
        x = one_channel(samples).astype(np.float64, copy=False)
        if self._plan.band and len(x):
            if not self._band_pass:  # Without the offset, a bias would ring the filter.
                self._band_pass, self._offset = BandPass(self._plan.band), float(x[0])
            x = self._band_pass(x - self._offset)
        if len(self._pending):
            x = np.concatenate((self._pending, x))
        whole = len(x) // self._width * self._width
        self._pending = x[whole:].copy()
        if whole:
            self._weigh(x[:whole].reshape(-1, self._width))

    def gap(self) -> None:
        """The next sample does not follow the last."""
        if self._is_worth_a_look(self._pending):
            self._weigh(self._pending[None])
        self._pending, self._band_pass = np.empty(0), None

    def warning(self, unit: str = "") -> str | None:
        """What to tell the user, or None if the envelope accounts for the swing so far."""
        windows = self._kept + [self._pending] * self._is_worth_a_look(self._pending)
        return self._judge(windows, unit)

    def _is_worth_a_look(self, rest: Floats) -> bool:
        """A short end of a long signal shows too little of its modulation."""
        return len(rest) > max(2 * self._plan.span, 16, self._width // 4 if self._kept else 0)

    def _weigh(self, windows: Floats) -> None:
        lag, distance = self._plan.lag, 2 * self._plan.bias_lag
        swings = 2 * variances(windows.ravel(), windows.shape[1])
        if distance:
            y = windows[:, distance:] - windows[:, :-distance]
        else:
            y = windows - windows.mean(axis=1, keepdims=True)
        centre = y[:, lag:-lag]
        psi = np.vecdot(centre, centre) - np.vecdot(y[:, : -2 * lag], y[:, 2 * lag :])
        envelopes = np.maximum(psi, 0) * (self._plan.gain() ** 2 / centre.shape[1])
        swings, envelopes = np.append(self._swings, swings), np.append(self._envelopes, envelopes)
        old, chosen = len(self._kept), _shortlist(swings, envelopes)
        self._kept = [self._kept[i] if i < old else windows[i - old].copy() for i in chosen]
        self._swings, self._envelopes = swings[chosen], envelopes[chosen]

    def _judge(self, windows: list[Floats], unit: str) -> str | None:
        readings = [reading for window in windows if (reading := self._read(window))]
        if not readings:
            return None
        carrier_hz = self._plan.carrier_hz
        best = max(readings, key=lambda reading: reading.envelope)
        # Beside a tone at the carrier, hum and drift are what the chain is meant to reject.
        most_hum = _MOST_HUM * best.envelope if best.has_tone_at(carrier_hz) else 0.0
        for reading in sorted(readings, key=lambda reading: -reading.whole_swing):
            power, envelope = reading.power, reading.envelope
            if reading.whole_swing < most_hum:
                power = np.where(reading.is_hum_or_drift(carrier_hz), 0, power)
            swing, top = math.sqrt(power.sum()), int(power.argmax())
            lobe = slice(max(top - _LOBE_BINS, 0), top + _LOBE_BINS + 1)
            is_tone = power[lobe].sum() > _ONE_TONE_SHARE * power.sum()
            worst = _WORST_RATIO_FOR_A_TONE if is_tone else _WORST_RATIO
            # With the carrier in the right place, what is left over is the waveform's shape.
            miss_hz = abs(reading.frequency_hz[max(top, 1)] - carrier_hz)
            is_elsewhere = miss_hz > _NEAR * carrier_hz + _LOBE_BINS * reading.frequency_hz[1]
            reads_low = is_elsewhere and swing > max(worst * envelope, _FAINT * best.envelope)
            reads_high = (
                envelope > worst * reading.whole_swing and envelope > _FAINT * best.envelope
            )
            if reads_low or reads_high:
                is_known = is_tone and lobe.start > 0
                tone_hz = is_known and np.average(reading.frequency_hz[lobe], weights=power[lobe])
                return swing_warning(
                    swing if reads_low else reading.whole_swing,
                    envelope,
                    carrier_hz,
                    unit=unit,
                    tone_hz=float(tone_hz),
                    in_band=bool(self._plan.band),
                )
        return None

    def _read(self, window: Floats) -> _Reading | None:
        plan, x = self._plan, window - window.mean()
        if not np.ptp(x) > _ROUNDING * np.abs(window).max():
            return None
        chain = FloatChain(
            plan.fs_hz,
            plan.carrier_hz,
            lag=plan.lag,
            bias=None if plan.bias is None else 0,
            decimate=min(4 * plan.quarter_period, len(x) - plan.span),
            frequency=plan.frequency,
        )
        values = chain.amplitudes(chain.sums(x)) / self._band_gain
        # Only the part that those values are centred on: a step at either end must not count.
        swing = math.sqrt(2 * x[plan.span // 2 :][: len(values) * chain.plan.decimate].var())
        frequency_hz = np.arange(len(x) // 2 + 1, dtype=float) * (plan.fs_hz / len(x))
        hann = np.sin(np.pi * np.arange(len(x)) / len(x)) ** 2
        power = np.abs(np.fft.rfft(x * hann)) ** 2
        power *= swing**2 / (power.sum() or 1)
        if plan.band:
            low_hz, high_hz = (to_float(e) * plan.fs_hz for e in (plan.band.low, plan.band.high))
            lobe_hz = _LOBE_BINS * frequency_hz[1]
            power[(frequency_hz < low_hz - lobe_hz) | (frequency_hz > high_hz + lobe_hz)] = 0
        return _Reading(math.sqrt(np.mean(values**2)), swing, frequency_hz, power)


def check_swing(
    x: NDArray[Any],
    plan: Plan,
    *,
    unit: str = "",
    envelope: Floats | None = None,
    run_variances: Floats | None = None,
) -> str | None:
    """`SwingCheck` on a whole signal: the warning, or None.

    The last two only save time: an `envelope` aligned with `x`, and `variances(x, RUN_SAMPLES)`.
    """
    check, width = SwingCheck(plan), _window_samples(plan)
    count = len(x) // width
    if envelope is None or plan.band or count <= _SUSPECTS:
        for start in range(0, len(x), 16 * width):
            check.feed(x[start : start + 16 * width])
        return check.warning(unit)
    if width == _SHORTEST_WINDOW_RUNS * RUN_SAMPLES and run_variances is not None:
        swings = run_variances[: count * _SHORTEST_WINDOW_RUNS].reshape(count, -1).mean(axis=1)
    else:
        swings = variances(x, width)
    some = envelope[: count * width].reshape(count, width)[:, ::_ENVELOPE_STRIDE]
    chosen = _shortlist(2 * swings, np.vecdot(some, some) / some.shape[1])
    check.feed(np.concatenate([*(x[i * width :][:width] for i in chosen), x[count * width :]]))
    return check.warning(unit)


def warn_of(warning: str | None, stacklevel: int) -> None:
    """Raises it as a `CarrierWarning`; `stacklevel` counts from the caller, as in `warnings`."""
    if warning:
        warnings.warn(warning, CarrierWarning, stacklevel=stacklevel + 1)


def _window_samples(plan: Plan) -> int:
    periods = _WINDOW_PERIODS * 4 * plan.quarter_period
    return max(_SHORTEST_WINDOW_RUNS * RUN_SAMPLES, periods, 4 * plan.span)


def _shortlist(swings: Floats, envelopes: Floats) -> NDArray[np.intp]:
    """The window of the highest envelope, and those that stray most. Both come squared."""
    larger, smaller = np.maximum(swings, envelopes), np.minimum(swings, envelopes)
    stray = larger - _WORST_RATIO_FOR_A_TONE**2 * smaller
    suspects = np.argsort(stray)[-_SUSPECTS:]
    return np.union1d(suspects[stray[suspects] > 0], [envelopes.argmax()])
