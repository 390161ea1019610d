"""Signals in named arrays: .npy, .npz and MATLAB files, with structs nested to any depth."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp_host.files import npy
from tkp_host.files.quantities import is_time_title, seconds_per, stated_rate_hz, unit_symbol
from tkp_host.files.request import Request
from tkp_host.files.signal import Source
from tkp_host.files.timebase import (
    UnevenTimeError,
    fit_timebase,
    rises_like_time,
    simplest_rate_hz,
)

MAX_BYTES = 2_000_000_000
_MAX_CHANNELS = 4096
_STAMPS_LOOKED_AT = 100_000


def open_mat(request: Request) -> Source:
    from scipy.io import loadmat, matlab

    request.refuse_larger_than(MAX_BYTES, "a MATLAB file")
    try:
        with request.path.open("rb") as file:
            variables = loadmat(file, simplify_cells=True)
    except NotImplementedError:
        raise request.error("MATLAB's v7.3 format is not read: save it with '-v7'") from None
    except (matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise request.error(f"it is damaged or cut off ({error}): copy it again") from None
    return open_arrays(request, {k: v for k, v in variables.items() if not k.startswith("__")})


def open_npz(request: Request) -> Source:
    try:
        with zipfile.ZipFile(request.path) as archive:
            members = archive.infolist()
        if all(member.filename.endswith(".npy") for member in members):
            size = sum(member.file_size for member in members)
            request.refuse_larger_than(MAX_BYTES, "an .npz file", size)
            with np.load(request.path) as arrays:
                variables = {name: _plain(arrays, name) for name in arrays}
            return open_arrays(request, variables)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise request.error(f"it is damaged or cut off ({error}): copy it again") from None
    raise request.error("it is a workbook or a ZIP archive: save the table as CSV, or unpack it")


def _plain(arrays: Mapping[str, NDArray], name: str) -> NDArray | None:
    try:
        return arrays[name]
    except ValueError:  # Pickled objects are never loaded.
        return None


def open_arrays(request: Request, variables: Mapping[str, Any]) -> Source:
    """The channels are the columns of the arrays that are not time, the longest first."""
    leaves = dict(_leaves("", variables))
    columns: dict[str, NDArray] = {}
    clocks: dict[str, NDArray] = {}
    for name, array in leaves.items():
        if array.size > 1 and array.dtype.kind in "biufc" and array.ndim <= 2:
            _sort_columns(name, array, columns, clocks)
    if not columns:
        raise request.error("it has no vector or matrix of numbers: save the samples as one")
    names = sorted(columns, key=lambda name: -len(columns[name]))
    name = names[request.pick(names)]
    values = columns[name]
    if values.dtype.kind == "c":
        raise request.error(f"channel {name} is complex: save its real part")
    clocks = {key: clock for key, clock in clocks.items() if len(clock) == len(values)}
    rate_hz, start_s = (None, 0.0) if request.fs else _timing(request, name, leaves, clocks)
    units = {
        key: str(leaf)
        for key, leaf in leaves.items()
        if leaf.dtype.kind == "U" and _field(key).casefold() in ("unit", "units", "yunits")
    }
    return Source(
        name=request.name,
        fs=request.rate(rate_hz),
        unit=unit_symbol(next(iter(_nearest(name, units).values()), "")),
        channel=name,
        channel_count=len(names),
        start_s=start_s,
        length=len(values),
        fetch=partial(npy.piece, values),
    )


def _leaves(name: str, value: Any) -> Iterator[tuple[str, NDArray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif hasattr(value, "_fieldnames"):  # scipy leaves the structs of a matrix as objects.
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        for index, item in enumerate(value if isinstance(value, list) else value.flat):
            yield from _leaves(f"{name}[{index}]", item)
    else:
        yield name, np.asanyarray(value).squeeze()


def _sort_columns(
    name: str, array: NDArray, columns: dict[str, NDArray], clocks: dict[str, NDArray]
) -> None:
    if array.ndim == 1:
        titled = is_time_title(_field(name)) or seconds_per(_field(name))
        (clocks if titled and _rises(array) else columns)[name or "0"] = array
        return
    rows = list((array.T if array.shape[0] >= array.shape[1] else array)[:_MAX_CHANNELS])
    if _rises(rows[0]):
        clocks[name] = rows.pop(0)
    for index, row in enumerate(rows):
        columns[f"{name}[{index}]" if name else str(index)] = row


def _rises(values: NDArray) -> bool:
    return values.dtype.kind != "c" and rises_like_time(npy.piece(values, 0, _STAMPS_LOOKED_AT))


def _timing(
    request: Request, channel: str, leaves: dict[str, NDArray], clocks: dict[str, NDArray]
) -> tuple[float | None, float]:
    """The rate and the first sample's time, from a field or else from a time vector."""
    numbers = {k: float(v) for k, v in leaves.items() if v.size == 1 and v.dtype.kind in "iuf"}
    rates = {k: hz for k, v in numbers.items() if (hz := stated_rate_hz(_field(k), v))}
    if not rates and not clocks:  # The bare word may also mean a shaft's rate, so it comes last.
        rates = {k: v for k, v in numbers.items() if _field(k).lower() == "rate" and v > 0}
    if rates := _nearest(channel, rates):
        if not math.isclose(min(rates.values()), max(rates.values()), rel_tol=1e-4):
            stated = ", ".join(f"{key} gives {hz:g} Hz" for key, hz in rates.items())
            raise request.error(f"its rates disagree ({stated}): pass --fs HZ")
        return next(iter(rates.values())), 0.0
    for name, clock in _nearest(channel, clocks).items():
        scale = seconds_per(_field(name).rpartition("_")[2])
        request.refuse_larger_than(MAX_BYTES // 4, "a time vector without --fs", clock.nbytes)
        stamps = np.asarray(clock, dtype=np.float64)
        if not np.isfinite(stamps).all():
            raise request.error("its time vector has NaN or infinite values: pass --fs HZ")
        try:
            step = fit_timebase(stamps).step
        except UnevenTimeError as error:
            raise request.error(
                f"at sample {error.row} {error}: cut it there, or pass --fs HZ to ignore the times"
            ) from None
        if scale or step < 0.999:  # Whole numbers may count samples, or any unit of time.
            return simplest_rate_hz(step * (scale or 1)), float(stamps[0]) * (scale or 1)
    return None, 0.0


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _nearest(channel: str, found: dict[str, Any]) -> dict[str, Any]:
    """Those of `found` that share the innermost struct with the channel."""

    def shared_depth(name: str) -> tuple[int, int]:
        parents, own = name.split(".")[:-1], channel.split(".")[:-1]
        depth = next(i for i in range(len(own), -1, -1) if parents[:i] == own[:i])
        return depth, depth - len(parents)

    best = max(map(shared_depth, found), default=None)
    return {name: value for name, value in found.items() if shared_depth(name) == best}
