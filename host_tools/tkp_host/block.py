"""A run of consecutive envelope values, from a board or from a file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from tkp import words


class Flag(IntFlag):
    """The bits of `Block.flags`."""

    CLIPPED = words.CLIPPED
    CULLED = words.CULLED
    NEGATIVE = words.NEGATIVE
    LATE = words.LATE
    GAP = 1 << words.FLAG_BITS


def flag_words(bits: int) -> str:
    """The CSV spelling of a value's flags, such as `clipped|gap`."""
    return "|".join(str(flag.name).lower() for flag in Flag if bits & flag)


@dataclass(frozen=True)
class RawSamples:
    """Consecutive ADC codes, the first of them sample number `first_index` of the stream."""

    first_index: int
    codes: NDArray[np.uint16]


def longest_run(pieces: Iterable[RawSamples]) -> RawSamples:
    """The most samples that follow each other in `pieces`: a busy link drops raw samples first."""
    runs: list[RawSamples] = []
    for piece in pieces:
        if runs and runs[-1].first_index + len(runs[-1].codes) == piece.first_index:
            runs[-1] = RawSamples(runs[-1].first_index, np.append(runs[-1].codes, piece.codes))
        else:
            runs.append(piece)
    return max(runs, key=lambda run: len(run.codes))


@dataclass(frozen=True)
class Block:
    """Values with no loss between them. It is empty if it carries only a loss or raw samples.

    `lost` counts the values missing just before the first one; `lost_by_cause` splits that count.
    """

    first_index: int
    time_s: NDArray[np.float64]
    envelope: NDArray[np.float64]
    flags: NDArray[np.uint8]
    frequency_hz: NDArray[np.float64] | None = None
    lost: int = 0
    lost_by_cause: Mapping[str, int] = field(default_factory=dict)
    raw: tuple[RawSamples, ...] = ()
