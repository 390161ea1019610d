"""`tkp collect`: write the log of every node that reports to a broker."""

import json
import time
from pathlib import Path

import click

from tkp_host.capture.stopping import Stop, on_signals
from tkp_host.cli import options, passwords
from tkp_host.collect import Collector, Subscription


@click.command()
@click.option(
    "--mqtt",
    required=True,
    metavar="URL",
    help="mqtt://[USER@]HOST[:PORT], or mqtts://... for TLS. The password comes from "
    "TKP_MQTT_PASSWORD or a prompt.",
)
@click.option(
    "--ca",
    type=options.FILE,
    help="PEM of the authority that signed the broker's certificate.  [default: this PC's]",
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder that gets NAME.csv for each node.",
)
@click.option("--seconds", type=options.DURATION, help="Stop after this long.")
@options.as_json
def command(mqtt: str, ca: Path | None, output: Path, seconds: float | None, as_json: bool) -> None:
    """Write every node's log to a file, each record once and in order, until stopped.

    It asks the nodes again for what it lacks, so it may be off for as long as their logs last.
    """
    subscription = Subscription(mqtt, password=passwords.for_broker(mqtt), ca=ca, say=_say)
    stop, end_s = Stop(), time.monotonic() + (seconds or float("inf"))
    with Collector(output, _say) as collector, on_signals(stop.request):
        subscription.run(collector, lambda: stop.reason or time.monotonic() >= end_s)
    counts = {name: getattr(collector, name) for name in ("nodes", "rows", "repeats", "dropped")}
    _say(
        "Nodes: {nodes:,}; new rows: {rows:,}; repeats: {repeats:,}; messages dropped: "
        "{dropped:,}".format(**counts)
    )
    if as_json:
        click.echo(json.dumps(counts))


def _say(text: str) -> None:
    click.echo(text, err=True)
