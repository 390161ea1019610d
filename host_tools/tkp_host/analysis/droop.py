"""How much of a modulation survives the chain's window, so that a spectrum can undo the loss."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.geometry import Plan

_LEAST_GAIN = 0.25  # Undoing more would mostly raise noise and the error of the model.


def modulation_gain(plan: Plan, modulation_hz: ArrayLike) -> NDArray[np.float64]:
    """The height of an envelope line over its true height; exact for weak modulation.

    A sideband at Ω ± μ beats with the carrier in Ψ, with the weight sin²(k·(Ω ± μ/2)). Before that
    the difference filter has scaled it, and after that the mean of D values. A band-pass is left
    out: it chooses the signal whose envelope is wanted.
    """
    omega = 2 * np.pi * plan.carrier_hz / plan.fs_hz
    cycles = np.asarray(modulation_hz, dtype=float) / plan.fs_hz
    total = np.zeros_like(cycles)
    for mu in (2 * np.pi * cycles, -2 * np.pi * cycles):
        weight = (np.sin(plan.lag * (omega + mu / 2)) / np.sin(plan.lag * omega)) ** 2
        if plan.bias_lag:
            weight *= np.sin(plan.bias_lag * (omega + mu)) / np.sin(plan.bias_lag * omega)
        total += weight / 2
    return total * np.sinc(plan.decimate * cycles) / np.sinc(cycles)


def reach_hz(plan: Plan) -> float:
    """The fastest modulation whose height can be restored."""
    top_hz = min(0.9 * plan.carrier_hz, plan.fs_hz / plan.decimate / 2)
    tried_hz = np.linspace(0, top_hz, 1001)
    too_weak = np.flatnonzero(modulation_gain(plan, tried_hz) < _LEAST_GAIN)
    return float(tried_hz[too_weak[0] - 1]) if len(too_weak) else top_hz


def correction(plan: Plan | None, modulation_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """What restores lines at these frequencies: 1 beyond the reach, or if the chain is unknown."""
    factor = np.ones_like(modulation_hz)
    if plan:
        within = modulation_hz <= reach_hz(plan)
        factor[within] /= modulation_gain(plan, modulation_hz[within])
    return factor
