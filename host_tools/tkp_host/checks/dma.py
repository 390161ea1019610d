"""An ESP32's DMA sampler at its top rate: the board's own checks of it, then a stream."""

from dataclasses import dataclass
from typing import Any

from tkp.words import MICRO
from tkp_host.checks.meter import Meter
from tkp_host.units import with_prefix

_INTERPRETED_HZ = 20_000
_VALUES_PER_S = 1000


@dataclass(frozen=True)
class Trial:
    """`text` has every figure, so that a report is enough to tell what a chip does."""

    holds: bool
    text: str
    figures: dict[str, Any]


def try_top_rate(meter: Meter, seconds: float) -> Trial:
    fs_hz = _INTERPRETED_HZ if meter.is_interpreted else meter.board.spec.max_fs_hz
    pin = meter.board.spec.default_pin if meter.pin is None else meter.pin
    outcome = meter.probe("dma", fs_uhz=round(fs_hz * MICRO), pin=pin)
    measured = ", ".join(
        f"{name} {value}"
        for name, value in sorted(outcome.items())
        if name not in ("passed", "check", "seen")
    )
    if not outcome["passed"]:
        text = f"failed its check `{outcome['check']}` ({outcome['seen']})"
        return Trial(False, f"{text}; {measured}" if measured else text, outcome)
    capture = meter.capture(seconds, fs_hz, sampler="dma", decimate=round(fs_hz / _VALUES_PER_S))
    rate = with_prefix(capture.fs_hz, "S/s")
    holds = bool(len(capture.envelope)) and not capture.lost
    text = f"holds {rate} with no gap" if holds else f"loses {capture.lost} values at {rate}"
    figures = outcome | {"fs_hz": capture.fs_hz, "lost": capture.lost, "cpu_load": capture.cpu_load}
    return Trial(holds, f"passed its checks, and {text}; {measured}", figures)
