"""The correction of the RP2040's four wide codes, as a board applies it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan import tables
from tkp.words import MAX_CODE

_OFFSETS = np.frombuffer(tables.wide_code_offsets(), np.uint8).astype(np.int64) - tables.NO_OFFSET
_LINEAR = np.arange(MAX_CODE + 1) + np.resize(_OFFSETS, MAX_CODE + 1)


def linearise(codes: ArrayLike) -> NDArray[np.int64]:
    """For each code of an RP2040, what an ideal ADC reads in the middle of that code's range."""
    return _LINEAR.take(np.asarray(codes, np.int64), mode="clip")
