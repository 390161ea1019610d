"""Tells a table's time columns from its channels, and works out the chosen channel's rate."""

from dataclasses import replace
from functools import cache

import numpy as np

from tkp_host.errors import InputError
from tkp_host.files.quantities import is_index_title, is_time_title, seconds_per, unit_symbol
from tkp_host.files.signal import Source
from tkp_host.files.text.cells import Kind
from tkp_host.files.text.rows import Rows
from tkp_host.files.text.settings import Settings
from tkp_host.files.text.split_clock import SplitClock, find_split_clock
from tkp_host.files.text.table import Table
from tkp_host.files.text.titles import Title, find_titles, is_known_unit
from tkp_host.files.timing.rate import Axis, even_source, stated_rate, timed_source
from tkp_host.files.timing.stamps import rises_like_time


def open_table(table: Table) -> Source:
    request = table.request
    titles = find_titles(table.layout)
    settings = Settings(table.layout)
    axes = _axes(table, titles)
    channels = [column for column in titles if column not in axes]
    if sparse := table.sparse_columns():
        kinds = dict(sorted((table.layout.kinds | dict.fromkeys(sparse, Kind())).items()))
        found = find_titles(replace(table.layout, kinds=kinds))
        titled = {column: found[column] for column in sparse if found[column].name}
        titles, channels = titles | titled, [*channels, *titled]
    if not channels:
        raise request.error("it has times but no signal: export a channel beside them")
    # The parts of a split clock keep their numbers as channels, but are never the default.
    clock = find_split_clock(table)
    first_signal = clock.columns[-1] + 1 if clock else 0

    def time_columns(column: int) -> list[int]:
        if clock and column >= first_signal:
            return clock.columns
        return [] if (axis := _axis_of(column, axes, titles)) is None else [axis]

    @cache
    def rows_of(column: int) -> Rows:
        times = time_columns(column)
        return Rows(table, {c: table.parser(c) for c in (column, *times)}, is_timed=bool(times))

    def is_signal(index: int) -> bool:
        column = channels[index]
        try:
            first, spread = (rows[:, 0] for rows in table.numbers_of([column]))
            if column < first_signal or _is_counter(first):
                return False
            return len({*first, *spread}) > 1 or bool(np.ptp(rows_of(column).columns[0]))
        except InputError:  # Its fault is worth telling.
            return True

    names = [titles[c].name or settings.source(c) or str(i) for i, c in enumerate(channels)]
    index = request.pick(names, is_signal)
    column = channels[index]
    rows = rows_of(column)
    samples = rows.columns[0]
    if len(samples) < 2:
        raise request.error("it has only one row of numbers: export one row for each sample")

    warnings = [*table.warnings, *rows.warnings]
    if times := time_columns(column):
        axis = _axis(table, rows, times, titles[times[0]], clock)
        axis = replace(axis, unit=axis.unit or settings.time_unit(column))
        source = timed_source(request, samples, axis, settings.rates_hz(column))
    else:
        _refuse_wrapped_samples(table, titles)
        why_not = "it has no time column and states no sample rate"
        rate_hz = stated_rate(request, settings.rates_hz(column), why_not)
        source = even_source(request, samples, rate_hz)
        if line := rows.repeated_header_line:
            problem = "a new segment starts, and was joined to the last: split the file there"
            warnings.append(f"{request.error(problem, line)} if there was a pause")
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
    others = [n for n, c in zip(names, channels, strict=True) if first_signal <= c != column]
    return replace(source.named(names, index, unit, *warnings), other_channels=tuple(others))


def _axis(
    table: Table, rows: Rows, columns: list[int], title: Title, clock: SplitClock | None
) -> Axis:
    place = f"column {columns[0] + 1}"
    if clock and len(columns) > 1:
        stamps = clock.seconds(np.array(rows.columns[1:]))
    elif table.layout.kinds[columns[0]].is_clock:
        stamps = rows.columns[1]
    else:
        return Axis(rows.columns[1], place, *title, is_index=_is_index(title), line_of=rows.line_of)
    return Axis(stamps, place, title.name, "s", is_clock=True, line_of=rows.line_of)


def _is_counter(values: np.ndarray) -> bool:
    """Whole numbers that go up by one, and may start again: packets, or the rows of a frame."""
    steps = np.diff(values)
    is_one = steps == 1
    return len(steps) > 10 and is_one.mean() > 0.7 and bool((is_one | (steps < -1)).all())


def _refuse_wrapped_samples(table: Table, titles: dict[int, Title]) -> None:
    """One signal with several samples to a line runs on smoothly from each line to the next."""
    if len(titles) < 3 or any(title.name for title in titles.values()):
        return
    try:
        first = table.numbers_of(list(titles))[0]
    except InputError:
        return
    if len(first) < 10:
        return
    along, down = np.diff(first, axis=1).std(), np.diff(first, axis=0).std()
    onward = (first[1:, 0] - first[:-1, -1]).std()
    if max(along, onward) < 0.6 * down and onward / 1.5 < along < 1.5 * onward:
        raise table.request.error(
            f"it seems to hold one signal, with {len(titles)} samples to a line: put each on a "
            "row of its own, or if they are channels, add a row of titles"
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
        may_be_axis = named or (
            starts_block and (column + 1 in titles or columns[0] == column < columns[-1])
        )
        if table.layout.kinds[column].is_clock or (
            says_time and column == columns[0] and len(columns) > 1
        ):
            axes.append(column)
        elif may_be_axis or (only_index_before and not title.unit and column + 1 in titles):
            axes += [column] * _rises(table, column)
    return axes


def _is_index(title: Title) -> bool:
    return is_index_title(title.name) and not title.unit


def _rises(table: Table, column: int) -> bool:
    """A slow signal may climb for many rows, but not through the whole file."""
    first, spread = (rows[:, 0] for rows in table.numbers_of([column]))
    keeps_rising = np.count_nonzero(np.diff(spread) < 0) <= len(spread) // 8
    if len(first) > 1 and np.ptp(first) == 0:  # Stamps so coarse that these rows share one.
        return not (np.diff(spread) < 0).any() and len(set(spread)) > 2
    return rises_like_time(first) and bool(keeps_rising)


def _counts(table: Table, column: int) -> bool:
    return bool((np.diff(table.numbers_of([column])[0][:, 0]) == 1).all())


def _axis_of(column: int, axes: list[int], titles: dict[int, Title]) -> int | None:
    """The nearest on the left. A time beats a sample number, and elapsed time a wall clock."""

    def rank(axis: int) -> tuple[bool, bool, bool, int]:
        title = titles[axis]
        return _is_index(title), axis > column, not title.unit, abs(column - axis)

    return min(axes, key=rank, default=None)
