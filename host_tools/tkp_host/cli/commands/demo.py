"""`tkp demo`: the real firmware on a virtual board, held against the reference."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from tkp_host.block import Block
from tkp_host.capture import Job, demo
from tkp_host.cli import options
from tkp_host.cli.outputs import check_outputs
from tkp_host.cli.supervising import Supervisor, terminal
from tkp_host.errors import TkpError
from tkp_host.link import StreamSettings
from tkp_host.units import with_prefix
from tkp_host.views.demo_plot import save_demo_plot

_RUNTIMES = {"micropython": "real MicroPython", "cpython": "CPython (no `sim` extra here)"}
_FACTS = ("fs_hz", "carrier_hz", "lag", "decimate", "values", "lost", "bad_frames", "kernel")


@click.command("demo")
@click.option(
    "--plot",
    type=options.FILE,
    default="tkp-demo.png",
    show_default=True,
    help="The picture: PNG, SVG or PDF.",
)
@click.option("--overwrite", is_flag=True, help="Let --plot replace any file, not only a plot.")
@options.as_json
def command(plot: Path, overwrite: bool, as_json: bool) -> None:
    """Start a virtual board, track a signal and show the result.

    It fails unless every value from the board equals the numpy reference bit for bit.
    """
    check_outputs(None, plot, overwrite=overwrite)
    volts = demo.signal_volts()
    console = terminal(stdout_is_free=not as_json)
    job = Job(
        port="virtual",
        settings=StreamSettings(decimate=demo.DECIMATE),
        connection={"signal": volts, "fs": demo.FS_HZ, "fast": not console},
    )
    supervisor = Supervisor([job], [""])
    (capture,) = supervisor.captures
    blocks: list[Block] = []
    capture.watchers.append(lambda info: blocks.append)
    supervisor.run(console)
    if capture.error:
        raise capture.error
    if capture.stop.reason or not (capture.board and capture.feed and capture.totals.values):
        raise TkpError(f"the demo ended early ({capture.reason}): run it again")

    match = demo.match(blocks, capture.feed.info, volts)
    report = capture.report()
    facts = {name: report[name] for name in _FACTS} | {
        "runtime": capture.board.model.runtime,
        "expected": match.expected,
        "identical": match.identical,
        "matches": match.is_exact,
        "max_error_v": float(np.abs(match.from_integer).max()),
        "max_float_difference_v": float(np.abs(match.from_float).max()),
        "rms_true_error_v": float(np.sqrt(np.mean(match.from_truth**2))),
        "plot": str(plot),
    }
    title = f"A virtual {capture.board.spec.title}"
    save_demo_plot(plot, f"{title} tracks a {demo.CARRIER_HZ} Hz carrier", volts, match)
    click.echo(json.dumps(facts) if as_json else _in_words(title, facts))
    if not match.is_exact:
        raise TkpError(
            f"{match.expected - match.identical:,} of {match.expected:,} values are lost or differ "
            "from the reference: install the package again, and report it if that does not help"
        )


def _in_words(title: str, facts: dict[str, Any]) -> str:
    def volts(name: str) -> str:
        return with_prefix(facts[name], "V", 2)

    return f"""\
Board              {title}
Firmware           {facts["kernel"]} kernel, on {_RUNTIMES[facts["runtime"]]}
Carrier            {facts["carrier_hz"]:.2f} Hz, as the board measured it (really {demo.CARRIER_HZ})
Serial link        {facts["values"]:,} values, {facts["lost"]:,} lost
Integer reference  {facts["identical"]:,} of {facts["expected"]:,} values equal, bit for bit
Float reference    within {volts("max_float_difference_v")}
True envelope      {volts("rms_true_error_v")} RMS error, with noise and fast edges
Picture            {facts["plot"]}
Next, try `tkp stream --port virtual --signal ringdown`."""
