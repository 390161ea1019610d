"""`tkp spectrum`: the spectral lines of a file's envelope."""

import math
from dataclasses import asdict
from typing import Any

import click

from tkp_host.analysis import Envelope, amplitude_spectrum, track
from tkp_host.analysis.spectrum import Mark
from tkp_host.cli import analysing, options
from tkp_host.cli.inputs import file_argument, warn
from tkp_host.errors import SettingsError
from tkp_host.files import Signal
from tkp_host.reference import find_carrier
from tkp_host.views import analysis_text
from tkp_host.views.analysis_plots import busy_range, spectrum_figure
from tkp_host.views.figure import save_figure

_MOST_MISSING = 0.01  # Longer gaps would spread each line into false ones.
_MOST_VALUES = 1 << 23


@click.command("spectrum")
@file_argument
@analysing.line_choice
@click.option(
    "--mark",
    "marks_hz",
    type=options.FREQUENCY,
    multiple=True,
    help="Label this expected frequency and its harmonics. May be repeated.",
)
@analysing.part
@options.channel
@options.chain
@analysing.outputs("Write the spectrum over the range as CSV; - is standard output.")
def command(
    range_hz: tuple[float, float] | None, count: int, marks_hz: tuple[float, ...], **arguments: Any
) -> None:
    """Find the spectral lines of FILE's envelope, with their peak amplitudes.

    FILE holds a signal, or an envelope that `tkp stream` or `tkp envelope` recorded.
    """
    job, chain = analysing.split(arguments, "frequency_hz,amplitude\n")
    if 0 in marks_hz:
        raise SettingsError("--mark 0 has no harmonics: give a frequency above 0 Hz")
    signal = analysing.read_part(job, most_missing=_MOST_MISSING)
    if not signal.is_envelope:
        envelope = _tracked(signal, **chain)
    elif not (envelope := analysing.recorded_envelope(job.file, signal, chain)).plan:
        warn("the recording's settings are unknown, so fast lines may read low")
    settings = analysing.describe_chain(signal, envelope)
    low_hz, high_hz = searched_hz = analysing.searched_range(range_hz, envelope)
    spectrum = amplitude_spectrum(envelope.values, envelope.rate_hz, plan=envelope.plan)
    lines = spectrum.lines(searched_hz, count)
    marks = [Mark.nearest(line.frequency_hz, marks_hz, spectrum.resolution_hz) for line in lines]

    if job.plot:
        shown_hz = range_hz or busy_range(lines, marks_hz, high_hz)
        save_figure(
            spectrum_figure(signal, envelope, spectrum, lines, shown_hz, marks_hz), job.plot
        )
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
        **settings,
    }
    text = analysis_text.lines_table(spectrum, lines, marks, searched_hz, signal.unit)
    analysing.report(job, result, text)


def _tracked(signal: Signal, carrier: float | None, decimate: int | None, **chain: Any) -> Envelope:
    """A long file is decimated, by up to half a carrier period: that loses no line in reach."""
    if carrier is None:
        carrier = find_carrier(signal.samples, signal.fs, chain["band"])
    if decimate is None:
        half_period = int(signal.fs / carrier / 2) if carrier else 1
        decimate = max(1, min(math.ceil(len(signal) / _MOST_VALUES), half_period))
    chain.update(start_s=signal.start_s, decimate=decimate, unit=signal.unit)
    return track(signal.samples, signal.fs, carrier, warn=False, **chain)
