"""The ADC's samples beside a recording: `NAME.raw.npy`.

Element n is sample n's code plus one. 0 marks a sample that never arrived, so that a hole of any
length keeps its place without being written. The codes are the ADC's own, or means of corrected
ones, so the reader corrects those that the board's chain did.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tkp.words import MAX_CODE
from tkp_host.block import Block
from tkp_host.files import npy
from tkp_host.files.recording import metadata as sidecar
from tkp_host.files.recording.formats import GrowingArray
from tkp_host.files.request import Request
from tkp_host.files.signal import Samples, Source, Stretch
from tkp_host.reference.wide_codes import linearise

_SUFFIX = ".raw.npy"
_SCAN_SAMPLES = 1 << 22


def raw_path(recording: Path) -> Path:
    return recording.with_name(recording.name + _SUFFIX)


def is_raw(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIX)


class RawWriter:
    def __init__(self, file: BinaryIO, metadata: Mapping[str, Any]) -> None:
        self._array = GrowingArray(file, np.dtype("<u2"))
        self._metadata = metadata
        self._origin = 0  # Where in the file the board's sample 0 belongs.
        self.samples = 0
        self.missing = 0

    def write(self, block: Block) -> None:
        for raw in block.raw:
            if self._origin + raw.first_index < self._array.length:
                # The board counts from 0 again. Only a value's time can say where that is, so
                # the few samples ahead of the first value become part of the hole.
                if not len(block.time_s):
                    continue
                self._origin = max(self._origin_of(block), self._array.length + 1 - raw.first_index)
            if len(raw.codes):
                skip = self._origin + raw.first_index - self._array.length
                self._array.append(raw.codes + 1, skip)
                self.samples += len(raw.codes)
                self.missing += skip

    def _origin_of(self, block: Block) -> int:
        elapsed_s = float(block.time_s[0]) - self._metadata["first_time_s"]
        samples = round(elapsed_s * self._metadata["fs_hz"])
        return samples - block.first_index * self._metadata["decimate"]


def open_raw(request: Request, stored: NDArray) -> Source:
    """The samples in the recording's unit, or in counts if its metadata are gone."""
    if stored.ndim != 1 or stored.dtype != np.dtype("<u2"):
        raise request.error(f"the ending {_SUFFIX} is kept for `tkp stream --raw`: rename it")
    recording = request.path.with_name(request.path.name[: -len(_SUFFIX)])
    metadata = sidecar.load(recording)
    units_per_count = metadata.get("units_per_count") or metadata.get("volts_per_count")
    scale = units_per_count or 1.0
    zero_code = metadata.get("zero_code") or 0
    has_wide_codes = metadata.get("linearise") and metadata.get("averaged") in (None, 1)
    request.pick(["ADC"])

    def fetch(start: int, stop: int) -> Samples:
        codes = npy.piece(stored, start, stop) - 1
        return ((linearise(codes) if has_wide_codes else codes) - zero_code) * scale

    lost = f"its rate is in {sidecar.metadata_path(recording).name}, which is missing"
    return Source(
        name=request.name,
        fs=request.rate(metadata.get("fs_hz"), lost),
        unit=str(metadata.get("unit") or "V") if units_per_count else "counts",
        channel="ADC",
        clip_levels=((0.0 - zero_code) * scale, (MAX_CODE - zero_code) * scale),
        gaps=_holes(stored),
        warnings=sidecar.warnings_of(request.name, metadata),
        length=len(stored),
        fetch=fetch,
    )


def _holes(stored: NDArray) -> tuple[Stretch, ...]:
    edges: list[int] = []
    for start in range(0, len(stored), _SCAN_SAMPLES):
        missing = stored[start : start + _SCAN_SAMPLES] == 0
        edges += (start + np.flatnonzero(np.diff(missing, prepend=len(edges) % 2 == 1))).tolist()
        npy.release(stored)
    return tuple(map(Stretch, edges[::2], [*edges[1::2], len(stored)]))
