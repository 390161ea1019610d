"""`tkp stream`: a board's envelope to the terminal, a file or a pipe."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from tkp_host.capture import Capture
from tkp_host.cli import options, streaming
from tkp_host.cli.exits import EXIT_VALUES_LOST
from tkp_host.cli.outputs import check_outputs
from tkp_host.cli.stream_outputs import check_ports, check_recording, choose_outputs
from tkp_host.cli.supervising import Supervisor, terminal
from tkp_host.errors import SettingsError, TkpError
from tkp_host.files import recording_paths
from tkp_host.views.stream_plot import StreamPlot
from tkp_host.views.stream_text import describe_stream, summary


@click.command("stream")
@click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="PORT",
    help="A serial device or pyserial URL, `virtual` or `emulator`; repeat it for several boards.  "
    "[default: TKP_PORT, else the one board plugged in]",
)
@streaming.settings_options
@options.seconds
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=options.FILE_OR_DASH,
    help="Record: CSV, `-` for standard output, or compact if it ends in .npy. Several boards "
    "take one each, or number a single name.",
)
@streaming.overwrite
@streaming.raw
@streaming.reconnect
@options.plot
@options.as_json
def command(
    ports: tuple[str, ...],
    outputs: tuple[Path, ...],
    plot: Path | None,
    as_json: bool,
    **values: Any,
) -> None:
    """Stream the envelope from a board, until Ctrl-C or for --seconds.

    A terminal shows a live trace, a pipe gets CSV, and -o records. The exit status is 3 if any
    value was lost.
    """
    request = streaming.board_request(values)
    check_ports(ports)
    check_outputs(None, plot, overwrite=request.overwrite)
    chosen = choose_outputs(outputs, len(ports) or 1, as_json=as_json)
    jobs = [
        check_recording(replace(request, port=port, output=output))
        for port, output in zip(ports or [None], chosen, strict=True)
    ]
    labels = [f"{n} ({port})" for n, port in enumerate(ports, 1)] if len(ports) > 1 else [""]
    piped = any(output and not recording_paths(output) for output in chosen)
    console = None if piped else terminal(stdout_is_free=not as_json)

    supervisor = Supervisor(jobs, labels)
    captures = supervisor.captures
    picture = plot and StreamPlot(captures)
    supervisor.run(console)

    with suppress(OSError):  # The terminal may be gone, and the recording is safe by now.
        _summarise(captures, labels, with_settings=not console)
    if as_json and (len(captures) > 1 or captures[0].feed or not captures[0].error):
        click.echo(json.dumps(_json_of(captures), allow_nan=False))
    if plot and picture and any(capture.totals.values for capture in captures):
        picture.save(plot)
    _exit(captures, labels)


def _summarise(captures: Sequence[Capture], labels: Sequence[str], *, with_settings: bool) -> None:
    for capture, label in zip(captures, labels, strict=True):
        if capture.board and capture.feed:
            lines = summary(capture.report())
            if with_settings or label:
                settings = describe_stream(capture.board.spec.title, capture.feed.info)
                lines.insert(0, f"{label}: {settings}" if label else settings)
            click.echo("\n".join(lines), err=True)
        elif not capture.error:
            click.echo(f"Ended before the stream began: {capture.reason}", err=True)


def _json_of(captures: Sequence[Capture]) -> dict[str, Any]:
    reports = [capture.report() for capture in captures]
    if len(reports) == 1:
        return reports[0]
    totals = {name: sum(report[name] for report in reports) for name in ("values", "lost")}
    return totals | {"boards": reports}


def _exit(captures: Sequence[Capture], labels: Sequence[str]) -> None:
    errors = {label: c.error for label, c in zip(labels, captures, strict=True) if c.error}
    for error in errors.values():
        if len(captures) == 1 or not isinstance(error, TkpError | OSError):
            raise error
    if errors:
        is_usage = any(isinstance(error, SettingsError) for error in errors.values())
        kind = SettingsError if is_usage else TkpError
        raise kind("\n".join(f"{label}: {error}" for label, error in errors.items()))
    if any(capture.report()["lost"] for capture in captures):
        click.get_current_context().exit(EXIT_VALUES_LOST)
