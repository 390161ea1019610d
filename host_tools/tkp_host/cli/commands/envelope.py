"""`tkp envelope`: the envelope of a file."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from tkp.plan.geometry import Plan
from tkp_host.cli import options, outputs
from tkp_host.cli.exits import EXIT_VALUES_LOST
from tkp_host.cli.inputs import Input, file_argument, warn
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import RecordingError, Source
from tkp_host.files.audio_output import is_own_audio, is_wav, replacing_audio, write_audio
from tkp_host.files.outputs import is_dash
from tkp_host.files.recording.replacement import check_replacement, is_computed, replacing_recording
from tkp_host.files.tracking import CarrierWatch, Totals, band_of, carrier_of, track
from tkp_host.reference import FloatChain
from tkp_host.units import with_prefix
from tkp_host.views.envelope_plot import EnvelopePlot

_SAMPLES_WORTH_A_BAR = 2_000_000
_NEGATIVE_SHARE_WARNED = 0.1


@click.command("envelope", cls=options.FileCommand)
@file_argument
@options.channel
@options.file_chain
@options.frequency
@options.seconds
@click.option(
    "-o",
    "--output",
    type=options.FILE_OR_DASH,
    help="Write the values: CSV, `-` for standard output, compact if it ends in .npy, or "
    "as sound if it ends in .wav.",
)
@options.plot
@outputs.overwrite
@options.as_json
def command(
    carrier: float | None,
    decimate: int | None,
    seconds: float | None,
    output: Path | None,
    overwrite: bool,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Compute the envelope of FILE.

    FILE is audio (WAV, FLAC), .npy, .mat, an instrument's text export, a workbook, TDMS, UFF, or
    the samples that `tkp stream --raw` recorded; `-` is standard input. Without -o it prints a
    summary. A recorded envelope can only be turned into sound, with -o OUT.wav.
    """
    given = Input.taken_from(settings)
    file = given.file
    as_audio = bool(output and is_wav(output))
    is_own = is_own_audio if as_audio else is_computed
    outputs.check_outputs(
        output, plot, overwrite=overwrite, as_json=as_json, input=file, is_own=is_own
    )
    if as_audio and settings["frequency"]:
        raise SettingsError(f"{output} holds only the envelope: for --frequency use .csv or .npy")
    if output and not as_audio:
        check_replacement(output, file, overwrite=overwrite)
    asks_for_tracking = any(
        value is not None and value is not False
        for value in (carrier, decimate, plot, *settings.values())
    )
    settings["decimate"] = 1 if decimate is None else decimate
    with _quiet_if_pipe_closes(), ExitStack() as stack:
        source = stack.enter_context(given.open())
        if source.is_envelope and (asks_for_tracking or not as_audio):
            raise InputError(
                f"{source.name} is an envelope already: see it with `tkp plot`, hear it with -o "
                "OUT.wav alone, or record with `tkp stream --raw` and pass "
                f"{file.name}.raw.npy to try other settings"
            )
        if seconds:
            source = source.until(source.start_s + seconds)
        if source.gaps:
            warn(source.describe_gaps())
        if source.is_envelope and output:
            _play(source, output, as_json)
            return
        if settings["band"] == "auto":
            choice = band_of(source, carrier)
            settings["band"] = choice.band_hz
            for message in choice.warnings:
                warn(message)
        if carrier is None:
            with _progress("Finding the carrier", source) as advance:
                carrier = carrier_of(source, settings["band"], advance)
        new_chain = partial(
            FloatChain, source.fs, carrier, clip_levels=source.clip_levels, **settings
        )
        plan = new_chain().plan
        facts = _facts(source, plan) | {"sensor": given.sensor, "band_hz": settings["band"]}
        writer = output and stack.enter_context(
            replacing_audio(output, facts)
            if as_audio
            else replacing_recording(
                output, source.name, settings | facts, frequency=plan.frequency
            )
        )
        picture = plot and EnvelopePlot(source, plan.carrier_hz, plan.decimate)
        totals, watch = Totals(), CarrierWatch(plan)
        with _progress("Tracking", source) as advance:
            for first_sample, samples, block in track(source, new_chain):
                totals.add(block)
                watch.add(first_sample, samples)
                if writer:
                    writer.write(block)
                if picture:
                    picture.add(first_sample, samples, block)
                advance(len(samples))
        if not totals.values:
            raise _too_short(source, plan)
        facts["carrier_amplitude"] = watch.amplitude()
        if misfit := watch.warning(source.unit):
            warn(misfit)
        if writer:
            writer.update(carrier_amplitude=facts["carrier_amplitude"], carrier_warning=misfit)
        if plot and picture:
            picture.save(plot)
    if as_audio and writer:
        facts["audio"] = writer.metadata["audio"]
    _report(facts, totals, as_json, to_stderr=bool(output and is_dash(output)))
    if totals.lost or source.gaps:
        click.get_current_context().exit(EXIT_VALUES_LOST)


def _play(envelope: Source, output: Path, as_json: bool) -> None:
    facts = {"unit": envelope.unit, "audio": write_audio(envelope, output)}
    click.echo(json.dumps(facts) if as_json else _audio_line(facts))
    if envelope.gaps:
        click.get_current_context().exit(EXIT_VALUES_LOST)


def _audio_line(facts: dict[str, Any]) -> str:
    audio = facts["audio"]
    swing = f"{audio['full_scale']:.4g} {facts['unit']}".rstrip()
    return f"Audio     {audio['rate_hz']} Hz; full scale is {swing} about the mean"


@contextmanager
def _quiet_if_pipe_closes() -> Iterator[None]:
    """`| head` has what it wanted, and the rest can be computed again."""
    try:
        yield
    except RecordingError as error:
        if error.reason != "pipe closed":
            raise
        click.get_current_context().exit()


@contextmanager
def _progress(label: str, source: Source) -> Iterator[Callable[[int], None]]:
    total = sum(stretch.length for stretch in source.stretches())
    if total < _SAMPLES_WORTH_A_BAR:
        yield lambda samples: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not console.is_terminal
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        yield partial(bar.advance, bar.add_task(label, total=total))


def _facts(source: Source, plan: Plan) -> dict[str, Any]:
    return {
        "fs_hz": plan.fs_hz,
        "carrier_hz": plan.carrier_hz,
        "lag": plan.lag,
        "decimate": plan.decimate,
        "first_time_s": plan.first_time_s,
        "channel": source.channel,
        "unit": source.unit,
        "samples": len(source),
    }


def _too_short(source: Source, plan: Plan) -> InputError:
    longest = max(stretch.length for stretch in source.stretches())
    problem = "has too many holes" if len(source.gaps) > 1 else "is too short"
    return InputError(
        f"{source.name} {problem}: it has {longest:,} samples in a row, and one value at "
        f"{with_prefix(plan.carrier_hz, 'Hz')} needs {plan.span + plan.decimate:,}: "
        "use a longer file, a smaller --decimate or --lag, or another --carrier"
    )


def _report(facts: dict[str, Any], totals: Totals, as_json: bool, *, to_stderr: bool) -> None:
    if clipped := totals.flagged.get("clipped"):
        warn(f"the signal reaches full scale in {clipped:,} values, which may read wrong")
    if (share := totals.flagged.get("negative", 0) / totals.values) > _NEGATIVE_SHARE_WARNED:
        warn(
            f"{share:.0%} of the values had a negative energy and read 0, from noise or a second "
            "tone: try --band or --decimate"
        )
    if as_json:
        figures = {"min": totals.lowest, "mean": totals.mean, "max": totals.highest}
        counts = {"values": totals.values, "lost": totals.lost, "flagged": totals.flagged}
        click.echo(json.dumps(facts | counts | figures | {"max_time_s": totals.highest_at_s}))
        return
    unit = f" {facts['unit']}".rstrip()
    rate = with_prefix(facts["fs_hz"] / facts["decimate"], "Hz", 6)
    peak = "" if (found := facts["carrier_amplitude"]) is None else f", amplitude {found:.4g}{unit}"
    lines = [
        f"Carrier   {with_prefix(facts['carrier_hz'], 'Hz', 6)}, lag {facts['lag']}{peak}",
        f"Values    {totals.values:,} at {rate}" + f", {totals.lost:,} lost" * bool(totals.lost),
        f"Envelope  min {totals.lowest:.4g}, mean {totals.mean:.4g}, "
        f"max {totals.highest:.4g}{unit} at {with_prefix(totals.highest_at_s, 's')}",
    ]
    if facts["band_hz"]:
        lines.insert(1, "Band      {:g} to {:g} Hz".format(*facts["band_hz"]))
    if totals.flagged:
        lines.append(
            "Flags     " + ", ".join(f"{n:,} {word}" for word, n in totals.flagged.items())
        )
    if "audio" in facts:
        lines.append(_audio_line(facts))
    click.echo("\n".join(lines), err=to_stderr)
