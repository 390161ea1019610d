"""Signals in named arrays, as in .npy, .npz and MATLAB files, with structs nested to any depth."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp_host.errors import InputError
from tkp_host.files import npy
from tkp_host.files.quantities import is_time_title, seconds_per, stated_rate_hz, unit_symbol
from tkp_host.files.request import Request
from tkp_host.files.signal import Source, varies
from tkp_host.files.timing.rate import Axis, even_source, timed_source
from tkp_host.files.timing.stamps import rises_like_time

MAX_BYTES = 2_000_000_000
_MAX_CHANNELS = 4096
_MAX_STAMPS = MAX_BYTES // 32
_STAMPS_LOOKED_AT = 100_000


def open_npz(request: Request, archive: zipfile.ZipFile) -> Source:
    size = sum(member.file_size for member in archive.infolist())
    request.refuse_larger_than(MAX_BYTES, "an .npz file", size)
    with np.load(request.path) as arrays:
        variables = {name: _plain(arrays, name) for name in arrays}
    return open_arrays(request, variables)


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

    def is_signal(index: int) -> bool:
        values = columns[names[index]]
        is_long = len(values) == len(columns[names[0]])
        return is_long and (
            values.dtype.kind == "c" or varies(partial(npy.piece, values), len(values))
        )

    name = names[index := request.pick(names, is_signal)]
    values = columns[name]
    if values.dtype.kind == "c":
        raise request.complex_samples(name)
    clocks = {key: clock for key, clock in clocks.items() if len(clock) == len(values)}
    units = {
        key: str(leaf)
        for key, leaf in leaves.items()
        if leaf.dtype.kind == "U" and _field(key).casefold() in ("unit", "units", "yunits")
    }
    unit = unit_symbol(next(iter(_nearest(name, units).values()), ""))
    return _timed(request, name, values, leaves, clocks).named(names, index, unit)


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


def _timed(
    request: Request,
    channel: str,
    values: NDArray,
    leaves: dict[str, NDArray],
    clocks: dict[str, NDArray],
) -> Source:
    """A stated rate beats a time vector, unless that shows holes or uneven times."""
    numbers = {k: float(v) for k, v in leaves.items() if v.size == 1 and v.dtype.kind in "iuf"}
    rates = {k: hz for k, v in numbers.items() if (hz := stated_rate_hz(_field(k), v))}
    if not rates and not clocks:  # The bare word may also mean a shaft's rate, so it comes last.
        rates = {k: v for k, v in numbers.items() if _field(k).lower() == "rate" and v > 0}
    rates = _nearest(channel, rates)
    if (
        rates
        and not request.fs
        and not math.isclose(min(rates.values()), max(rates.values()), rel_tol=1e-4)
    ):
        stated = ", ".join(f"{key} gives {hz:g} Hz" for key, hz in rates.items())
        raise request.error(f"its rates disagree ({stated}): pass --fs HZ")
    rate_hz = request.fs or next(iter(rates.values()), None)
    for name, clock in list(_nearest(channel, clocks).items())[:1]:
        if not rate_hz:
            return timed_source(request, values, _axis(request, name, clock), {})
        with suppress(InputError):
            source = timed_source(request, values, _axis(request, name, clock), rates)
            if source.gaps or source.rate_remark.startswith("resampled"):
                return source
    return even_source(request, values, request.rate(rate_hz))


def _axis(request: Request, name: str, clock: NDArray) -> Axis:
    if len(clock) > _MAX_STAMPS:
        raise request.error(
            f"its {len(clock):,} times are too many to check: if they are even, pass --fs HZ"
        )
    stamps = np.asarray(clock, dtype=np.float64)
    if not np.isfinite(stamps).all():
        raise request.error("its time vector has NaN or infinite values: mend or remove those")
    unit = _field(name).rpartition("_")[2]
    return Axis(stamps, name or "the first column", unit=unit if seconds_per(unit) else "")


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
