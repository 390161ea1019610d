"""Decides where each board's values go, and refuses what cannot work before a board is touched."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tkp_host.capture import Job
from tkp_host.cli.outputs import agrees_to_replace
from tkp_host.errors import SettingsError, TkpError
from tkp_host.files import check_output, recording_paths, refuse_same_file
from tkp_host.files.outputs import is_dash

_MODELS = ("virtual", "emulator")


def check_ports(ports: Sequence[str | None]) -> None:
    devices = [_device(port) for port in ports if port and port not in _MODELS]
    if len(set(devices)) < len(devices):
        raise SettingsError(f"{' and '.join(map(str, ports))} name one board twice: give it once")


def _device(port: str) -> str:
    """On Windows `COM3` is no path, and resolving it as one opens the port, or fails."""
    if sys.platform == "win32":
        return port.upper().removeprefix("\\\\.\\")
    return os.path.realpath(port)


def choose_outputs(given: Sequence[Path], boards: int, *, as_json: bool) -> list[Path | None]:
    """One for each board; None if its values are only shown."""
    if not given and (as_json or sys.stdout.isatty()):
        return [None] * boards
    outputs = list(given) or [Path("-")]
    if as_json and any(map(is_dash, outputs)):
        raise SettingsError("--json and `-o -` both need standard output: give -o a file")
    if len(outputs) == 1 and boards > 1:
        one = outputs[0]
        if not recording_paths(one):
            raise SettingsError(f"{boards} boards cannot share a pipe: give -o a file")
        outputs = [one.with_stem(f"{one.stem}-{number + 1}") for number in range(boards)]
    if len(outputs) != boards:
        raise SettingsError(
            f"there are {len(outputs)} outputs for {boards} --port: give one -o, or one for each"
        )
    files = [os.path.realpath(p) for output in outputs for p in recording_paths(output) or [output]]
    if len(set(files)) < len(files):
        raise SettingsError("two boards cannot record to one file: give each -o its own name")
    return list(outputs)


def check_recording(job: Job) -> Job:
    """The job, which may replace files if a user at a terminal agrees. Otherwise it refuses."""
    output, raw = job.output, job.raw
    if output is None:
        if raw:
            raise SettingsError("--raw records beside the values: add -o FILE")
        return job
    check_output(output, raw=raw, overwrite=True)
    paths = recording_paths(output)
    for path in paths:
        refuse_same_file(path, job.connection.get("signal"))
    if paths and not (output.parent.is_dir() and os.access(output.parent, os.W_OK)):
        raise TkpError(f"cannot write {output}: choose a folder that exists and is writable")
    overwrite = job.overwrite or agrees_to_replace(*paths)
    check_output(output, raw=raw, overwrite=overwrite)
    return replace(job, overwrite=overwrite)
