"""The float chain with no options, on a whole array, as fast as numpy goes.

It does the arithmetic of `FloatChain` in the same order, so the two agree to the last bit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.reference.inputs import require_finite

_BLOCK = 32_768  # With its scratch arrays, a block stays in the processor's cache.
_CACHE_LINE_BYTES = 64


def is_plain(plan: Plan) -> bool:
    return not (plan.band or plan.cull or plan.frequency) and plan.decimate == 1


def plain_amplitudes(x: NDArray[Any], plan: Plan, out: NDArray[np.float64]) -> None:
    """Fills `out`, which is `plan.span` shorter than `x`."""
    taps, distance, power_gain = 2 * plan.lag, 2 * plan.bias_lag, plan.gain() ** 2
    bias = np.array(plan.bias or 0.0)
    block = min(max(_BLOCK, plan.span), len(out))
    y, psi, product = _aligned(block + taps), _aligned(block), _aligned(block)
    older, middle, newer = y[:block], y[plan.lag : -plan.lag], y[taps:]
    # The last block overlaps the one before it, so that all have one length.
    starts = [*range(0, len(out) - block, block), len(out) - block]
    with np.errstate(invalid="ignore"):
        for start in starts:
            samples = x[start : start + block + plan.span].astype(np.float64, copy=False)
            result = out[start : start + block]
            np.subtract(samples[distance:], samples[:-distance] if distance else bias, y)
            np.multiply(older, newer, product)
            np.square(middle, psi)
            np.subtract(psi, product, psi)
            np.multiply(psi, power_gain, psi)
            np.sqrt(psi, result)
            if not result.max() < np.inf:  # One pass shows both bad samples and negative energy.
                require_finite(samples, start)
                np.fmax(result, 0, result)


def _aligned(length: int) -> NDArray[np.float64]:
    """Vector stores that straddle cache lines take twice as long."""
    spare = np.empty(length + _CACHE_LINE_BYTES // 8)
    return spare[-spare.ctypes.data % _CACHE_LINE_BYTES // 8 :][:length]
