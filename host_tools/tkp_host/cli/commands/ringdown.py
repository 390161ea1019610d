"""`tkp ringdown`: frequency, decay time and Q."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from tkp_host.analysis import Ringdown, ringdown, ringdown_of_envelope
from tkp_host.block import Flag
from tkp_host.cli import analysing, options
from tkp_host.cli.inputs import file_argument, warn
from tkp_host.errors import SettingsError
from tkp_host.files import Signal, read_recording
from tkp_host.views import analysis_text
from tkp_host.views.analysis_plots import ringdown_figure
from tkp_host.views.figure import save_figure

_MOST_MISSING = 0.9
_MOST_SAMPLES = 50_000_000


@click.command("ringdown", cls=options.FileCommand)
@file_argument
@analysing.part
@options.channel
@options.file_chain
@analysing.outputs("Write the envelope and the fit as CSV; - is standard output.")
def command(**arguments: Any) -> None:
    """Measure the frequency, decay time and Q of a ring-down in FILE.

    The decay is found by itself; --start and --stop set its ends instead. FILE may also be an
    envelope that `tkp stream` recorded, whose frequency is its carrier, or --carrier.
    """
    job, chain = analysing.split(arguments, "time_s,envelope,fit\n")
    signal = analysing.read_part(job, most_missing=_MOST_MISSING, most_samples=_MOST_SAMPLES)
    ends: dict[str, Any] = {"find_start": job.start is None, "find_stop": job.stop is None}
    if signal.is_envelope:
        found = _of_recording(job.file, signal, chain, ends)
    else:
        found = ringdown(signal.samples, signal.fs, start_s=signal.start_s, **ends, **chain)
    decay = found.decay
    for message in decay.warnings:
        warn(message)

    if job.plot:
        save_figure(ringdown_figure(signal, found), job.plot)
    if job.output:
        known = np.isfinite(found.envelope.values)
        time_s, fit = found.envelope.time_s[known], np.full(known.sum(), np.nan)
        fitted = (time_s >= decay.start_s) & (time_s <= decay.stop_s)
        fit[fitted] = decay.envelope_at(time_s[fitted])
        columns = {"time_s": time_s, "envelope": found.envelope.values[known], "fit": fit}
        analysing.write_columns(job.output, columns)
    result = {"q": decay.q, "q_error": decay.q_error, **asdict(decay), "unit": signal.unit}
    result["band_hz"] = found.envelope.band_hz
    result["noise_floor"] = found.noise_floor or None
    analysing.report(job, result, analysis_text.ringdown_summary(found, signal.unit))


def _of_recording(
    file: Path, signal: Signal, chain: dict[str, Any], ends: dict[str, Any]
) -> Ringdown:
    envelope = analysing.recorded_envelope(file, signal, chain)
    frequency_hz = signal.carrier_hz if chain["carrier"] is None else chain["carrier"]
    if not frequency_hz:
        raise SettingsError(
            f"Q needs the frequency, which the envelope in {signal.name} does not tell: "
            "give it with --carrier HZ"
        )
    if not file.is_file():  # A pipe cannot be read again for its flags.
        return ringdown_of_envelope(envelope, frequency_hz, **ends)
    recording = read_recording(file)
    clipped_s = recording.time_s[(recording.flags & int(Flag.CLIPPED)) > 0]
    found = ringdown_of_envelope(envelope, frequency_hz, clipped_s=clipped_s, **ends)
    if recording.frequency_hz is None or chain["carrier"] is not None:
        return found
    fitted = (recording.time_s >= found.decay.start_s) & (recording.time_s <= found.decay.stop_s)
    measured_hz = recording.frequency_hz[fitted & (recording.frequency_hz > 0)]
    return found.at_frequency(float(np.median(measured_hz))) if len(measured_hz) else found
