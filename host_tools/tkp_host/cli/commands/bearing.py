"""`tkp bearing`: which part of a rolling bearing is damaged, if any."""

from dataclasses import asdict
from typing import Any

import click

from tkp_host.analysis import bearing, fault_frequencies
from tkp_host.cli import analysing, options
from tkp_host.cli.inputs import file_argument, warn
from tkp_host.errors import InputError
from tkp_host.views import analysis_text
from tkp_host.views.analysis_plots import diagnosis_figure
from tkp_host.views.figure import save_figure

_COLUMNS = ("frequency_hz", "envelope_amplitude")


@click.command("bearing", cls=options.FileCommand)
@file_argument
@click.option("--rpm", type=options.NUMBER, metavar="R", required=True, help="The shaft's speed.")
@click.option(
    "--geometry",
    type=(int, options.NUMBER, options.NUMBER),
    metavar="BALLS BALL_DIAMETER PITCH_DIAMETER",
    required=True,
    help="The number of balls or rollers, and two diameters in any one unit.",
)
@click.option(
    "--angle",
    type=options.NUMBER,
    metavar="DEGREES",
    default=0,
    help="The contact angle.  [default: 0]",
)
@analysing.part
@options.channel
@options.fs
@options.file_band
@analysing.outputs("Write the envelope's spectrum as CSV; - is standard output.")
def command(rpm: float, geometry: tuple[int, float, float], angle: float, **arguments: Any) -> None:
    """Diagnose a rolling bearing from its vibration in FILE.

    The verdict is outer, inner, ball or cage, or none where the evidence is not clear. The inner
    ring turns, and the speed must be right to about 1 %. Without --band, every band is tried.
    """
    job, chain = analysing.split(arguments, ",".join(_COLUMNS) + "\n")
    fault_frequencies(rpm, geometry, angle)  # Refuses bad ones before a long file is read.
    signal = analysing.read_part(job)
    if signal.is_envelope:
        raise InputError(
            f"{signal.name} is an envelope already, and finding the band needs samples: record "
            "with `tkp stream --raw`, or look for its lines with `tkp spectrum --mark`"
        )
    found = bearing(signal.samples, signal.fs, rpm, geometry, angle=angle, band=chain["band"])
    for message in found.warnings:
        warn(message)

    if job.plot:
        save_figure(diagnosis_figure(signal, found), job.plot)
    columns = found.spectrum.frequency_hz, found.spectrum.amplitude
    analysing.write_columns(job.output, dict(zip(_COLUMNS, columns, strict=True)))
    node_options = analysis_text.node_options(found)
    result = {
        "verdict": found.verdict,
        "reason": found.reason,
        "evidence": {fault: asdict(each) for fault, each in found.evidence.items()},
        "band_hz": found.band_hz,
        "shaft_hz": found.shaft_hz,
        "without_tones": found.without_tones,
        "node_options": node_options,
        "warnings": found.warnings,
        "unit": signal.unit,
        "fs_hz": signal.fs,
    }
    summary = analysis_text.diagnosis_summary(found, signal.unit)
    analysing.report(job, result, f"{summary}\nTo watch it: tkp node set {' '.join(node_options)}")
