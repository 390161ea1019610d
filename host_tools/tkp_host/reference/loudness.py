"""How loud a signal is along its length, from one quick pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RUN_SAMPLES = 1024
_CHUNK_SAMPLES = 1 << 16  # Stays in the processor's cache for both sums.
_CANCELLED = 1e-9


def variances(x: NDArray[Any], width: int) -> NDArray[np.float64]:
    """The variance of each whole run of `width` samples; not finite where a sample is not."""
    count = len(x) // width
    squares, sums, ones = np.empty(count), np.empty(count), np.ones(width)
    step = max(1, _CHUNK_SAMPLES // width)
    runs = x[: count * width].reshape(count, width)
    with np.errstate(invalid="ignore", over="ignore"):
        for at in range(0, count, step):
            chunk = runs[at : at + step].astype(np.float64, copy=False)
            np.vecdot(chunk, chunk, out=squares[at : at + step])
            np.vecdot(chunk, ones, out=sums[at : at + step])
        result = (squares - sums**2 / width) / width
        for run in np.flatnonzero(result * width < _CANCELLED * squares):  # A bias drowned it.
            result[run] = runs[run].var(dtype=np.float64)
    return result


def tone_amplitude(x: NDArray[Any], cycles_per_sample: float, cycles: float = 32) -> float:
    """The peak amplitude at this frequency, over those `cycles` of `x` where it is strongest."""
    width = min(max(round(cycles / cycles_per_sample), 8), len(x))
    phase = 2 * np.pi * cycles_per_sample * np.arange(width)
    root_hann = np.sin(np.pi * (np.arange(width) + 0.5) / width)
    model = np.stack([np.cos(phase), np.sin(phase), np.ones(width)], axis=1)
    fit = np.linalg.pinv(model * root_hann[:, None])[:2] * root_hann
    runs = np.lib.stride_tricks.sliding_window_view(x, width)[:: max(1, width // 2)]
    step = max(1, _CHUNK_SAMPLES // width)
    return max(
        float(np.hypot(*fit @ runs[at : at + step].astype(np.float64).T).max())
        for at in range(0, len(runs), step)
    )
