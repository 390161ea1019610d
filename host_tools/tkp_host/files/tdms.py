"""TDMS, as LabVIEW writes it. A waveform stays on disk until its blocks are asked for."""

from contextlib import ExitStack
from functools import partial
from typing import Any, Literal

import numpy as np

from tkp_host.files.arrays import MAX_BYTES
from tkp_host.files.quantities import is_time_title, seconds_per, unit_symbol
from tkp_host.files.request import Request
from tkp_host.files.signal import Samples, Source, varies
from tkp_host.files.text.titles import split_title
from tkp_host.files.timing.rate import Axis, timed_source
from tkp_host.files.timing.stamps import simplest_rate_hz

MAGIC = b"TDSm"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6


def open_tdms(request: Request, stack: ExitStack) -> Source:
    nptdms = request.library("nptdms", "a TDMS file")
    with request.blaming_the_file():
        file = nptdms.TdmsFile.open(stack.enter_context(request.path.open("rb")))
        filled = [c for group in file.groups() for c in group.channels() if len(c) > 1]
        clocks = [c for c in filled if c.dtype.kind == "M" or _is_time(c)]
        channels = [c for c in filled if c.dtype.kind in "biufc" and not _is_time(c)]
    if not channels:
        raise request.error("it has no channel of numbers: record or export it again")
    channels.sort(key=lambda channel: -len(channel))
    has_groups = len({channel.group_name for channel in channels}) > 1
    names = [f"{c.group_name}/{c.name}" if has_groups else c.name for c in channels]

    def is_signal(index: int) -> bool:
        channel = channels[index]
        return channel.dtype.kind == "c" or varies(partial(_fetch, request, channel), len(channel))

    channel = channels[index := request.pick(names, is_signal)]
    if channel.dtype.kind == "c":
        raise request.complex_samples(names[index])
    clocks = [c for c in clocks if (c.group_name, len(c)) == (channel.group_name, len(channel))]
    source = _by_clock(request, channel, clocks[0]) if clocks else _waveform(request, channel)
    cut_off = f"{request.name} is cut off, or still being written: it was read up to there"
    warnings = [cut_off] * (not _is_whole(request))
    return source.named(names, index, unit_symbol(_unit(channel)), *warnings)


def _is_whole(request: Request) -> bool:
    """npTDMS drops a segment that ends within its header without a word, so follow the chain."""
    size, end = request.path.stat().st_size, 0
    with request.path.open("rb") as file:
        while end < size:
            file.seek(end)
            lead_in = file.read(_LEAD_IN_BYTES).ljust(_LEAD_IN_BYTES, b"\0")
            order: Literal["big", "little"] = "big" if lead_in[4] & _BIG_ENDIAN else "little"
            end += _LEAD_IN_BYTES + int.from_bytes(lead_in[12:20], order)
    return end == size


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string") or split_title(channel.name).unit)


def _is_time(channel: Any) -> bool:
    says_time = is_time_title(split_title(channel.name).name) and channel.dtype.kind in "iuf"
    return says_time and (not _unit(channel) or bool(seconds_per(_unit(channel))))


def _read(request: Request, channel: Any, start: int, stop: int) -> np.ndarray:
    with request.blaming_the_file():
        return channel.read_data(start, stop - start)


def _fetch(request: Request, channel: Any, start: int, stop: int) -> Samples:
    return _read(request, channel, start, stop).astype(np.float64)


def _by_clock(request: Request, channel: Any, clock: Any) -> Source:
    request.refuse_larger_than(MAX_BYTES, "a channel with its times", 16 * len(channel))
    stamps, is_clock = _read(request, clock, 0, len(clock)), clock.dtype.kind == "M"
    stamps = (stamps - stamps[0]) / np.timedelta64(1, "s") if is_clock else stamps.astype(float)
    if not np.isfinite(stamps).all():
        raise request.error(f"{clock.name} has NaN or infinite times: mend or remove those")
    axis = Axis(stamps, clock.name, unit="s" if is_clock else _unit(clock), is_clock=is_clock)
    return timed_source(request, _fetch(request, channel, 0, len(channel)), axis, {})


def _waveform(request: Request, channel: Any) -> Source:
    stated = channel.properties
    x_unit = str(stated.get("wf_xunit_string") or "s")
    if not (scale := seconds_per(x_unit) or float(bool(request.fs))):
        raise request.error(
            f"{channel.name} runs along {x_unit!r}, not time: pick another --channel"
        )
    step, offset = stated.get("wf_increment"), stated.get("wf_start_offset")
    # A plain array is written with a step of 1, and the start of LabVIEW's calendar.
    is_untimed = step == 1 and str(stated.get("wf_start_time", "1904")).startswith("1904")
    is_stated = isinstance(step, int | float) and 0 < step < np.inf and not is_untimed
    return Source(
        name=request.name,
        fs=request.rate(simplest_rate_hz(step * scale) if is_stated else None),
        start_s=offset * scale if isinstance(offset, float) and np.isfinite(offset) else 0.0,
        length=len(channel),
        fetch=partial(_fetch, request, channel),
    )
