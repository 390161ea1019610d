"""The pictures of `spectrum`, `compare`, `ringdown` and `bearing`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from tkp_host.analysis import (
    BandChoice,
    Demodulated,
    Diagnosis,
    Envelope,
    Line,
    Ringdown,
    Spectrum,
    signal_spectrum,
)
from tkp_host.files import Signal
from tkp_host.views.analysis_text import FAULT_NAMES, METHOD_NAMES, in_unit, with_error
from tkp_host.views.figure import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    new_figure,
    plot_peaks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELLED_LINES = 5
_DRAWN_HARMONICS = 10


def busy_range(
    lines: Sequence[Line], marks_hz: Sequence[float], top_hz: float
) -> tuple[float, float]:
    """From 0 to a little past the marks and the lines that would show."""
    shown_hz = [line.frequency_hz for line in lines if line.amplitude > lines[0].amplitude / 50]
    return 0.0, min(top_hz, 1.5 * max([*shown_hz, *marks_hz], default=top_hz))


def spectrum_figure(
    signal: Signal,
    envelope: Envelope,
    spectrum: Spectrum,
    lines: Sequence[Line],
    range_hz: tuple[float, float],
    marks_hz: Sequence[float],
) -> Figure:
    figure, (above, below) = new_figure(2, title=_title(signal), height_ratios=(2, 3))
    strongest_hz = lines[0].frequency_hz if lines else 0.0
    _draw_signal(above, signal, envelope, 20 / strongest_hz if lines else math.inf)

    inside = (spectrum.frequency_hz >= range_hz[0]) & (spectrum.frequency_hz <= range_hz[1])
    plot_peaks(below, spectrum.frequency_hz[inside], spectrum.amplitude[inside], color=BLUE)
    below.plot(*_points(lines), "o", color=RED, markersize=4)
    for line in lines[:_LABELLED_LINES]:
        if line.amplitude > lines[0].amplitude / 20:
            _label(below, line.frequency_hz, line.amplitude, f"{line.frequency_hz:.4g} Hz")
    for number, mark_hz in enumerate(marks_hz):
        colour = (GREEN, ORANGE, PURPLE)[number % 3]
        for harmonic in range(1, _DRAWN_HARMONICS + 1):
            label = f"{mark_hz:g} Hz and harmonics" if harmonic == 1 else None
            below.axvline(harmonic * mark_hz, color=colour, ls="--", lw=0.9, label=label, zorder=1)
    if marks_hz:
        below.legend(loc="upper right")
    below.set_xlim(range_hz[0], min(range_hz[1], envelope.rate_hz / 2))
    below.set_ylim(0, 1.1 * below.get_ylim()[1])
    below.set(xlabel="Frequency in the envelope (Hz)", ylabel=in_unit("Peak", signal.unit))
    return figure


def signal_spectrum_figure(
    signal: Signal,
    spectrum: Spectrum,
    lines: Sequence[Line],
    range_hz: tuple[float, float],
    choice: BandChoice | None,
    band_hz: tuple[float, float] | None,
    marks_hz: Sequence[float],
) -> Figure:
    """The signal's own spectrum, over the score of each band that was tried."""
    figure, axes = new_figure(2 if choice else 1, title=_title(signal), sharex=True)
    _draw_signal_spectrum(axes[0], signal, spectrum, band_hz)
    axes[0].plot(*_points(lines), "o", color=RED, markersize=4)
    for mark_hz in marks_hz:
        axes[0].axvline(mark_hz, color=GREEN, ls="--", lw=0.9, zorder=1)
    if choice:
        for band, score in choice.scores.items():
            colour, width = (RED, 2.5) if band == band_hz else (BLUE, 1.2)
            axes[1].plot(band, (score, score), color=colour, linewidth=width)
        axes[1].set(xlabel=axes[0].get_xlabel(), ylabel="Repeated impacts, by band")
        axes[0].set_xlabel("")
    low_hz, high_hz = range_hz[0], min(range_hz[1], signal.fs / 2)
    axes[0].set_xlim(low_hz - (high_hz - low_hz) / 100, high_hz)
    return figure


def diagnosis_figure(signal: Signal, found: Diagnosis) -> Figure:
    """Where the band lies in the signal, and the envelope's lines beside each fault's."""
    title = f"{_title(signal)}: verdict {found.verdict}"
    figure, (above, below) = new_figure(2, title=title, height_ratios=(2, 3))
    _draw_signal_spectrum(above, signal, signal_spectrum(signal.samples, signal.fs), found.band_hz)
    spectrum = found.spectrum
    top_hz = 3.4 * max(each.expected_hz for each in found.evidence.values())
    shown = slice(2, np.searchsorted(spectrum.frequency_hz, top_hz))
    plot_peaks(below, spectrum.frequency_hz[shown], spectrum.amplitude[shown], color=BLUE)
    for (fault, each), colour in zip(
        found.evidence.items(), (RED, GREEN, PURPLE, ORANGE), strict=True
    ):
        is_named = fault == found.verdict
        lines_hz = each.frequency_hz * np.arange(1, len(each.harmonics_db) + 1)
        below.vlines(
            lines_hz,
            0,
            1,
            transform=below.get_xaxis_transform(),
            color=colour,
            linestyle="-" if is_named else ":",
            linewidth=5 if is_named else 1,
            alpha=0.3 if is_named else 0.9,
            zorder=1,
            label=f"{FAULT_NAMES[fault]}: {each.score_db:.0f} dB",
        )
    below.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    tones = ", steady tones taken out" * found.without_tones
    below.set(xlabel=f"Frequency in the band's envelope{tones} (Hz)", xlim=(0, top_hz))
    below.set(ylabel=in_unit("Peak", signal.unit), ylim=(0, None))
    return figure


def comparison_figure(
    signal: Signal, methods: Mapping[str, Demodulated], lines: Mapping[str, Sequence[Line]]
) -> Figure:
    """A row for each method: a little of its output, and its spectrum up past the ripple."""
    figure, axes = new_figure(
        len(methods), 2, title=_title(signal), size_in=(10, 7.5), sharex="col", sharey="col"
    )
    tkp = methods["tkp"]
    carrier_hz, twice_hz = tkp.ripple
    shown_s = 2 / lines["tkp"][0].frequency_hz if lines["tkp"] else 40 / carrier_hz
    start_s = max(0.0, (signal.duration_s - shown_s) / 2)
    for (name, method), left, right in zip(methods.items(), axes[::2], axes[1::2], strict=True):
        envelope, spectrum = method.envelope, method.spectrum
        time_s = envelope.time_s
        shown = slice(*np.searchsorted(time_s, [start_s, start_s + shown_s]))
        plot_peaks(left, signal.start_s + time_s[shown], envelope.values[shown], color=BLUE)
        left.set_ylabel(in_unit(METHOD_NAMES[name], signal.unit))
        left.locator_params(axis="x", nbins=5)
        shown = slice(1, np.searchsorted(spectrum.frequency_hz, 1.25 * twice_hz))
        plot_peaks(right, spectrum.frequency_hz[shown], spectrum.amplitude[shown], color=BLUE)
        marked = [(line.frequency_hz, line.amplitude) for line in lines[name][:1]]
        for hertz, amplitude in [*marked, *method.ripple.items()]:
            if amplitude > 1e-5 * tkp.spectrum.level and hertz <= envelope.rate_hz / 2:
                right.plot(hertz, amplitude, "o", color=RED, markersize=4)
                _label(right, hertz, amplitude, f"{amplitude:.3g}")
    if level := max(method.spectrum.level for method in methods.values()):
        axes[1].set(yscale="log", ylim=(1e-5 * level, 10 * level))
    axes[1].set_xlim(-0.05 * twice_hz, 1.25 * twice_hz)
    axes[0].set_title("Output, not smoothed")
    axes[1].set_title("Its strongest line and its ripple (peak)")
    axes[-2].set_xlabel("Time (s)")
    axes[-1].set_xlabel("Frequency (Hz)")
    return figure


def ringdown_figure(signal: Signal, found: Ringdown) -> Figure:
    decay, envelope = found.decay, found.envelope
    title = (
        f"{_title(signal)}: {decay.frequency_hz:.5g} Hz, decay time {decay.decay_time_s:.4g} s, "
        f"Q = {with_error(decay.q, decay.q_error)}"
    )
    figure, (whole, log, residual) = new_figure(
        3, title=title, size_in=(9, 7), height_ratios=(2, 4, 1.5)
    )
    _draw_signal(whole, signal, envelope, math.inf)
    time_s, values = envelope.time_s, np.where(envelope.values > 0, envelope.values, np.nan)
    ends_s, span_s = [decay.start_s, decay.stop_s], decay.stop_s - decay.start_s
    near = slice(*np.searchsorted(time_s, [decay.start_s - span_s / 2, decay.stop_s + span_s]))
    plot_peaks(log, time_s[near], values[near], color=BLUE, label="envelope")
    fit = decay.envelope_at(ends_s)
    log.plot(ends_s, fit, color=RED, linestyle="--", label="fit")
    if found.noise_floor:
        log.axhline(found.noise_floor, color=BLACK, linestyle=":", lw=1, label="noise floor")
    log.set(yscale="log", ylabel=in_unit("Envelope", signal.unit))
    log.set_ylim(bottom=max(np.nanmin(values[near]) / 1.2, fit.min() / 30))
    log.legend(loc="best" if decay.q < 0 else "upper right")

    fitted = (time_s >= decay.start_s) & (time_s <= decay.stop_s)
    percent = 100 * (envelope.values[fitted] / decay.envelope_at(time_s[fitted]) - 1)
    plot_peaks(residual, time_s[fitted], percent, color=BLUE)
    residual.axhline(0, color=RED, linestyle="--", linewidth=1)
    residual.set(xlim=log.get_xlim(), xlabel="Time (s)", ylabel="Off the fit (%)")
    for axes in (whole, log):
        axes.axvspan(*ends_s, color=ORANGE, alpha=0.12, linewidth=0)
    return figure


def _draw_signal(axes: Axes, signal: Signal, envelope: Envelope, longest_s: float) -> None:
    """The signal about its mean, and its envelope, for the first `longest_s`."""
    shown_s = min(longest_s, signal.duration_s)
    if not signal.is_envelope:
        samples = signal.samples[: math.ceil(shown_s * signal.fs)]
        time_s = signal.start_s + np.arange(len(samples)) / signal.fs
        plot_peaks(axes, time_s, samples - signal.samples.mean(), color=GREY, linewidth=0.7)
    shown = slice(math.ceil(shown_s * envelope.rate_hz))
    plot_peaks(axes, envelope.time_s[shown], envelope.values[shown], color=BLUE)
    what = "Envelope" if signal.is_envelope else "Signal"
    axes.set(xlabel="Time (s)", ylabel=in_unit(what, signal.unit))


def _draw_signal_spectrum(
    axes: Axes, signal: Signal, spectrum: Spectrum, band_hz: tuple[float, float] | None
) -> None:
    plot_peaks(axes, spectrum.frequency_hz[1:], spectrum.amplitude[1:], color=BLUE)
    if highest := spectrum.amplitude.max():
        lowest = max(np.quantile(spectrum.amplitude, 0.02) / 2, 1e-6 * highest)
        axes.set(yscale="log", ylim=(lowest, 4 * highest))
    axes.margins(x=0.01)  # Or the axis would hide a shaft's line.
    if band_hz:
        axes.axvspan(*band_hz, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set(xlabel="Frequency in the signal (Hz)", ylabel=in_unit("Peak", signal.unit))


def _title(signal: Signal) -> str:
    return PurePath(signal.name).name


def _points(lines: Sequence[Line]) -> tuple[list[float], list[float]]:
    return [line.frequency_hz for line in lines], [line.amplitude for line in lines]


def _label(axes: Axes, x: float, y: float, text: str) -> None:
    axes.annotate(text, (x, y), (0, 5), textcoords="offset points", ha="center", fontsize=9)
