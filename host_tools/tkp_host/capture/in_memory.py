"""A whole stream in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block, Flag
from tkp_host.link import Stream, StreamInfo
from tkp_host.units import with_prefix


@dataclass(frozen=True, eq=False)
class Captured:
    """Every value that arrived, in `info.unit`. `raw` holds the ADC's codes if they were asked
    for, up to the first that is missing; `raw_lost` says whether one is."""

    info: StreamInfo
    time_s: NDArray[np.float64]
    envelope: NDArray[np.float64]
    flags: NDArray[np.uint8]
    frequency_hz: NDArray[np.float64] | None = None
    raw: NDArray[np.uint16] | None = None
    raw_lost: bool = False
    lost_by_cause: dict[str, int] = field(default_factory=dict)
    bad_frames: int = 0
    cpu_load: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, stream: Stream, blocks: Iterable[Block] | None = None) -> Self:
        """Reads the stream, or these blocks of it, to the end. It only gathers the `warnings`."""
        stream.on_warning = str
        with stream:
            arrived = list(stream if blocks is None else blocks)

        def joined(name: str, dtype: Any) -> NDArray[Any]:
            return np.concatenate([np.empty(0, dtype), *(getattr(b, name) for b in arrived)])

        raw, raw_lost = _unbroken_codes(arrived)
        return cls(
            info=stream.info,
            time_s=joined("time_s", float),
            envelope=joined("envelope", float),
            flags=joined("flags", np.uint8),
            frequency_hz=joined("frequency_hz", float) if stream.info.frequency else None,
            raw=raw,
            raw_lost=raw_lost,
            lost_by_cause=stream.lost_by_cause,
            bad_frames=stream.bad_frames,
            cpu_load=stream.cpu_load,
            warnings=[*stream.info.notes, *stream.warnings],
        )

    def __repr__(self) -> str:
        return (
            f"<capture of {len(self.envelope)} values at {with_prefix(self.fs_hz, 'S/s')}, "
            f"carrier {with_prefix(self.carrier_hz, 'Hz')}, {self.lost} lost>"
        )

    @property
    def fs_hz(self) -> float:
        return self.info.fs_hz

    @property
    def carrier_hz(self) -> float:
        return self.info.carrier_hz

    @property
    def lost(self) -> int:
        return sum(self.lost_by_cause.values())

    @property
    def loss(self) -> str:
        """What is missing and why, in words; empty if nothing is."""
        if not self.lost:
            return "some raw samples were lost" if self.raw_lost else ""
        causes = ", ".join(f"{count} by {cause}" for cause, count in self.lost_by_cause.items())
        return f"{self.lost} of {self.lost + len(self.envelope)} values were lost ({causes})"

    def count(self, flag: Flag) -> int:
        return int(np.count_nonzero(self.flags & flag))

    def between(self, start_s: float = 0.0, stop_s: float = np.inf) -> Self:
        """The values in that time. `raw` and the counts of losses stay the whole capture's."""
        kept = (self.time_s >= start_s) & (self.time_s <= stop_s)
        return replace(
            self,
            time_s=self.time_s[kept],
            envelope=self.envelope[kept],
            flags=self.flags[kept],
            frequency_hz=None if self.frequency_hz is None else self.frequency_hz[kept],
        )


def _unbroken_codes(blocks: list[Block]) -> tuple[NDArray[np.uint16] | None, bool]:
    runs = [run for block in blocks for run in block.raw]
    if not runs:
        return None, False
    kept, expected = [np.empty(0, np.uint16)], 0
    for run in runs:
        if run.first_index != expected:
            return np.concatenate(kept), True
        kept.append(run.codes)
        expected += len(run.codes)
    return np.concatenate(kept), False
