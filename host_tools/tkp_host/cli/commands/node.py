"""`tkp node`: set up and query a standalone sensor node."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from tkp_host.cli import feedback, options, streaming
from tkp_host.cli.exits import EXIT_VALUES_LOST
from tkp_host.cli.node_options import (
    as_config,
    named_settings,
    network_request,
    node_options,
    node_request,
)
from tkp_host.cli.outputs import check_outputs
from tkp_host.connection import connect
from tkp_host.errors import SettingsError, TkpError
from tkp_host.files.outputs import is_dash, is_device
from tkp_host.install.main_py import install_main_py, is_users
from tkp_host.install.remote import Remote
from tkp_host.link import Board
from tkp_host.link.node_clock import tell_time
from tkp_host.node import NetworkError, Node, NodeOptions
from tkp_host.node.changes import as_flags, given_up, kept_for_another_input, with_kept
from tkp_host.ports import BAUD_RATE
from tkp_host.sensor import Sensor
from tkp_host.views.node_text import span, status_text

_QUESTION = "The board has a main.py of yours. Back it up, and start the node at power-on?"
_SHORT_LIFE_YEARS = 5
_MOST_VALUES_WITH_TLS = 600
_YEAR_S = 365.25 * 86_400

_which_board = options.together(options.port, options.board, options.modelled_board)


@click.group("node")
def command() -> None:
    """Set up and query a board that works alone: alarms, an analog output and a log."""


@command.command("set")
@streaming.board_options
@node_options
@click.option("--keep", is_flag=True, help="Change only the settings that are named.")
@click.option("--offline", is_flag=True, help="Store network settings without connecting first.")
@click.option("-y", "--yes", is_flag=True, help="Replace your own main.py, and keep a backup.")
@click.option(
    "--keep-main", is_flag=True, help="Leave your own main.py, which starts the firmware."
)
@options.as_json
def set_node(
    keep: bool, offline: bool, yes: bool, keep_main: bool, as_json: bool, **values: Any
) -> None:
    """Store settings on the board, and start the node now and at every power-up.

    Without --keep they replace all earlier ones, and what that removes is listed. The log stays.
    """
    if yes and keep_main:
        raise SettingsError("--yes replaces main.py and --keep-main leaves it: give one of them")
    if values["baud"]:
        raise SettingsError("a node stores no baud rate: give --baud to `node log` or `stream`")
    named = named_settings(values)
    # Settings that add to the stored ones cannot be judged alone.
    request = streaming.board_request(values | dict.fromkeys(named.keys() - {"fs"} if keep else ()))
    stream, wanted = request.settings, NodeOptions() if keep else node_request(values)
    reporting = None if keep else network_request(values, {}, named)
    with connect(request.port, **request.connection) as board:
        node = Node(board)
        before = node.options(to_keep=keep)
        if keep:
            merged = with_kept(before, named)
            stream, wanted = streaming.board_request(merged).settings, node_request(merged)
            reporting = network_request(merged, before, named)
        main_py = node.main_py()
        replace_main = is_users(main_py) and not keep_main
        if replace_main and not (yes or feedback.ask(_QUESTION)):
            raise TkpError(
                "the board's main.py is yours, so the node would not start at power-up: add --yes "
                "to back it up and replace it, or --keep-main if it calls tkp.app.run()"
            )
        try:
            amplitude = node.set(stream, wanted, reporting, offline=offline)
        except NetworkError as error:
            raise TkpError(f"{error}. {_after_refusal(error.cause, board)}") from None
        news = {"carrier_amplitude": amplitude, "removed": given_up(before, node.options(), named)}
        with _with_our_main_py(board) if replace_main or not main_py else nullcontext(board) as now:
            if not offline:
                Node(now).await_network()
            _report_set(Node(now), news, as_json)
        if keep and (advice := kept_for_another_input(before, named)):
            click.echo(f"Warning: {advice}", err=True)


@command.command("status")
@_which_board
@click.option("--toml", is_flag=True, help="Print only the settings, as a file for `set --config`.")
@options.as_json
def show_status(toml: bool, as_json: bool, **where: Any) -> None:
    """Show the settings, uptime, level, alarms, log use and last error."""
    if toml and as_json:
        raise SettingsError("--toml and --json both need standard output: give one of them")
    with connect(**where) as board:
        if toml:
            click.echo(as_config(Node(board).options(to_keep=True)), nl=False)
        else:
            _show(Node(board).status(), as_json)


@command.command("log")
@_which_board
@streaming.baud
@click.option(
    "-o",
    "--output",
    type=options.FILE_OR_DASH,
    help="Write the CSV here.  [default: standard output]",
)
@options.plot
@streaming.overwrite
@click.option("--utc", is_flag=True, help="Add the time of day, in a last column and the plot.")
@click.option("--erase", is_flag=True, help="Erase the records once the file is verified.")
@click.option("--force", is_flag=True, help="Let --erase go on although records are damaged.")
@options.as_json
def fetch_log(
    baud: int | None,
    output: Path | None,
    plot: Path | None,
    overwrite: bool,
    utc: bool,
    erase: bool,
    force: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Download the log as CSV while the node goes on. The exit status is 3 if part is damaged."""
    file = None if output is None or is_dash(output) else output
    _check_log_outputs(file, plot, overwrite=overwrite, erase=erase, as_json=as_json)
    with connect(**where) as board:
        node = Node(board)
        board.channel.set_baud(baud or BAUD_RATE)
        with feedback.progress_bars() as progress:
            log = node.download(progress, to_erase=erase)
        board.channel.set_baud(BAUD_RATE)
        if file:
            log.write_csv(file, utc=utc)
        else:
            click.echo(log.csv(utc=utc), nl=False)
        if plot:
            from tkp_host.views.node_plot import plot_log

            plot_log(log.records, node.status()["settings"], plot, utc=utc)
        if erased := erase and (force or not log.damaged):
            node.erase(log)

    done = f"{len(log.records):,} records" + (f" to {file}" if file else "")
    click.echo(done + (", verified and erased from the board." if erased else "."), err=True)
    if log.overtaken:
        click.echo(f"The node dropped its {log.overtaken:,} oldest records meanwhile.", err=True)
    if as_json:
        facts = {"records": len(log.records), "damaged": log.damaged, "erased": erased}
        click.echo(json.dumps(facts | {"overtaken": log.overtaken, "output": str(file)}))
    if log.damaged:
        kept = " Nothing was erased: --force gives them up." if erase and not erased else ""
        click.echo(f"{log.damaged:,} more are damaged in the board's flash.{kept}", err=True)
        click.get_current_context().exit(EXIT_VALUES_LOST)


@command.command("clear")
@_which_board
def clear_alarm(**where: Any) -> None:
    """Clear a latched alarm."""
    with connect(**where) as board:
        Node(board).clear()
    click.echo("Cleared. The alarm returns if the level is still beyond its limit.")


@command.command("off")
@_which_board
def turn_off(**where: Any) -> None:
    """Stop the node, and delete its settings so that it no longer starts. The log stays."""
    with connect(**where) as board:
        was_node = Node(board).off()
    click.echo("The node is off; its log stays." if was_node else "This board was no node.")


@contextmanager
def _with_our_main_py(board: Board) -> Iterator[Board]:
    """Writing main.py takes the port, and stops the firmware. Connecting starts it again."""
    patience = board.channel.patience
    board.channel.close()
    done = install_main_py(Remote(board.port, patience=patience), may_replace=lambda: True)
    if done.backup:
        click.echo(f"Your main.py is now {done.backup} on the board.", err=True)
    with Board(board.port, board.spec, patience=patience) as restarted:
        tell_time(restarted.channel)
        yield restarted


def _after_refusal(cause: str, board: Board) -> str:
    if cause == "unknown_host" and board.info.model:
        return "A virtual board asks no name server but the one in TKP_VIRTUAL_DNS"
    hint = "" if cause in ("memory", "ca") else "; --offline stores the settings untried"
    return f"Nothing has changed{hint}"


def _report_set(node: Node, news: dict[str, Any], as_json: bool) -> None:
    status = node.status() | news
    settings = status["settings"]
    if not settings:
        raise TkpError(f"the node did not start: {'; '.join(status['problems'])}")
    status["flash_life_years"] = years = node.flash_life_years(settings)
    _show(status, as_json)
    if removed := news["removed"]:
        remedy = "With --keep, a `set` changes only what it names."
        click.echo(f"Warning: this removed {as_flags(removed)}. {remedy}", err=True)
    if years < _SHORT_LIFE_YEARS:
        life = span(years * _YEAR_S)
        click.echo(f"Warning: the flash may wear out in {life}; raise --save-every.", err=True)
    if status["network"] and status["network"]["time_problem"]:
        click.echo("Warning: after a power cut, records will have no time of day.", err=True)
    values_per_s = settings["fs_hz"] / settings["decimate"]
    is_tls = status["network"] and (status["network"]["mqtt"] or "").startswith("mqtts")
    if is_tls and status["cores"] == 2 and values_per_s > _MOST_VALUES_WITH_TLS:
        loss = f"at {values_per_s:g} values a second, a TLS handshake may leave a gap in the log"
        click.echo(f"Warning: {loss}; use --decimate auto.", err=True)
    low_v, high_v = node.board.spec.input_range_v
    gain = status["calibration"]["gain"] if status["calibration"] else 1
    peak = gain * (high_v - low_v) / 2 / Sensor.parse(settings["sensor"]).volts_per_unit
    if not settings["i2s"] and (settings["alarm_above"] or 0) > peak:
        unit = settings["unit"]
        click.echo(f"Warning: a sine clips at {peak:g} {unit}, below --alarm-above.", err=True)


def _show(status: dict[str, Any], as_json: bool) -> None:
    click.echo(status_text(status), err=as_json)
    if as_json:
        click.echo(json.dumps(status, allow_nan=False))


def _check_log_outputs(
    file: Path | None, plot: Path | None, *, overwrite: bool, erase: bool, as_json: bool
) -> None:
    if erase and (not file or is_device(file)):
        raise SettingsError("--erase needs a copy that can be read back: add -o FILE")
    if as_json and not file:
        raise SettingsError("--json takes standard output, so the CSV needs a file: add -o FILE")
    # No file counts as an earlier result: it may be the only copy of records erased since.
    check_outputs(file, plot, overwrite=overwrite)
