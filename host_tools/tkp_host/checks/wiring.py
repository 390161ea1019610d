"""What is on the input pin."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tkp_host.checks.meter import Meter
from tkp_host.errors import BoardError
from tkp_host.link import StreamInfo

RAIL_V = 3.3
_LOOK_S = 0.4
_ODD_SHARE = 0.9137  # of the usual rate, so that no round frequency aliases to a standstill
_FOLLOWS_PULLS = 0.8  # of the input range; a source of 10 kOhm moves by a sixth
_NEAR_RAIL = 0.01  # of the input range: a real ADC reads some millivolts at ground
_MAINS_HZ = (50, 60)
_HARMONICS = np.arange(1, 100, 2)


@dataclass(frozen=True)
class InputState:
    """`follows_pulls` is None on a pad without pulls. The shares are of all samples."""

    pin: int | None
    range_v: tuple[float, float]
    lowest_v: float
    mean_v: float
    highest_v: float
    share_near_bottom: float
    share_clipped: float
    follows_pulls: bool | None
    is_mostly_hum: bool

    @property
    def is_off_centre(self) -> bool:
        low_v, high_v = self.range_v
        return abs(self.mean_v - (low_v + high_v) / 2) > 0.1 * (high_v - low_v)


def look_at_input(meter: Meter) -> InputState:
    fs_hz = _ODD_SHARE * meter.usual_fs_hz
    with meter.stream(_LOOK_S, fs_hz, raw=True, decimate=20) as stream:
        runs = [run for block in stream for run in block.raw]
    if not runs:
        raise BoardError("no samples came from the input: reset the board and try again")
    info = stream.info
    codes = np.concatenate([run.codes for run in runs]).astype(float)
    index = np.concatenate([run.first_index + np.arange(len(run.codes)) for run in runs])
    low, high = info.clip_levels
    volts = codes * info.volts_per_count
    range_v = low * info.volts_per_count, high * info.volts_per_count
    follows_pulls = None
    if pulled_mv := meter.probe("pulls", pin=info.pin)["pulled_mv"]:
        up_mv, down_mv, up_again_mv = pulled_mv
        moved_v = (min(up_mv, up_again_mv) - down_mv) / 1000
        follows_pulls = moved_v > _FOLLOWS_PULLS * (range_v[1] - range_v[0])
    return InputState(
        pin=info.pin,
        range_v=range_v,
        lowest_v=float(volts.min()),
        mean_v=float(volts.mean()),
        highest_v=float(volts.max()),
        share_near_bottom=float(np.mean(codes <= low + _NEAR_RAIL * (high - low))),
        share_clipped=float(np.mean((codes <= low) | (codes >= high))),
        follows_pulls=follows_pulls,
        is_mostly_hum=_is_mostly_hum(index / info.fs_hz, volts),
    )


def _is_mostly_hum(time_s: NDArray[np.float64], volts: NDArray[np.float64]) -> bool:
    swing = volts - np.polyval(np.polyfit(time_s, volts, 2), time_s)
    hum = max(abs(np.mean(swing * np.exp(2j * np.pi * hz * time_s))) for hz in _MAINS_HZ)
    return bool(hum > 0.002 and 2 * hum**2 > 0.5 * np.mean(swing**2))


def loopback_amplitude_v(info: StreamInfo, corner_hz: float) -> float:
    """The RMS envelope of a rail-to-rail square wave at the carrier, behind an RC low-pass.

    Each harmonic adds its energy, weighted by the chain's response at its frequency.
    """
    plan = info.plan
    frequency_hz = _HARMONICS * info.carrier_hz
    peak_v = 2 * RAIL_V / (math.pi * _HARMONICS) / np.hypot(1, frequency_hz / corner_hz)
    angle = 2 * math.pi * frequency_hz / info.fs_hz
    response = np.sin(plan.lag * angle) * np.sin(plan.bias_lag * angle)
    return float(np.linalg.norm(peak_v * response / response[0]))
