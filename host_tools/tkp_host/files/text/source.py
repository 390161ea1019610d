"""Tells a table's time columns from its channels, and works out the chosen channel's rate."""

from contextlib import suppress
from functools import partial

import numpy as np

from tkp_host.files import npy
from tkp_host.files.quantities import is_index_title, is_time_title, seconds_per, unit_symbol
from tkp_host.files.request import Request
from tkp_host.files.signal import Source
from tkp_host.files.text.rate import Axis, find_rate
from tkp_host.files.text.rows import Rows
from tkp_host.files.text.settings import Settings
from tkp_host.files.text.table import Table
from tkp_host.files.text.titles import Title, find_titles, is_known_unit
from tkp_host.files.timebase import rises_like_time


def open_table(request: Request, table: Table) -> Source:
    titles = find_titles(table.layout)
    settings = Settings(table.layout)
    axes = _axes(table, titles)
    channels = [column for column in titles if column not in axes]
    if not channels:
        raise request.error("it has times but no signal: export a channel beside them")
    names = [titles[c].name or settings.source(c) or str(i) for i, c in enumerate(channels)]
    index = request.pick(names)
    column = channels[index]
    axis_column = _axis_of(column, axes, titles)
    wanted = [column] if axis_column is None else [column, axis_column]
    rows = Rows(table, {c: table.parser(c) for c in wanted})
    samples = rows.columns[0]
    if len(samples) < 2:
        raise request.error("it has only one row of numbers: export one row for each sample")

    axis = None
    if axis_column is not None:
        title = titles[axis_column]
        is_clock = table.layout.kinds[axis_column].is_clock
        unit = "s" if is_clock else title.unit or settings.time_unit(column)
        is_index = _is_index(title)
        axis = Axis(axis_column, rows.columns[1], title.name, unit, is_index, is_clock)
    rate = find_rate(request, rows, axis, settings.rates_hz(column))

    warnings = [*rows.warnings, *rate.warnings]
    if (stated := settings.count(column)) and rows.count < stated:
        warnings.append(
            f"{request.name}, line {rows.line_of(len(samples) - 1)}: it ends after "
            f"{rows.count:,} of the {stated:,.0f} samples that it states: if it was cut off, "
            "copy or export it again"
        )
    unit = titles[column].unit
    if not is_known_unit(unit):  # Brackets in a title may hold a remark.
        unit = unit_symbol(settings.unit(column)) or unit
    if not unit and names[index].lower().endswith("-analog") and (samples % 1).any():
        unit = "V"  # Logic analysers write either whole ADC codes or volts.
    return Source(
        name=request.name,
        fs=rate.hz,
        rate_remark=rate.remark,
        unit=unit,
        channel=names[index],
        channel_count=len(channels),
        start_s=rate.start_s,
        warnings=tuple(warnings),
        length=len(samples),
        fetch=partial(npy.piece, samples),
    )


def _axes(table: Table, titles: dict[int, Title]) -> list[int]:
    """The columns of times and of sample numbers. A title alone is trusted only in the first."""
    axes: list[int] = []
    columns = list(titles)
    for column, title in titles.items():
        says_time = is_time_title(title.name) and (not title.unit or seconds_per(title.unit))
        named = says_time or seconds_per(title.unit) or _is_index(title)
        starts_block = column - 1 not in titles or (axes and title == titles[axes[0]] != Title())
        only_index_before = axes == columns[: len(axes)] == [column - 1] and _counts(table, axes[0])
        may_be_axis = named or (starts_block and column + 1 in titles)
        if table.layout.kinds[column].is_clock or (
            says_time and column == columns[0] and len(columns) > 1
        ):
            axes.append(column)
        elif may_be_axis or (only_index_before and not title.unit and column + 1 in titles):
            axes += [column] * _rises(table, column)
    return axes


def _is_index(title: Title) -> bool:
    return is_index_title(title.name) and not title.unit


def _values(table: Table, column: int, cells: list[str]) -> np.ndarray:
    values, parse = [], table.parser(column)
    for cell in cells:
        with suppress(ValueError):
            values.append(parse(cell))
    return np.array(values)[np.isfinite(values)]


def _rises(table: Table, column: int) -> bool:
    """A slow signal may climb for many rows, but not through the whole file."""
    first, spread = (_values(table, column, cells) for cells in table.samples_of(column))
    keeps_rising = np.count_nonzero(np.diff(spread) < 0) <= len(spread) // 8
    if len(first) > 1 and np.ptp(first) == 0:  # Stamps so coarse that these rows share one.
        return not (np.diff(spread) < 0).any() and len(set(spread)) > 2
    return rises_like_time(first) and bool(keeps_rising)


def _counts(table: Table, column: int) -> bool:
    return bool((np.diff(_values(table, column, table.samples_of(column)[0])) == 1).all())


def _axis_of(column: int, axes: list[int], titles: dict[int, Title]) -> int | None:
    """The nearest on the left. A time beats a sample number, and elapsed time a wall clock."""

    def rank(axis: int) -> tuple[bool, bool, bool, int]:
        title = titles[axis]
        return _is_index(title), axis > column, not title.unit, abs(column - axis)

    return min(axes, key=rank, default=None)
