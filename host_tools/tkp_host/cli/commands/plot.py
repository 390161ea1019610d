"""`tkp plot`"""

import re
import time
from collections.abc import Container
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from tkp_host.capture import Job
from tkp_host.capture.stopping import on_signals
from tkp_host.cli import options, streaming
from tkp_host.cli.exits import EXIT_FAILED, EXIT_VALUES_LOST
from tkp_host.cli.inputs import Input, table_options, warn
from tkp_host.cli.outputs import check_outputs
from tkp_host.cli.stream_outputs import check_recording
from tkp_host.errors import SettingsError, TkpError
from tkp_host.files.outputs import is_dash
from tkp_host.files.recording.reader import has_recording_columns
from tkp_host.gui.application import start_qt
from tkp_host.gui.data.board_source import BoardSource
from tkp_host.gui.data.file_source import FileSource
from tkp_host.gui.data.log_source import LogSource, is_log
from tkp_host.gui.data.messages import Notice
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.signal_source import SignalSource
from tkp_host.gui.data.source import Source
from tkp_host.gui.data.view import View
from tkp_host.gui.picture import save_picture
from tkp_host.link import StreamSettings
from tkp_host.units import parse_duration

_FOR_ANY_FILE = ("file", "sensor", "plot", "overwrite", "span", "log", "spectrum")
_FOR_A_TABLE = ("time_unit", "sheet")
_CHAIN = ("carrier", "lag", "bias", "decimate", "band", "cull", "frequency")
_FOR_A_SIGNAL = (*_CHAIN, *_FOR_A_TABLE, "channel", "fs", "seconds")
_WAIT_S = 0.02


@click.command()
@click.argument("file", type=options.FILE, required=False)
@streaming.board_options
@table_options
@options.seconds
@click.option("-o", "--output", type=options.FILE, help="Record from the start: .csv or .npy.")
@streaming.overwrite
@streaming.raw
@streaming.reconnect
@click.option("--span", metavar="TIME", help="The time in view, such as 20ms, 5 or 10min.")
@click.option("--log", is_flag=True, help="Start with a logarithmic amplitude.")
@click.option("--spectrum", is_flag=True, help="Start with the envelope's spectrum shown.")
@options.plot
def command(
    file: Path | None, span: str | None, log: bool, spectrum: bool, plot: Path | None, **values: Any
) -> None:
    """Watch a board's envelope in a live window, or open FILE there.

    FILE is a recording, a node's saved log, or a signal in any format that `tkp envelope` reads.
    With --plot no window opens: it draws the file, or the stream once that has ended. In the
    window, F1 lists the keys.
    """
    span_s = None if span is None else parse_duration(span)
    check_outputs(None, plot, overwrite=values["overwrite"], input=file)
    if file:
        _refuse_all_but((*_FOR_ANY_FILE, *_FOR_A_SIGNAL), f"is for a board, and {file} is a file")
    else:
        _refuse_all_but(values.keys() - _FOR_A_TABLE | {*_FOR_ANY_FILE}, "is for a FILE")
    job = None if file else _job(values)
    application = None if plot else start_qt()
    scale = Scale(is_log=log)
    with ExitStack() as stack:
        source = BoardSource(job) if job else _open(Path(file or ""), values, stack)
        stack.callback(_tell_all, source)
        stops: list[str] = []
        if isinstance(source, BoardSource):
            stack.callback(lambda: source.close(*stops[:1]))
        stack.enter_context(on_signals(stops.append))  # No exception could leave Qt's loop.
        if application:
            from tkp_host.gui.widgets.window import Window

            window = Window(View(source, span_s), scale, _tell, lambda: bool(stops))
            window.tools.spectrum.setChecked(spectrum)
            window.show()
            application.exec()
        elif job:
            _wait_for_end(source, job, stops)
    if plot:
        _draw(plot, View(source, span_s), scale, spectrum, whole=not span_s)
    if isinstance(source, BoardSource):
        _exit_with_status(source)


def _job(values: dict[str, Any]) -> Job:
    job = streaming.board_request(values)
    if job.output and is_dash(job.output):
        raise SettingsError(
            "the window records to a file: give -o a name, or use `tkp stream -o -`"
        )
    return check_recording(job) if job.output else job


def _open(file: Path, values: dict[str, Any], stack: ExitStack) -> Source:
    start = _start_of(file)
    if is_log(start):
        _refuse_all_but(_FOR_ANY_FILE, f"needs samples, and {file} is a node's log")
        return LogSource(file, values["sensor"])
    if not has_recording_columns(re.split(r"[,;\t']", start)):
        arguments: dict[str, Any] = values | {"file": file}
        samples = stack.enter_context(Input.taken_from(arguments).open())
        if not samples.is_envelope:
            if values["seconds"]:
                samples = samples.until(samples.start_s + values["seconds"])
            if samples.gaps:
                warn(samples.describe_gaps())
            return SignalSource(samples, StreamSettings(**{key: arguments[key] for key in _CHAIN}))
    _refuse_all_but((*_FOR_ANY_FILE, "carrier"), f"needs samples, and {file} is an envelope")
    return FileSource(file, values["carrier"], values["sensor"])


def _start_of(file: Path) -> str:
    """The first line, in which both a CSV and a .npy name their columns. A pipe is left unread."""
    if not file.is_file():
        return ""
    with file.open("rb") as opened:
        return opened.readline(256).decode("utf-8-sig", "replace")


def _refuse_all_but(allowed: Container[str], why: str) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        is_typed = context.get_parameter_source(str(option.name)) == ParameterSource.COMMANDLINE
        if is_typed and option.name not in allowed:
            raise SettingsError(f"{option.opts[-1]} {why}: leave it out")


def _wait_for_end(source: Source, job: Job, stops: list[str]) -> None:
    if not job.seconds:
        click.echo("Streaming; the picture is drawn when it ends, or at Ctrl-C", err=True)
    while source.status and not source.status.ending and not stops:
        _tell_all(source)
        time.sleep(_WAIT_S)


def _draw(path: Path, view: View, scale: Scale, spectrum: bool, *, whole: bool) -> None:
    if view.past.is_empty:
        raise TkpError(f"no values came, so {path} is not drawn: stream for longer")
    if whole:
        view.show_all()
    view.advance()
    save_picture(path, view, scale, spectrum=spectrum)
    click.echo(f"Drew {path}", err=True)


def _tell(notice: Notice) -> None:
    click.echo(notice.text, err=True)


def _tell_all(source: Source) -> None:
    while source.notices:
        _tell(source.notices.popleft())


def _exit_with_status(source: BoardSource) -> None:
    status = source.status
    facts = [f"{status.values:,} values", status.describe_losses(), status.describe_clock()]
    click.echo(", ".join(filter(None, facts)), err=True)
    if source.has_failed or status.lost:
        click.get_current_context().exit(EXIT_FAILED if source.has_failed else EXIT_VALUES_LOST)
