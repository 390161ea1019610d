"""Opens a recording's values, as they were written or as an evenly sampled signal with gaps."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Flag
from tkp_host.errors import InputError
from tkp_host.files import npy
from tkp_host.files.outputs import AnyPath
from tkp_host.files.quantities import letters
from tkp_host.files.recording import metadata as sidecar
from tkp_host.files.recording.formats import columns, compact_dtype
from tkp_host.files.request import Request
from tkp_host.files.signal import Samples, Source, Stretch
from tkp_host.files.text.rows import Rows
from tkp_host.files.text.table import Table
from tkp_host.files.timing.stamps import simplest_rate_hz

_SCAN_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's columns, memory-mapped if it is compact. Lost values have no row."""

    time_s: NDArray[np.float64]
    envelope: NDArray[np.floating]
    flags: NDArray[np.uint8]
    frequency_hz: NDArray[np.floating] | None
    metadata: dict[str, Any]
    warnings: tuple[str, ...] = ()


def read_recording(path: AnyPath) -> Recording:
    """What `tkp stream -o` or `tkp envelope -o` wrote. `metadata` is empty without its file."""
    request = Request(Path(path), str(path))
    try:
        with request.path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    sidecar.load(request.path)  # A newer format may have other columns: say that first.
    for frequency in (False, True):
        if start == ",".join(columns(frequency)).encode() + b"\n":  # It ended before any value.
            return from_array(request, np.empty(0, compact_dtype(frequency)))
    if start.startswith(npy.MAGIC):
        array = npy.map_array(request)
        if is_compact(array):
            return from_array(request, array)
    elif (table := _table_if_any(request)) and has_recording_columns(table.titles):
        return from_table(request, table)
    raise request.error(
        f"it is not a recording of an envelope ({', '.join(columns(False))}): "
        "if it holds a signal, make one with `tkp envelope FILE -o OUT.csv`"
    )


def _table_if_any(request: Request) -> Table | None:
    """Why a file is no table is worth telling only if its name says that it is one."""
    try:
        return Table(request)
    except InputError:
        if request.path.suffix.lower() == ".csv":
            raise
        return None


def has_recording_columns(titles: Sequence[str]) -> bool:
    return set(map(letters, columns(frequency=False))) <= set(map(letters, titles))


def is_compact(array: NDArray) -> bool:
    return array.ndim == 1 and set(columns(frequency=False)) <= set(array.dtype.names or ())


def from_array(request: Request, array: NDArray) -> Recording:
    metadata = sidecar.load(request.path)
    frequency_hz = array["frequency_hz"] if "frequency_hz" in (array.dtype.names or ()) else None
    warnings = sidecar.warnings_of(request.name, metadata)
    return Recording(
        array["time_s"], array["envelope"], array["flags"], frequency_hz, metadata, warnings
    )


def from_table(request: Request, table: Table) -> Recording:
    metadata = sidecar.load(request.path)
    titles = [letters(title) for title in table.titles]
    numeric = [titles.index(letters(name)) for name in columns("frequencyhz" in titles)[:-1]]
    parsers = {column: table.parser(column) for column in numeric}
    parsers[titles.index("flags")] = _flag_bits
    killed = metadata.get("reason") == sidecar.UNFINISHED
    rows = Rows(table, parsers, optional=list(parsers)[2:], drop_unfinished_line=killed)
    time_s, envelope, *frequency_hz, flags = rows.columns
    warnings = [*sidecar.warnings_of(request.name, metadata), *rows.warnings]
    if isinstance(written := metadata.get("values"), int) and len(time_s) < written:
        warnings.append(
            f"{request.name} has {len(time_s):,} of the {written:,} values that were recorded: "
            "it was cut off or edited"
        )
    frequency = frequency_hz[0] if frequency_hz else None
    return Recording(time_s, envelope, flags.astype(np.uint8), frequency, metadata, (*warnings,))


@lru_cache(maxsize=256)
def _flag_bits(cell: str) -> int:
    words = [word.strip().upper() for word in cell.split("|") if word.strip()]
    if not set(words) <= Flag.__members__.keys():
        raise ValueError(f"{cell!r} is not a list of flags, such as clipped|gap")
    return sum(Flag[word] for word in set(words))


def envelope_source(request: Request, recording: Recording) -> Source:
    """The envelope on one time grid. After a reconnect, values go to the nearest grid point."""
    request.pick(["envelope"])
    metadata = recording.metadata
    if not len(recording.time_s):
        raise request.error("the recording holds no values: record it again")
    rate_hz = _rate_hz(recording) or request.rate(None, "it is too short to show its rate")
    first_rows = _first_rows_of_stretches(request, recording, rate_hz)
    start_s = float(recording.time_s[0])
    starts: list[int] = []
    gaps = []
    stop = 0
    for row, end_row in zip(first_rows, [*first_rows[1:], len(recording.time_s)], strict=True):
        starts.append(max(stop, round((float(recording.time_s[row]) - start_s) * rate_hz)))
        if row:
            gaps.append(Stretch(stop, starts[-1]))
        stop = starts[-1] + end_row - row

    def fetch(start: int, stop: int) -> Samples:
        stretch = bisect_right(starts, start) - 1
        row = first_rows[stretch] + start - starts[stretch]
        return npy.piece(recording.envelope, row, row + stop - start)

    misfit = metadata.get("carrier_warning")
    return Source(
        name=request.name,
        fs=request.rate(rate_hz),
        unit=str(metadata.get("unit") or ""),
        channel="envelope",
        start_s=start_s,
        is_envelope=True,
        carrier_hz=metadata.get("carrier_hz") or _typical_frequency_hz(recording),
        gaps=tuple(gaps),
        warnings=(*recording.warnings, *[f"when it was recorded, {misfit}"] * bool(misfit)),
        length=stop,
        fetch=fetch,
    )


def _rate_hz(recording: Recording) -> float | None:
    """The metadata's rate of values if the times bear it out, else that of the times."""
    steps = np.diff(recording.time_s[:_SCAN_VALUES])
    steps = steps[steps > 0]
    stated_hz = (recording.metadata.get("fs_hz") or 0) / (recording.metadata.get("decimate") or 1)
    if not len(steps):
        return stated_hz
    usual_s = np.quantile(steps, 0.25, method="lower")
    step_s = float(steps[steps < 1.4 * usual_s].mean())
    return stated_hz if abs(stated_hz * step_s - 1) < 0.01 else simplest_rate_hz(step_s)


def _first_rows_of_stretches(request: Request, recording: Recording, rate_hz: float) -> list[int]:
    rows = [0]
    for start in range(0, len(recording.time_s), _SCAN_VALUES):
        time_s = npy.piece(recording.time_s, start, start + _SCAN_VALUES + 1)
        steps = np.diff(time_s) * rate_hz
        if not (steps > 0).all():
            at = int(np.argmin(steps > 0))
            raise request.error(
                f"at value {start + at + 2:,} the time does not advance, from {time_s[at]:.12g} s "
                f"to {time_s[at + 1]:.12g} s: split the file there, or use the original"
            )
        flagged = recording.flags[start + 1 : start + len(time_s)] & int(Flag.GAP)
        rows += (start + 1 + np.flatnonzero((steps > 1.5) | (flagged > 0))).tolist()
    return rows


def _typical_frequency_hz(recording: Recording) -> float | None:
    if recording.frequency_hz is None:
        return None
    some = recording.frequency_hz[:: max(1, len(recording.frequency_hz) // 1000)]
    some = some[some > 0]
    return float(np.median(some)) if len(some) else None
