"""A stream's settings and outcome in words."""

from collections.abc import Mapping
from typing import Any

from tkp_host.link import StreamInfo
from tkp_host.units import with_prefix

_TELLING_PPM = 200  # Any crystal is within this, so a vaguer figure says nothing.


def describe_stream(title: str, info: StreamInfo) -> str:
    source = "I2S" if info.pin is None else f"pin {info.pin}"
    source += f", sensor {info.sensor}" * bool(info.sensor) + ", calibrated" * bool(
        info.calibration
    )
    return (
        f"{title}, {source}: {with_prefix(info.fs_hz, 'S/s', 6)}, "
        f"carrier {info.describe_carrier()}, lag {info.lag}, decimate {info.decimate}"
    )


def describe_engine(facts: Mapping[str, Any]) -> str:
    sampler = facts["sampler"] if facts["sampler"] == "polled" else facts["sampler"].upper()
    return f"{sampler} sampler, {'two cores' if facts['cores'] == 2 else 'one core'}"


def describe_calibration(calibration: Mapping[str, Any] | None) -> str:
    if not calibration:
        return "none"
    frequency = with_prefix(calibration["frequency_hz"], "Hz")
    return f"gain {calibration['gain']:.4f}, measured at {frequency} on {calibration['date']}"


def describe_losses(lost_by_cause: Mapping[str, int]) -> str:
    if not lost_by_cause:
        return "none lost"
    if len(lost_by_cause) == 1:
        causes = next(iter(lost_by_cause))
    else:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in lost_by_cause.items())
    return f"{sum(lost_by_cause.values()):,} lost ({causes})"


def describe_clock(ppm: float | None, uncertainty_ppm: float) -> str:
    """The board's clock against the PC's; empty while the figure tells nothing."""
    if ppm is None or uncertainty_ppm >= max(abs(ppm), _TELLING_PPM):
        return ""
    digits = int(uncertainty_ppm < 10)
    return f"clock {ppm:+.{digits}f} ± {max(uncertainty_ppm, 0.1):.{digits}f} ppm"


def summary(report: Mapping[str, Any]) -> list[str]:
    """The lines that close a capture, from its report."""
    span_s = (report["values"] + report["lost"]) * report["decimate"] / report["fs_hz"]
    where = f" to {report['output']}" if report["output"] not in (None, "-") else ""
    lines = [
        f"Values    {report['values']:,} in {span_s:,.2f} s{where}, "
        + describe_losses(report["lost_by_cause"])
    ]
    if report["mean"] is not None:
        figures = ", ".join(f"{name} {report[name]:.4g}" for name in ("min", "mean", "max"))
        lines.append(f"Envelope  {figures} {report['unit']}")
    if flagged := report["flagged"]:
        lines.append("Flags     " + ", ".join(f"{n:,} {word}" for word, n in flagged.items()))
    if missing := report.get("raw_missing"):
        lines.append(f"Raw       {missing:,} samples are missing, and left as holes")
    board = f"Board     {report['kernel']} kernel, CPU {report['cpu_load']:.0%}"
    if report["bad_frames"]:
        board += f", {report['bad_frames']:,} bad frames"
    if clock := describe_clock(report["clock_ppm"], report["clock_uncertainty_ppm"]):
        board += f", {clock}"
    return [*lines, f"Engine    {describe_engine(report)}", board, f"Ended     {report['reason']}"]
