"""What `spectrum`, `bearing`, `compare` and `ringdown` share: the part of a file, and outputs."""

import json
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.analysis import Envelope, reach_hz
from tkp_host.analysis.spectrum import check_range
from tkp_host.cli import options
from tkp_host.cli.inputs import Input, warn
from tkp_host.cli.outputs import check_outputs, overwrite
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import Signal, Source, Stretch, replacing
from tkp_host.files.outputs import is_dash, starting_with
from tkp_host.files.recording import metadata
from tkp_host.files.signal import MAX_SAMPLES_IN_MEMORY
from tkp_host.reference.loudness import tone_amplitude

_FEWEST_SAMPLES = 16

part = options.together(
    click.option("--start", type=options.NUMBER, metavar="S", help="Use the file from this time."),
    click.option("--stop", type=options.NUMBER, metavar="S", help="Use the file up to this time."),
    options.seconds,
)
line_choice = options.together(
    click.option(
        "--range",
        "range_hz",
        type=options.FREQUENCY,
        nargs=2,
        metavar="LO HI",
        help="List the lines between these frequencies.  [default: all that the chain passes]",
    ),
    click.option(
        "--lines",
        "count",
        type=click.IntRange(min=1),
        default=10,
        show_default=True,
        metavar="N",
        help="List at most this many.",
    ),
)


def outputs(csv_help: str) -> options.Decorator:
    output = click.option("-o", "--output", type=options.FILE_OR_DASH, help=csv_help)
    return options.together(output, options.plot, overwrite, options.as_json)


@dataclass(frozen=True)
class Job(Input):
    """The arguments that these commands have in common."""

    start: float | None
    stop: float | None
    seconds: float | None
    output: Path | None
    plot: Path | None
    as_json: bool


def split(arguments: dict[str, Any], *csv_starts: str) -> tuple[Job, dict[str, Any]]:
    """The job, once its outputs are checked, and the chain's settings.

    `csv_starts` are the title rows by which the command's earlier results are known.
    """
    job = Job.taken_from(arguments)
    check_outputs(
        job.output,
        job.plot,
        overwrite=arguments.pop("overwrite"),
        as_json=job.as_json,
        input=job.file,
        is_own=starting_with(*csv_starts),
    )
    return job, arguments


def read_part(
    job: Job, *, most_missing: float = 0.0, most_samples: int = MAX_SAMPLES_IN_MEMORY
) -> Signal:
    """The signal between --start and --stop: if it has gaps, its longest stretch.

    An envelope that lacks no more than the share `most_missing` comes whole, with NaN in its gaps.
    """
    with job.open() as source:
        if job.seconds:
            from_s = source.start_s if job.start is None else max(job.start, source.start_s)
            source = source.until(from_s + job.seconds)
        stretches = _stretches_between(source, job.start, job.stop)
        first, length = stretches[0].start, stretches[-1].stop - stretches[0].start
        if inside := tuple(Stretch(a.stop, b.start) for a, b in pairwise(stretches)):
            line = source.first_gap_line if inside[0] == source.gaps[0] else None
            warn(replace(source, gaps=inside, first_gap_line=line).describe_gaps())
        missing = 1 - sum(stretch.length for stretch in stretches) / length
        is_whole = source.is_envelope and missing <= most_missing and length <= most_samples
        if len(stretches) == 1 or not is_whole:
            longest = max(stretches, key=lambda stretch: stretch.length)
            if longest.length > most_samples:
                raise InputError(
                    f"{longest.length:,} samples are too many: this command takes {most_samples:,} "
                    f"({most_samples / source.fs:.4g} s), so choose a part with --start and --stop"
                )
            if len(stretches) > 1 and longest.length < _FEWEST_SAMPLES:
                raise InputError(
                    f"{source.name} has so many holes that at most {longest.length} samples are "
                    "in a row: record it again without losses, or fill them in"
                )
            if len(stretches) > 1:
                start_s, stop_s = map(source.time_of, longest)
                warn(f"using only the longest unbroken stretch, {start_s:.6g} s to {stop_s:.6g} s")
            return source.load(longest)
        samples = np.full(length, np.nan)
        for stretch in stretches:
            samples[stretch.start - first : stretch.stop - first] = source.load(stretch).samples
        return replace(source.load(stretches[0]), samples=samples)


def _stretches_between(
    source: Source, start_s: float | None, stop_s: float | None
) -> list[Stretch]:
    if start_s is not None and stop_s is not None and start_s >= stop_s:
        raise SettingsError(f"--start {start_s:g} is not before --stop {stop_s:g}: swap them")

    def index(time_s: float) -> float:
        return min(max((time_s - source.start_s) * source.fs, -1), len(source))

    first = 0 if start_s is None else math.ceil(index(start_s) - 1e-6)
    end = len(source) if stop_s is None else math.floor(index(stop_s) + 1e-6) + 1
    clipped = (Stretch(max(a, first), min(b, end)) for a, b in source.stretches())
    if stretches := [stretch for stretch in clipped if stretch.length > 0]:
        return stretches
    if not len(source):
        raise InputError(f"{source.name} holds no samples")
    raise SettingsError(
        f"{source.name} has no samples between --start and --stop: it runs from "
        f"{source.start_s:.6g} s to {source.time_of(len(source) - 1):.6g} s"
    )


def recorded_envelope(file: Path, signal: Signal, chain: Mapping[str, Any]) -> Envelope:
    """A recording, with the plan that made it if its metadata tell."""
    for name, value in chain.items():
        if name != "carrier" and value is not None and value is not False:
            raise SettingsError(
                f"--{name} needs samples, and {signal.name} is an envelope already: "
                "leave it out, or set it when recording"
            )
    known = {} if is_dash(file) else metadata.load(file)
    bias = known.get("bias", known.get("bias_counts"))  # Only whether there is one matters.
    try:
        settings = {name: known[name] for name in ("lag", "decimate")}
        plan = Plan(known["fs_hz"], known["carrier_hz"], bias=bias, **settings)
    except (KeyError, SettingsError):
        plan = None
    if plan and not math.isclose(plan.fs_hz / plan.decimate, signal.fs, rel_tol=0.01):
        plan = None
    return Envelope(signal.samples, signal.fs, signal.start_s, plan)


def searched_range(range_hz: tuple[float, float] | None, envelope: Envelope) -> tuple[float, float]:
    """The range that was asked for, with a warning if it goes past what the envelope can tell."""
    trusted_hz = reach_hz(envelope.plan) if envelope.plan else envelope.rate_hz / 2
    low_hz, high_hz = check_range(range_hz) if range_hz else (0.0, trusted_hz)
    if high_hz > envelope.rate_hz / 2:
        message = (
            f"{envelope.rate_hz:.6g} envelope values a second hold no line above "
            f"{envelope.rate_hz / 2:.6g} Hz: use a lower range, or decimate less"
        )
        if low_hz >= envelope.rate_hz / 2:
            raise SettingsError(message)
        warn(message)
    if min(high_hz, envelope.rate_hz / 2) > trusted_hz:
        warn(f"above {trusted_hz:.4g} Hz the TKP chain passes little, and lines there read low")
    return low_hz, high_hz


def describe_chain(signal: Signal, envelope: Envelope) -> dict[str, Any]:
    """The settings and the carrier's amplitude for JSON, after saying them on standard error."""
    amplitude = None
    if plan := envelope.plan:
        carrier = f"Carrier {plan.carrier_hz:.6g} Hz, lag {plan.lag}, decimation {plan.decimate}"
        if not signal.is_envelope:
            amplitude = tone_amplitude(signal.samples, plan.carrier_hz / signal.fs)
            carrier += f", amplitude {amplitude:.4g} {signal.unit}".rstrip()
        if envelope.band_hz:
            carrier += ", band {:g} to {:g} Hz".format(*envelope.band_hz)
        click.echo(carrier, err=True)
    for message in envelope.warnings:
        warn(message)
    settings = ("fs_hz", "carrier_hz", "lag", "decimate")
    found = {"carrier_amplitude": amplitude, "band_hz": envelope.band_hz}
    return {name: getattr(plan, name, None) for name in settings} | found


def write_columns(path: Path | None, columns: Mapping[str, NDArray[np.float64]]) -> None:
    """CSV with one header row. NaN is an empty cell."""

    def write(file: TextIO) -> None:
        file.write(",".join(columns) + "\n")
        for row in zip(*columns.values(), strict=True):
            file.write(",".join("" if math.isnan(cell) else f"{cell:.10g}" for cell in row) + "\n")

    if path and is_dash(path):
        write(sys.stdout)
    elif path:
        with replacing(path) as temporary, temporary.open("w", newline="") as file:
            write(file)


def report(job: Job, result: Mapping[str, Any], text: str) -> None:
    if job.as_json:
        click.echo(json.dumps(result, allow_nan=False))
    else:
        click.echo(text, err=bool(job.output and is_dash(job.output)))
