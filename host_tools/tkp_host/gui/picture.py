"""What is in view as a PNG, SVG or PDF. It needs neither Qt nor a display."""

import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tkp_host.block import Flag
from tkp_host.errors import InputError
from tkp_host.gui.data.measure import ViewSpectrum, read_cursors, spectrum_of
from tkp_host.gui.data.rows import Rows, gap_spans, zigzag
from tkp_host.gui.data.scale import Scale, frequency_limits
from tkp_host.gui.data.snapshot import Snapshot
from tkp_host.gui.data.view import View
from tkp_host.views import figure as house

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 2000
_TITLE_CHARACTERS = 85  # The legend stands to its right.


def save_picture(path: Path, view: View, scale: Scale, **details: bool) -> None:
    house.save_figure(draw(view, scale, **details), path)


def draw(
    view: View, scale: Scale, *, spectrum: bool = False, signal: bool = False, raw: bool = False
) -> "Figure":
    trace = view.past.trace(view.start_s, view.stop_s, _COLUMNS)
    limits_hz = frequency_limits(trace)
    snapshot = view.source.snapshot if raw else None
    for_spectrum = view.source.snapshot if signal else None
    lines = None
    if spectrum:
        with suppress(InputError):
            lines = spectrum_of(view.past, view.start_s, view.stop_s)
    label = view.past.segment_at(view.stop_s).label
    title = view.source.title + (f": {label}" if label else "")
    details = (limits_hz, lines, for_spectrum, snapshot)
    figure, panels = house.new_figure(1 + sum(map(bool, details)), title=title)
    _draw_envelope(_over_time(panels.pop(0), view), view, scale, trace)
    if limits_hz:
        axes = _over_time(panels.pop(0), view)
        axes.plot(*zigzag(trace, trace.low_hz, trace.high_hz), color=house.GREEN, linewidth=1)
        axes.set(ylim=limits_hz, ylabel="Frequency (Hz)")
    if lines:
        _draw_spectrum(panels.pop(0), lines, view.source.unit)
    if for_spectrum:
        _draw_signal(panels.pop(0), for_spectrum)
    if snapshot:
        _draw_snapshot(panels.pop(0), snapshot.beginning)
    return figure


def _over_time(axes: "Axes", view: View) -> "Axes":
    axes.set(xlim=(view.start_s, view.stop_s), xlabel="Time (s)")
    axes.ticklabel_format(useOffset=False)
    return axes


def _titled(what: str, unit: str) -> str:
    return f"{what} ({unit})" if unit else what


def _draw_envelope(axes: "Axes", view: View, scale: Scale, trace: Rows) -> None:
    spread = view.spread(_COLUMNS)
    scale.fit(spread or trace)
    if spread:
        time_s, low = zigzag(spread, spread.low, spread.low)
        high = zigzag(spread, spread.high, spread.high)[1]
        axes.fill_between(time_s, low, high, color=house.BLUE, alpha=0.2, lw=0, label="min to max")
    axes.plot(*zigzag(trace, trace.low, trace.high), color=house.BLUE, linewidth=1.2)
    if (clipped := trace.flagged(Flag.CLIPPED)).any():
        points = trace.time_s[clipped], trace.high[clipped]
        axes.plot(*points, ".", color=house.RED, markersize=3, label="clipped")
    _shade(axes, gap_spans(trace), house.ORANGE, "gap")
    _shade(axes, view.source.alarms_s, house.PURPLE, "alarm")
    if view.fired_s is not None:
        axes.axvline(view.fired_s, color=house.GREEN, linewidth=1, linestyle=":", label="trigger")
    if view.cursors_s:
        reading = read_cursors(view.past, view.cursors_s)
        texts = reading.texts(view.source.unit, view.span_s)
        for cursor_s in view.cursors_s:
            axes.axvline(cursor_s, color=house.PURPLE, linewidth=1)
        shown = ("Δt", "Δy", "Q") if reading.decay else ("Δt", "Δy")
        remark = textwrap.wrap(reading.remark, _TITLE_CHARACTERS) if reading.decay else []
        figures = "    ".join(f"{key} {texts[key]}" for key in shown)
        axes.set_title("\n".join([*remark, figures]), loc="left", size=9)
        if decay := reading.decay:
            time_s = np.linspace(decay.start_s, decay.stop_s, 100)
            axes.plot(time_s, decay.envelope_at(time_s), "--", color=house.BLACK, linewidth=1)
    axes.set(ylim=scale.limits, ylabel=_titled("Envelope", view.source.unit))
    axes.set_yscale("log" if scale.is_log else "linear")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)


def _shade(axes: "Axes", spans: Iterable[Sequence[float]], colour: str, label: str) -> None:
    if bars := [(start, stop - start) for start, stop in spans]:
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), transform=whole_height, color=colour, alpha=0.35, label=label
        )


def _draw_signal(axes: "Axes", snapshot: Snapshot) -> None:
    if isinstance(spectrum := snapshot.spectrum, str):
        axes.set_title(f"Signal: {spectrum}", loc="left", size=9)
        return
    _draw_spectrum(axes, spectrum, snapshot.unit, "Signal")
    top = 2 * max(float(spectrum.amplitude.max()), 1e-9)
    axes.set(ylim=(top / 1e5, top), yscale="log")
    _shade(axes, [snapshot.band_hz] if snapshot.band_hz else [], house.GREEN, "band")


def _draw_spectrum(
    axes: "Axes", spectrum: ViewSpectrum, unit: str, title: str = "Spectrum"
) -> None:
    axes.semilogx(spectrum.frequency_hz, spectrum.amplitude, color=house.BLUE, linewidth=1)
    axes.set(xlabel="Frequency (Hz)", ylabel=_titled("Amplitude", unit), ylim=(0, None))
    axes.set_title(f"{title} {spectrum.summary(unit)}", loc="left", size=9)


def _draw_snapshot(axes: "Axes", snapshot: Snapshot) -> None:
    time_ms = 1000 * (snapshot.time_s - snapshot.start_s)
    axes.plot(time_ms, snapshot.samples, color=house.GREY, linewidth=1)
    for side in snapshot.outline():
        axes.plot(1000 * (snapshot.envelope.time_s - snapshot.start_s), side, color=house.BLUE)
    for limit in filter(np.isfinite, snapshot.limits):
        axes.axhline(limit, color=house.RED, linewidth=0.8, linestyle="--")
    axes.set(xlabel=f"Time from {snapshot.start_s:.3f} s (ms)", xlim=(0, time_ms[-1] or 1))
    axes.set(ylabel=_titled("Input", snapshot.unit), ylim=snapshot.shown_range())
    axes.set_title(
        "; ".join([f"Raw: {snapshot.summary()}", *snapshot.faults()]), loc="left", size=9
    )
