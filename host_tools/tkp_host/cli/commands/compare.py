"""`tkp compare`: the envelope's lines by TKP, by two rectifiers and by Hilbert."""

from dataclasses import asdict
from typing import Any

import click
import numpy as np

from tkp_host.analysis import compare
from tkp_host.analysis.comparison import same_lines
from tkp_host.cli import analysing, options
from tkp_host.cli.inputs import file_argument
from tkp_host.errors import InputError
from tkp_host.views import analysis_text
from tkp_host.views.analysis_plots import comparison_figure
from tkp_host.views.figure import save_figure

_MOST_SAMPLES = 8_000_000


@click.command("compare", cls=options.FileCommand)
@file_argument
@analysing.line_choice
@analysing.part
@options.channel
@options.file_chain
@analysing.outputs("Write the table of lines as CSV; - is standard output.")
def command(
    range_hz: tuple[float, float] | None, count: int, decimate: int | None, **arguments: Any
) -> None:
    """Compare the lines of FILE's envelope by TKP, half- and full-wave rectifiers and Hilbert.

    Each method's ripple is what it leaves at the carrier and at twice the carrier.
    """
    job, chain = analysing.split(arguments, "frequency_hz,tkp,")
    signal = analysing.read_part(job, most_samples=_MOST_SAMPLES)
    if signal.is_envelope:
        raise InputError(
            f"{signal.name} is an envelope already, and the other methods need samples: "
            "compare the signal itself, or use `tkp spectrum`"
        )
    decimate = 1 if decimate is None else decimate
    methods = compare(
        signal.samples, signal.fs, decimate=decimate, unit=signal.unit, warn=False, **chain
    )
    tkp = methods["tkp"]
    settings = analysing.describe_chain(signal, tkp.envelope)
    searched_hz = analysing.searched_range(range_hz, tkp.envelope)
    lines = {name: method.spectrum.lines(searched_hz, count) for name, method in methods.items()}
    table = same_lines(methods, lines, count)

    if job.plot:
        save_figure(comparison_figure(signal, methods, lines), job.plot)
    columns = {name: np.array([row[name] for row in table.values()]) for name in methods}
    analysing.write_columns(job.output, {"frequency_hz": np.array(list(table)), **columns})
    result = {
        name: {
            "lines": [asdict(line) for line in lines[name]],
            "level": method.spectrum.level,
            "ripple": [{"frequency_hz": f, "amplitude": a} for f, a in method.ripple.items()],
        }
        for name, method in methods.items()
    }
    text = analysis_text.comparison_table(methods, table, signal.unit)
    analysing.report(job, {**result, "unit": signal.unit, **settings}, text)
