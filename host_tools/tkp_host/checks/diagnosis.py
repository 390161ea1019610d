"""The doctor's checks: each makes a measurement into a finding, with a remedy if it is bad."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from tkp.version import VERSION
from tkp_host.calibrating import calibrations
from tkp_host.checks import dma, exactness, speed
from tkp_host.checks.meter import Meter
from tkp_host.checks.wiring import InputState, look_at_input
from tkp_host.errors import BoardError
from tkp_host.install.deploy import OLDEST_MICROPYTHON
from tkp_host.units import with_prefix

_LEAST_FREE_BYTES = 50_000  # What the longest delay lines take.
_RATE_TRIAL_S = 0.3
_BIAS_REMEDY = "feed the signal through a capacitor into a divider at mid-range (docs/boards.md)"


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "note", "problem"]
    text: str
    remedy: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def judged(check: str, is_ok: bool, text: str, remedy: str, **figures: Any) -> Finding:
    return Finding(check, "ok" if is_ok else "problem", text, "" if is_ok else remedy, figures)


def failure(check: str, error: Exception) -> Finding:
    """Errors read `cause: remedy`."""
    cause, colon, remedy = str(error).rpartition(": ")
    if not colon:
        return Finding(check, "problem", remedy, "reset the board and try again")
    return Finding(check, "problem", cause, remedy)


def examine(meter: Meter) -> Iterator[Finding]:
    yield _versions(meter)
    if meter.board.info.firmware == VERSION:
        yield from _calibration(meter)
    else:
        yield Finding("firmware", "note", f"it is older than {VERSION}", "run `tkp deploy`")
    if meter.is_node:
        yield Finding(
            "node",
            "note",
            "the board is running as a standalone node, so the other checks, which would stop "
            "its alarms and log, were left out",
            "see `tkp node status`; for the other checks, run `tkp node off` first",
        )
        return
    checks: dict[str, Callable[[Meter], Finding]] = {
        "memory": _memory,
        "kernels": _kernels,
        "sampler": _sampler,
        **({} if meter.board.spec.is_rp2 else {"dma": _dma}),
        "link": _link,
        "input": lambda meter: judge_input(look_at_input(meter)),
    }
    for name, check in checks.items():
        try:
            yield check(meter)
        except BoardError as error:
            yield failure(name, error)
            if type(error) is not BoardError:  # The board is gone, so the rest would fail too.
                return


def _versions(meter: Meter) -> Finding:
    info = meter.board.info
    oldest = ".".join(map(str, OLDEST_MICROPYTHON))
    model = "" if meter.kind == "real" else f" ({meter.kind})"
    tools = " and tools" if info.firmware == VERSION else ""
    return judged(
        "versions",
        tuple(map(int, info.micropython.split("."))) >= OLDEST_MICROPYTHON,
        f"{meter.board.spec.title}{model}, MicroPython {info.micropython}, firmware{tools} "
        f"{info.firmware}",
        f"the firmware needs MicroPython {oldest} or later: run `tkp flash`, then `tkp deploy`",
        board=meter.board.spec.name,
        kind=meter.kind,
        micropython=info.micropython,
        firmware=info.firmware,
    )


def _calibration(meter: Meter) -> Iterator[Finding]:
    """Nothing, on a board that has none."""
    try:
        inputs = calibrations(meter.board)
    except BoardError as error:
        yield failure("calibration", error)
        return
    for pin, entry in inputs.items():
        text = (
            f"pin {pin} has a gain of {entry['gain']:.4f}, measured at "
            f"{with_prefix(entry['frequency_hz'], 'Hz')} on {entry['date']}"
        )
        yield Finding("calibration", "ok", text, "", {"pin": pin, **entry})


def _memory(meter: Meter) -> Finding:
    heap = meter.board.memory()
    whose = " (the PC's heap, not a chip's)" if meter.kind == "virtual" else ""
    return judged(
        "memory",
        heap["free"] >= _LEAST_FREE_BYTES,
        f"{heap['free'] // 1000} kB free, {heap['used'] // 1000} kB used{whose}",
        "slow carriers will not fit: import less in boot.py and main.py, and reset the board",
        free_bytes=heap["free"],
        used_bytes=heap["used"],
    )


def _kernels(meter: Meter) -> Finding:
    kernels = meter.board.info.kernels
    differences = [exactness.table_difference(meter, name) for name in exactness.TABLES]
    trials = [(kernels[0], "default"), (kernels[0], "all")]
    trials += [(kernel, "decimate") for kernel in kernels[1:]]
    differences += [exactness.kernel_difference(meter, *trial) for trial in trials]
    difference = next(filter(None, differences), "")
    return judged(
        "kernels",
        not difference,
        difference or f"{', '.join(kernels)} and their tables match the reference bit for bit",
        "run `tkp deploy`; if this stays, send us the report of `tkp accept`",
        kernels=kernels,
    )


def _sampler(meter: Meter) -> Finding:
    remedy = "stop other programs on the board (threads, timers, Wi-Fi), or use a lower --fs"
    capture = speed.fastest_gap_free(meter, _RATE_TRIAL_S)
    if capture is None:
        return judged("sampler", False, "it loses samples at every rate", remedy, fs_hz=None)
    promised_hz = speed.promised_fs_hz(meter)
    holds = capture.fs_hz >= 0.999 * promised_hz
    text = f"holds {with_prefix(capture.fs_hz, 'S/s')} with no gap"
    if meter.is_interpreted:
        text += " (no more is tried without the `sim` extra's viper)"
    if meter.kind != "virtual":
        text += f", using {capture.cpu_load:.0%} of the CPU"
    if not holds:
        text += f", but should hold {with_prefix(promised_hz, 'S/s')}"
    return judged("sampler", holds, text, remedy, fs_hz=capture.fs_hz, cpu_load=capture.cpu_load)


def _dma(meter: Meter) -> Finding:
    """Only a note if it fails, as the board then still does all that it can by polling."""
    trial = dma.try_top_rate(meter, _RATE_TRIAL_S)
    if trial.holds:
        return Finding("dma", "ok", trial.text, "", trial.figures)
    remedy = "rates beyond polling will not work: please send us the output of `tkp doctor --json`"
    return Finding("dma", "note", trial.text, remedy, trial.figures)


def _link(meter: Meter) -> Finding:
    needed = speed.usual_stream(meter).bytes_per_s(raw=False)
    link = speed.link_throughput(meter)
    text = (
        f"carries {with_prefix(link.bytes_per_s, 'B/s', 3)}, which is "
        f"{with_prefix(link.values_per_s, 'S/s', 3)} with no decimation"
    )
    if link.frames_lost:
        text += f"; {link.frames_lost} of {link.frames_sent} frames were damaged"
    elif link.bytes_per_s < needed:
        text += f"; the usual stream needs {with_prefix(needed, 'B/s', 3)}"
    return judged(
        "link",
        not link.frames_lost and link.bytes_per_s >= needed,
        text,
        "try a shorter cable and a port with no hub, or a higher --decimate",
        bytes_per_s=link.bytes_per_s,
        values_per_s=link.values_per_s,
        frames_lost=link.frames_lost,
    )


def judge_input(state: InputState) -> Finding:
    low_v, high_v = state.range_v
    pin = f"pin {state.pin}"
    swing = f"{state.lowest_v:.2f} to {state.highest_v:.2f} V"
    figures = {name: getattr(state, name) for name in ("pin", "lowest_v", "mean_v", "highest_v")}

    def problem(condition: str, text: str, remedy: str) -> Finding:
        return Finding("input", "problem", text, remedy, figures | {"condition": condition})

    connect = "connect the signal and its ground, or name its pin with --pin"
    if state.follows_pulls:
        return problem("floating", f"{pin} is floating: it follows the pad's weak pulls", connect)
    if state.follows_pulls is None and state.is_mostly_hum and state.is_off_centre:
        return problem("floating", f"{pin} seems to be floating: it shows mains hum", connect)
    if state.share_near_bottom > 0.99 or state.lowest_v >= high_v:
        text = f"{pin} is stuck at {state.mean_v:.2f} V, the end of its range"
        return problem("stuck", text, f"look for a short or an open wire; {_BIAS_REMEDY}")
    if state.share_near_bottom > 0.35 and (state.highest_v < high_v or state.is_off_centre):
        text = f"{pin} has no bias: {state.share_near_bottom:.0%} of the signal is cut off below"
        return problem("unbiased", text, _BIAS_REMEDY)
    if state.share_clipped:
        text = f"{pin} is clipping: {100 * state.share_clipped:.2g}% of its samples, {swing}"
        remedy = f"reduce or centre the signal, so that it stays inside {low_v:g} to {high_v:.3g} V"
        return problem("clipping", text, remedy)
    text = f"{pin} swings from {swing}, inside its range of {low_v:g} to {high_v:.3g} V"
    if state.follows_pulls is None:
        text += " (it has no pulls, so only hum would show it floating)"
    return Finding("input", "ok", text, "", figures | {"condition": "good"})
