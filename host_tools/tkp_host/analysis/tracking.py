"""The envelope of samples in memory, with the plan that made it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.reference import FloatChain, find_carrier
from tkp_host.reference.impacts import settled_band
from tkp_host.reference.inputs import require_length
from tkp_host.reference.swing import check_swing, warn_of

_BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True, eq=False)
class Envelope:
    """Evenly spaced values, the first at `start_s`. `plan` is None if the chain is unknown.

    `warnings` are sentences for the user, as when the carrier does not fit the signal.
    """

    values: NDArray[np.float64]
    rate_hz: float
    start_s: float
    plan: Plan | None = None
    warnings: tuple[str, ...] = ()
    band_hz: tuple[float, float] | None = None

    @property
    def time_s(self) -> NDArray[np.float64]:
        return self.start_s + np.arange(len(self.values), dtype=np.float64) / self.rate_hz


def track(
    x: NDArray[Any],
    fs: float,
    carrier: float | None,
    *,
    start_s: float = 0.0,
    unit: str = "",
    warn: bool = True,
    **settings: Any,
) -> Envelope:
    """`whole_windows`, checked against the swing of `x`, which is in `unit`.

    A misfit is in the result's `warnings`, and with `warn` it is a `CarrierWarning` too.
    `band="auto"` takes the band of `choose_band`, and the result's `band_hz` says which.
    """
    settings["band"], of_band = settled_band(x, fs, carrier, settings.get("band"))
    envelope = whole_windows(x, fs, carrier, start_s=start_s, **settings)
    assert envelope.plan
    warnings = tuple(filter(None, (*of_band, check_swing(x, envelope.plan, unit=unit))))
    for warning in warnings if warn else ():
        warn_of(warning, stacklevel=2)
    return replace(envelope, warnings=warnings)


def whole_windows(
    x: NDArray[Any], fs: float, carrier: float | None, *, start_s: float = 0.0, **settings: Any
) -> Envelope:
    """The envelope without repeated values at its ends, which would bend a decay or a line."""
    if carrier is None:
        carrier = find_carrier(x, fs, settings.get("band"))
    chain = FloatChain(fs, carrier, **settings)
    plan = chain.plan
    require_length(len(x), plan.span + plan.decimate, f"a carrier of {carrier:g} Hz")
    sums = chain.sums_to_the_end(x, _BLOCK_SAMPLES)
    values = np.concatenate([chain.amplitudes(each) for each in sums])
    band_hz = (float(settings["band"][0]), float(settings["band"][1])) if plan.band else None
    return Envelope(values, fs / plan.decimate, start_s + plan.first_time_s, plan, band_hz=band_hz)
