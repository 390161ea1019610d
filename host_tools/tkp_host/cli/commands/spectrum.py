"""`tkp spectrum`: the spectral lines of a file's envelope."""

import math
from dataclasses import asdict
from typing import Any

import click

from tkp_host.analysis import (
    Envelope,
    Line,
    Spectrum,
    amplitude_spectrum,
    choose_band,
    signal_spectrum,
    track,
)
from tkp_host.analysis.spectrum import Mark
from tkp_host.cli import analysing, options
from tkp_host.cli.inputs import file_argument, warn
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import Signal
from tkp_host.reference import find_carrier
from tkp_host.reference.impacts import settled_band
from tkp_host.views import analysis_text
from tkp_host.views.analysis_plots import busy_range, signal_spectrum_figure, spectrum_figure
from tkp_host.views.figure import save_figure

_MOST_MISSING = 0.01  # Longer gaps would spread each line into false ones.
_MOST_VALUES = 1 << 23


@click.command("spectrum", cls=options.FileCommand)
@file_argument
@analysing.line_choice
@click.option(
    "--mark",
    "marks_hz",
    type=options.FREQUENCY,
    multiple=True,
    help="Label this expected frequency and its harmonics. May be repeated.",
)
@click.option(
    "--signal-spectrum",
    "of_signal",
    is_flag=True,
    help="Show the signal's own spectrum instead, and the bands that --band auto chooses from.",
)
@analysing.part
@options.channel
@options.file_chain
@analysing.outputs("Write the spectrum over the range as CSV; - is standard output.")
def command(
    range_hz: tuple[float, float] | None,
    count: int,
    marks_hz: tuple[float, ...],
    of_signal: bool,
    **arguments: Any,
) -> None:
    """Find the spectral lines of FILE's envelope, with their peak amplitudes.

    FILE holds a signal, or an envelope that `tkp stream` or `tkp envelope` recorded.
    """
    job, chain = analysing.split(arguments, "frequency_hz,amplitude\n")
    if 0 in marks_hz:
        raise SettingsError("--mark 0 has no harmonics: give a frequency above 0 Hz")
    signal = analysing.read_part(job, most_missing=_MOST_MISSING)
    if of_signal:
        _show_signal(job, signal, chain, range_hz, count, marks_hz)
        return
    if not signal.is_envelope:
        envelope = _tracked(signal, **chain)
    elif not (envelope := analysing.recorded_envelope(job.file, signal, chain)).plan:
        warn("the recording's settings are unknown, so fast lines may read low")
    settings = analysing.describe_chain(signal, envelope)
    searched_hz = analysing.searched_range(range_hz, envelope)
    spectrum = amplitude_spectrum(envelope.values, envelope.rate_hz, plan=envelope.plan)
    lines = spectrum.lines(searched_hz, count)
    remedy = "widen --range"
    if not range_hz:
        remedy = "an envelope holds only lines slower than its carrier, so try --band auto"
        if signal.is_envelope or chain["band"] or chain["decimate"]:
            remedy = "that takes a faster carrier, or less decimation"
    _check_marks(marks_hz, searched_hz, spectrum, remedy)
    if job.plot:
        shown_hz = range_hz or busy_range(lines, marks_hz, searched_hz[1])
        save_figure(
            spectrum_figure(signal, envelope, spectrum, lines, shown_hz, marks_hz), job.plot
        )
    result, text = _listed(job, signal, spectrum, lines, searched_hz, marks_hz, "envelope")
    analysing.report(job, result | settings, text)


def _show_signal(
    job: analysing.Job,
    signal: Signal,
    chain: dict[str, Any],
    range_hz: tuple[float, float] | None,
    count: int,
    marks_hz: tuple[float, ...],
) -> None:
    if signal.is_envelope:
        raise InputError(
            f"{signal.name} is an envelope already, and has lost the signal's own spectrum: "
            "record with `tkp stream --raw`, or leave out --signal-spectrum"
        )
    spectrum = signal_spectrum(signal.samples, signal.fs)
    searched_hz = range_hz or (0.0, signal.fs / 2)
    lines = spectrum.lines(searched_hz, count)
    _check_marks(marks_hz, searched_hz, spectrum, "widen --range" if range_hz else "sample faster")
    try:
        choice = choose_band(signal.samples, signal.fs, chain["carrier"])
    except InputError:  # Too short or silent for that, but its spectrum may still be of use.
        choice = None
    band_hz = chain["band"]
    if band_hz in (None, "auto"):
        band_hz = choice.band_hz if choice and (band_hz or not choice.warnings) else None
    if job.plot:
        shown = signal_spectrum_figure(
            signal, spectrum, lines, searched_hz, choice, band_hz, marks_hz
        )
        save_figure(shown, job.plot)
    result, text = _listed(job, signal, spectrum, lines, searched_hz, marks_hz, "signal")
    scores = choice.scores if choice else {}
    bands = [{"band_hz": band, "score": score} for band, score in scores.items()]
    result |= {"fs_hz": signal.fs, "band_hz": band_hz, "bands": bands}
    analysing.report(
        job, result, f"{text}\n\n{analysis_text.bands_table(choice)}" if choice else text
    )


def _check_marks(
    marks_hz: tuple[float, ...], searched_hz: tuple[float, float], spectrum: Spectrum, remedy: str
) -> None:
    low_hz, high_hz = searched_hz[0], min(searched_hz[1], spectrum.frequency_hz[-1])
    outside = f"is outside the range, {low_hz:.4g} to {high_hz:.5g} Hz"
    for mark_hz in marks_hz:
        if not low_hz <= mark_hz <= high_hz:
            warn(f"--mark {mark_hz:g} {outside}: {remedy}")


def _listed(
    job: analysing.Job,
    signal: Signal,
    spectrum: Spectrum,
    lines: list[Line],
    searched_hz: tuple[float, float],
    marks_hz: tuple[float, ...],
    of: str,
) -> tuple[dict[str, Any], str]:
    """Writes -o, and gives the lines for JSON and as text."""
    marks = [Mark.nearest(line.frequency_hz, marks_hz, spectrum.resolution_hz) for line in lines]
    low_hz, high_hz = searched_hz
    inside = (spectrum.frequency_hz >= low_hz) & (spectrum.frequency_hz <= high_hz)
    columns = {"frequency_hz": spectrum.frequency_hz, "amplitude": spectrum.amplitude}
    analysing.write_columns(job.output, {name: column[inside] for name, column in columns.items()})
    result = {
        "lines": [
            asdict(line) | ({"mark": mark and asdict(mark)} if marks_hz else {})
            for line, mark in zip(lines, marks, strict=True)
        ],
        "level": spectrum.level,
        "unit": signal.unit,
        "range_hz": searched_hz,
        "resolution_hz": spectrum.resolution_hz,
    }
    return result, analysis_text.lines_table(spectrum, lines, marks, searched_hz, signal.unit, of)


def _tracked(signal: Signal, carrier: float | None, decimate: int | None, **chain: Any) -> Envelope:
    """A long file is decimated, by up to half a carrier period: that loses no line in reach."""
    chain["band"], of_band = settled_band(signal.samples, signal.fs, carrier, chain["band"])
    for message in of_band:
        warn(message)
    if carrier is None:
        carrier = find_carrier(signal.samples, signal.fs, chain["band"])
    if decimate is None:
        half_period = int(signal.fs / carrier / 2) if carrier else 1
        decimate = max(1, min(math.ceil(len(signal) / _MOST_VALUES), half_period))
    chain.update(start_s=signal.start_s, decimate=decimate, unit=signal.unit)
    return track(signal.samples, signal.fs, carrier, warn=False, **chain)
