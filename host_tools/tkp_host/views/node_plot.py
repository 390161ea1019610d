"""A picture of a node's log."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from itertools import cycle, groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates

from tkp.node import records
from tkp_host.node import Record
from tkp_host.node.log import watched_in
from tkp_host.views import figure as style

_OF_THE_LEVEL = records.ABOVE | records.BELOW
_UNITS = ((86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "s"))
_LINE_COLOURS = (style.GREEN, style.ORANGE, style.PURPLE, style.BLACK, style.RED, style.GREY)
_MOST_NAMED_BOOTS = 12
_BREAK_AFTER_INTERVALS = 1.5


def plot_log(
    log: Sequence[Record], settings: Mapping[str, Any] | None, path: Path, *, utc: bool = False
) -> None:
    """The boots stand end to end, or with `utc` at their time of day, where those that never learnt
    it have no place. Each unit has a panel of its own, and another if it has lines."""
    undated = sum(record.utc_ms is None for record in log)
    title = "Node log" + (f" ({undated:,} records have no time of day)" if utc and undated else "")
    if utc := utc and undated < len(log):
        log = [record for record in log if record.utc_ms is not None]
    boots = [list(rows) for _, rows in groupby(log, lambda record: record.boot)]
    lengths_s = [max(record.time_s for record in rows) for rows in boots]
    starts_s = np.cumsum([0, *lengths_s])
    unit_s, unit = next((pair for pair in _UNITS if starts_s[-1] >= 3 * pair[0]), _UNITS[-1])
    if utc:
        boots, starts_s = _by_time_of_day(boots)
        unit_s = _UNITS[0][0]  # Matplotlib counts days.
    units = [*dict.fromkeys(record.unit for record in log)] or ["V"]
    contents = [(each, False) for each in units]
    contents += [(each, True) for each in dict.fromkeys(r.unit for r in log if r.lines)]
    colours = dict(zip(watched_in(log), cycle(_LINE_COLOURS)))
    figure, panels = style.new_figure(len(contents), title=title, sharex=True)
    for axes, (level_unit, of_lines) in zip(panels, contents, strict=True):
        started = [p for p in zip(boots, starts_s, strict=False) if p[0][0].unit == level_unit]
        in_force = settings if settings and settings["unit"] == level_unit else {}
        if of_lines:
            _draw_lines(axes, started, unit_s, colours)
            limits = [(w["limit"], colours.get(w["hz"])) for w in in_force.get("watch", ())]
        else:
            _draw_boots(axes, started, unit_s)
            limits = [(in_force.get(side), style.RED) for side in ("alarm_above", "alarm_below")]
        for limit, colour in limits:
            if limit and colour:
                axes.axhline(limit, color=colour, linewidth=0.8, linestyle="--")
        for start_s in starts_s[1:-1]:
            axes.axvline(start_s / unit_s, color=style.GREY, linewidth=0.8)
        axes.set_ylabel(f"{'Line' if of_lines else 'Peak'} amplitude ({level_unit})")
        axes.set_ylim(bottom=0)
    if utc and len({record.utc_ms for record in log}) == 1:  # Matplotlib would show years.
        panels[0].set_xlim((starts_s[0] - 1) / unit_s, (starts_s[-1] + 1) / unit_s)
    _name_boots(panels[0], boots, starts_s / unit_s)
    panels[-1].set_xlabel("Time (UTC)" if utc else f"Running time ({unit})")
    if utc:
        locator = dates.AutoDateLocator(tz=UTC)
        panels[-1].xaxis.set_major_locator(locator)
        panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))
    keys = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, frameon=False)
    style.save_figure(figure, path)


def _by_time_of_day(boots: Sequence[list[Record]]) -> tuple[list[list[Record]], np.ndarray]:
    """The boots with their clocks' corrections, and when each began and the last ended."""
    times_s = [[(record.utc_ms or 0) / 1000 for record in rows] for rows in boots]
    starts_s = [times[0] - rows[0].time_s for rows, times in zip(boots, times_s, strict=True)]
    corrected = [
        [record._replace(time_s=at_s - start_s) for record, at_s in zip(rows, times, strict=True)]
        for rows, times, start_s in zip(boots, times_s, starts_s, strict=True)
    ]
    return corrected, np.array([*starts_s, times_s[-1][-1]])


def _draw_boots(axes: Any, boots: Sequence[tuple[list[Record], float]], unit_s: int) -> None:
    traces = [_trace(rows, start_s) for rows, start_s in boots]
    time_s, lowest, mean, highest = np.concatenate([np.empty((0, 4)), *traces]).T
    times = time_s / unit_s
    axes.fill_between(times, lowest, highest, color=style.BLUE, alpha=0.2, lw=0, label="min to max")
    axes.plot(times, mean, color=style.BLUE, linewidth=1.2, label="mean")

    placed = [
        ((start_s + record.time_s) / unit_s, record) for rows, start_s in boots for record in rows
    ]
    for label, marker, colour, is_marked in (
        ("alarm", "^", style.RED, lambda bits: bits & records.RAISED and bits & _OF_THE_LEVEL),
        ("fault", "x", style.BLACK, lambda bits: bits & records.FAULTS & ~records.UNTRACKED),
        ("signal not tracked", "s", style.PURPLE, lambda bits: bits & records.UNTRACKED),
        ("samples missed", "|", style.ORANGE, lambda bits: bits & records.GAP),
    ):
        marked = [(time, record) for time, record in placed if is_marked(record.flags)]
        if marked:
            heights = [r.levels[1] if r.levels and label == "alarm" else 0 for _, r in marked]
            where = [time for time, _ in marked]
            axes.plot(where, heights, marker, color=colour, label=label, clip_on=False)


def _draw_lines(
    axes: Any,
    boots: Sequence[tuple[list[Record], float]],
    unit_s: int,
    colours: Mapping[float, str],
) -> None:
    for hz in watched_in(record for rows, _ in boots for record in rows):
        traces = [_trace([_as_levels(r, hz) for r in rows], start_s) for rows, start_s in boots]
        time_s, amplitude = np.concatenate(traces).T[:2]
        axes.plot(time_s / unit_s, amplitude, color=colours[hz], linewidth=1.2, label=f"{hz:g} Hz")
    raised = [
        ((start_s + record.time_s) / unit_s, line.amplitude)
        for rows, start_s in boots
        for record in rows
        for line in record.lines
        if line.alarm and record.flags & records.RAISED
    ]
    if raised:
        axes.plot(*zip(*raised, strict=True), "^", color=style.RED, label="alarm", clip_on=False)


def _as_levels(record: Record, watch_hz: float) -> Record:
    """With that line's amplitude for its levels, or NaN."""
    read = {line.watch_hz: line.amplitude for line in record.lines}.get(watch_hz)
    return record._replace(levels=record.levels and (np.nan if read is None else read,) * 3)


def _trace(rows: Sequence[Record], start_s: float) -> np.ndarray:
    """Time and levels at both ends of each interval, with NaN where the record breaks off."""
    table = np.array([(r.time_s, *r.levels) for r in rows if r.levels and not r.is_event])
    if not len(table):
        return np.empty((0, 4))
    ends_s = table[:, 0]
    steps_s = np.diff(ends_s, prepend=0)
    usual_s = np.median(steps_s[1:] if len(table) > 1 else steps_s)
    broken = steps_s > _BREAK_AFTER_INTERVALS * usual_s
    points = np.repeat(table, 2, axis=0)
    points[::2, 0] = ends_s - np.where(broken, usual_s, steps_s)
    points[:, 0] += start_s
    return np.insert(points, [*2 * np.flatnonzero(broken), len(points)], np.nan, axis=0)


def _name_boots(axes: Any, boots: Sequence[Sequence[Record]], starts: np.ndarray) -> None:
    """Only those that are wide enough for their name."""
    left, right = axes.get_xlim()
    for rows, start, end in zip(boots, starts, starts[1:], strict=False):
        if (end - max(start, left)) * _MOST_NAMED_BOOTS >= right - left:
            place = {"transform": axes.get_xaxis_transform(), "va": "bottom", "fontsize": 8}
            axes.text(max(start, left), 1, f" boot {rows[0].boot}", **place)
