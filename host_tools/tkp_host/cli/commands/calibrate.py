"""`tkp calibrate`: measure an input's gain, and store it on the board."""

import json
from typing import Any

import click

from tkp_host.calibrating import calibrate, calibrations, clear_calibration
from tkp_host.cli import options, streaming
from tkp_host.connection import connect
from tkp_host.errors import SettingsError
from tkp_host.views.stream_text import describe_calibration

_USUAL_ERROR = 0.1


@click.command("calibrate")
@click.option("--expect", type=options.NUMBER, metavar="V", help="The tone's true peak, in volts.")
@click.option("--clear", is_flag=True, help="Remove the gain of --pin, or of every input.")
@options.port
@options.board
@options.pin
@options.fs
@options.carrier
@streaming.sampler
@click.option("--seconds", type=options.DURATION, default=2, help="Measure so long.  [default: 2]")
@options.modelled_board
@options.as_json
def command(expect: float | None, clear: bool, as_json: bool, **values: Any) -> None:
    """Measure a steady tone whose peak you know, and store the input's gain on the board.

    Streams and the node then use it. With neither --expect nor --clear, it shows what is stored.
    """
    if clear and expect is not None:
        raise SettingsError("--expect stores a gain and --clear removes it: give one of them")
    job = streaming.board_request(values)
    with connect(job.port, **job.connection) as board:
        if expect is not None:
            result = calibrate(board, expect, seconds=values["seconds"], **vars(job.settings))
            text = _describe(result)
        else:
            stored = clear_calibration(board, values["pin"]) if clear else calibrations(board)
            result = {"inputs": [{"pin": pin, **entry} for pin, entry in sorted(stored.items())]}
            text = "\n".join(map(_line, result["inputs"])) or "No input is calibrated."
    click.echo(json.dumps(result) if as_json else text)
    if abs(result.get("gain", 1) - 1) > _USUAL_ERROR:
        click.echo(
            "Warning: that is more than an ADC's error. Unless a filter or a divider explains it, "
            "check that --expect is the tone's peak, not its RMS.",
            err=True,
        )


def _line(entry: dict[str, Any]) -> str:
    return f"Pin {entry['pin']}: {describe_calibration(entry)}"


def _describe(result: dict[str, Any]) -> str:
    reading = (
        f"Uncalibrated, the tone of {result['expected_v']:g} V reads {result['measured_v']:.4f} V."
    )
    before = f"Before: {describe_calibration(result['previous'])}"
    return "\n".join([reading, _line(result), before])
