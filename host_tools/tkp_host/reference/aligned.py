"""One value for every sample, aligned with the signal."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_rate
from tkp_host.errors import SettingsError
from tkp_host.reference.carrier import carrier_among
from tkp_host.reference.float_chain import FloatChain, Floats
from tkp_host.reference.impacts import settled_band
from tkp_host.reference.inputs import one_channel, plain, real_array, require_length
from tkp_host.reference.loudness import RUN_SAMPLES, variances
from tkp_host.reference.plain_chain import is_plain, plain_amplitudes
from tkp_host.reference.swing import SwingCheck, check_swing, warn_of
from tkp_host.units import takes_text

# Small enough for every temporary to stay in the processor's cache.
_BLOCK_SAMPLES = 15_000


@takes_text
def envelope(
    x: ArrayLike,
    fs: float,
    carrier: float | None = None,
    *,
    lag: int | None = None,
    bias: float | None = None,
    band: Sequence[float] | str | None = None,
    cull: bool = False,
    frequency: bool = False,
    axis: int = -1,
) -> Floats:
    """The peak amplitude of `x`, with its shape and aligned with it. None means automatic.

    `lag=1, bias=0` is the paper's operator. `frequency` follows a carrier that moves. Values
    within half a window of either end repeat the nearest whole window's. A `CarrierWarning` says
    that the result does not account for the swing of `x`. `band="auto"` is the band in which
    repeated impacts stand out most.
    """
    settings = {"lag": lag, "bias": bias, "band": band, "cull": cull, "frequency": frequency}
    return _along_axis(FloatChain.amplitudes, x, fs, carrier, axis, settings)


@takes_text
def frequency(
    x: ArrayLike,
    fs: float,
    carrier: float | None = None,
    *,
    lag: int | None = None,
    bias: float | None = None,
    band: Sequence[float] | str | None = None,
    cull: bool = False,
    axis: int = -1,
) -> Floats:
    """The instantaneous frequency in hertz, aligned as `envelope` is; NaN where `x` is silent."""
    settings = {"lag": lag, "bias": bias, "band": band, "cull": cull, "frequency": True}
    return _along_axis(FloatChain.frequencies_hz, x, fs, carrier, axis, settings)


def _along_axis(
    measure: Callable[..., Floats],
    x: ArrayLike,
    fs: float,
    carrier: float | None,
    axis: int,
    settings: dict[str, Any],
) -> Floats:
    check_rate(plain(fs))
    samples = np.moveaxis(real_array(x), axis, -1)
    require_length(samples.size, 1, "tracking")
    result = np.empty(samples.shape)
    for position in np.ndindex(samples.shape[:-1]):
        line, carrier_hz, loudness = samples[position], plain(carrier), None
        band, of_band = settled_band(line, fs, carrier_hz, settings["band"])
        for warning in of_band:
            warn_of(warning, stacklevel=4)
        if carrier_hz is None:
            loudness = variances(line, RUN_SAMPLES)
            carrier_hz = carrier_among(line, fs, band, loudness)
        settled: dict[str, Any] = settings | {"band": band}
        chain = FloatChain(fs, carrier_hz, **settled)
        _fill(result[position], line, chain, measure)
        peaks = result[position] if measure is FloatChain.amplitudes else None
        warn_of(check_swing(line, chain.plan, envelope=peaks, run_variances=loudness), stacklevel=4)
    return np.moveaxis(result, -1, axis)


def _fill(out: Floats, x: NDArray[Any], chain: FloatChain, measure: Callable[..., Floats]) -> None:
    plan = chain.plan
    require_length(len(x), plan.span + 1, f"a carrier of {plan.carrier_hz:g} Hz at lag {plan.lag}")
    first = end = round(plan.first_centre)
    if is_plain(plan):
        end += plan.values_in(len(x))
        plain_amplitudes(x, plan, out[first:end])
    else:
        for sums in chain.sums_to_the_end(x, _BLOCK_SAMPLES):
            measure(chain, sums, out[end : end + len(sums.psi)])
            end += len(sums.psi)
    out[:first] = out[first]
    out[end:] = out[end - 1]


class Tracker:
    """`envelope`, block by block. It takes the same settings, and `decimate`.

    What `feed` returns, joined and followed by `flush()`, equals `envelope` of the whole signal.
    It trails the input by half a window. With `decimate` above 1 the ends are not filled in, and
    value j is centred at `plan.first_time_s + j * decimate / fs`. `flush` raises a
    `CarrierWarning` as `envelope` does, and `swing.warning()` tells at any time before.
    """

    @takes_text
    def __init__(self, fs: float, carrier: float, **settings: Any) -> None:
        if plain(carrier) is None:
            raise SettingsError("a Tracker needs a carrier: tkp_host.find_carrier(x, fs) finds it")
        self._chain = FloatChain(fs, carrier, **settings)
        self.plan = self._chain.plan
        self.swing = SwingCheck(self.plan)
        self._returned = 0
        self._latest = 0.0

    def feed(self, block: ArrayLike) -> Floats:
        """The values that these samples complete."""
        return self._track(one_channel(block), last=False)

    def flush(self) -> Floats:
        """The values for the last half window, once the signal has ended."""
        fed = self._chain.samples_fed
        require_length(fed, self.plan.span + self.plan.decimate, "one window")
        held_back = self._track(np.empty(0), last=True)
        missing = fed - self._returned if self.plan.decimate == 1 else 0
        self._returned += missing
        warn_of(self.swing.warning(), stacklevel=2)
        return np.concatenate((held_back, np.full(missing, self._latest)))

    def _track(self, samples: NDArray[Any], last: bool) -> Floats:
        values = self._chain.amplitudes(self._chain.sums(samples, last=last))
        self.swing.feed(samples)
        if len(values):
            if not self._returned and self.plan.decimate == 1:
                values = np.pad(values, (round(self.plan.first_centre), 0), mode="edge")
            self._returned += len(values)
            self._latest = values[-1]
        return values
