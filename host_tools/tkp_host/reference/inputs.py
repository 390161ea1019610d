"""Checks on what callers pass in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp_host.errors import InputError


def real_array(x: ArrayLike) -> NDArray[Any]:
    """`x` as an array of real numbers, not copied if it is one."""
    samples = np.asarray(x)
    if samples.dtype.kind not in "buif":
        raise InputError(f"the signal must be real numbers, not {samples.dtype}")
    if samples.ndim == 0:
        raise InputError(f"the signal is the single number {x!r}: pass an array of samples")
    return samples


def one_channel(x: ArrayLike) -> NDArray[Any]:
    samples = np.atleast_1d(x)
    if samples.ndim != 1:
        raise InputError(f"a block has shape {samples.shape}: feed one channel at a time")
    return real_array(samples)


def require_finite(samples: NDArray[Any], first_index: int = 0) -> None:
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        bad = int(np.argmin(np.isfinite(samples)))
        raise InputError(
            f"sample {first_index + bad} is {samples[bad]}: NaN and infinite samples cannot be "
            "tracked, so cut them out or fill them in"
        )


def require_length(length: int, needed: int, purpose: str) -> None:
    if length == 0:
        raise InputError("the signal is empty: there are no samples to track")
    if length < needed:
        raise InputError(f"the signal is too short: {length} samples, and {purpose} needs {needed}")


def plain(setting: Any) -> Any:
    """numpy scalars and arrays as the Python numbers and lists that a `Plan` takes."""
    if isinstance(setting, np.generic | np.ndarray):
        return setting.tolist()
    if isinstance(setting, list | tuple):
        return [plain(item) for item in setting]
    return None if isinstance(setting, str) and setting == "auto" else setting
