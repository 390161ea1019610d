"""The Teager-Kaiser operator and its variants, exact for integers and floats alike."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.checks import check_whole
from tkp.plan.geometry import Plan
from tkp_host.reference.inputs import plain, real_array, require_finite, require_length


def energy(x: ArrayLike, lag: int = 1, *, axis: int = -1) -> NDArray[np.float64]:
    """Ψ[n] = x[n]² − x[n−lag]·x[n+lag], with the shape of `x` and aligned with it.

    The first and last `lag` values repeat the nearest one that has both neighbours.
    """
    lag = check_whole("lag", plain(lag), 1, 2**40)
    samples = np.moveaxis(real_array(x), axis, -1).astype(np.float64)
    require_length(samples.shape[-1], 2 * lag + 1, f"lag {lag}")
    require_finite(samples.ravel())
    edges = [(0, 0)] * (samples.ndim - 1) + [(lag, lag)]
    return np.moveaxis(np.pad(psi(samples, lag), edges, mode="edge"), -1, axis)


def psi(y: NDArray[Any], lag: int) -> NDArray[Any]:
    result = np.square(y[..., lag:-lag])
    result -= y[..., : -2 * lag] * y[..., 2 * lag :]
    return result


def phi(y: NDArray[Any], lag: int) -> NDArray[Any]:
    """The cross energy 4·Ψ·cos(lag·Ω), from five taps. Its ratio to Ψ gives the frequency."""
    length = len(y) - 4 * lag
    far_back, back, centre, ahead, far_ahead = (y[tap * lag :][:length] for tap in range(5))
    return centre * (back + ahead) - back * far_ahead - ahead * far_back


class Energies(NamedTuple):
    """Per sample, or summed per value. Those that the plan does not ask for are None."""

    psi: NDArray[Any]
    phi: NDArray[Any] | None
    culled: NDArray[Any] | None


def energies(y: NDArray[Any], plan: Plan) -> Energies:
    """What each sample of `y` adds to a value, but for `plan.taps_reach` samples at either end."""
    if len(y) <= 2 * plan.taps_reach:
        return Energies(y[:0], y[:0] if plan.frequency else None, None)
    if not plan.frequency:
        return Energies(psi(y, plan.lag), None, None)
    return Energies(psi(y[plan.lag : -plan.lag], plan.lag), phi(y, plan.lag), None)


def cull(own: NDArray[Any], distance: int) -> NDArray[np.intp]:
    """For each energy, the index of the one to use: its own, unless it is an outlier."""
    sources = np.arange(len(own))
    judged = sources[distance:-distance]
    judged[:] = _replacements(own, judged, distance)
    return sources


def _replacements(own: NDArray[Any], centres: NDArray[Any], distance: int) -> NDArray[Any]:
    """An energy more than a quarter beyond both neighbours gives way to the nearer of them."""
    rising = own[centres + distance] > own[centres - distance]
    larger = np.where(rising, centres + distance, centres - distance)
    smaller = 2 * centres - larger
    too_high = own[centres] > own[larger] + _quarter(own[larger])
    too_low = own[centres] < own[smaller] - _quarter(own[smaller])
    return np.where(too_high, larger, np.where(too_low, smaller, centres))


def _quarter(values: NDArray[Any]) -> NDArray[Any]:
    return np.abs(values) / 4 if values.dtype.kind == "f" else np.abs(values) >> 2
