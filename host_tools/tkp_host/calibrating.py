"""Measures an input's gain with a tone of known amplitude, and keeps it on the board."""

from datetime import date
from typing import Any

import numpy as np

from tkp.commands.calibrate import HIGHEST_GAIN_PPM, LOWEST_GAIN_PPM
from tkp.words import MICRO
from tkp_host.block import Flag, RawSamples, longest_run
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import InputError, SettingsError, TkpError
from tkp_host.link import Board, StreamInfo
from tkp_host.link.settings import calibration_of
from tkp_host.reference import find_carrier
from tkp_host.units import with_prefix

_PARTS = 10
_FEWEST_VALUES = 2 * _PARTS
_MOST_DRIFT = 0.01  # Between the means of those parts.
_MOST_SCATTER = 0.05  # Of single values. Noise of this size adds about 0.25 % to the level.
_FEWEST_COUNTS = 100  # Below this, the ADC's uneven steps would pass for gain.
_MOST_OFF_CARRIER = 0.02
_CYCLES_TO_LOOK_AT = 40
_MOST_RAW_SAMPLES = 1 << 14


def calibrate(
    board: Board, expect_v: float, *, seconds: float = 2.0, **settings: Any
) -> dict[str, Any]:
    """Stores the gain that makes the tone at the input read `expect_v`, its peak in volts.

    `settings` are those of `Board.stream`. If it raises, the board keeps the gain that it had.
    """
    if not 0 < expect_v < np.inf:
        raise SettingsError(f"the tone's peak cannot be {expect_v:g} V: give more than 0")
    capture = Captured.read(board.stream(seconds=seconds, **settings))
    info = capture.info
    if info.source != "adc":
        raise SettingsError("only an ADC's input has a gain to calibrate, and this is I2S")
    if capture.count(Flag.CLIPPED):
        raise _refusal("the tone clips: make it smaller, or centre it in the input's range")
    tone_hz = _tone_hz(info, _some_samples(board, info))
    old_gain = info.calibration["gain"] if info.calibration else 1.0
    measured_v = _steady_counts(capture) * info.volts_per_count / old_gain
    gain_ppm = round(MICRO * expect_v / measured_v)
    if not LOWEST_GAIN_PPM <= gain_ppm <= HIGHEST_GAIN_PPM:
        raise _refusal(
            f"the tone reads {measured_v:.4g} V, too far from {expect_v:g} V to be an error of "
            "gain: give its peak, not its swing from peak to peak, and check the wiring"
        )
    entry = {"gain_ppm": gain_ppm, "frequency_uhz": round(tone_hz * MICRO)}
    entry_with_date = entry | {"date": date.today().isoformat()}
    return _ask(board, pin=info.pin, entry=entry_with_date)[info.pin or 0] | {
        "pin": info.pin,
        "expected_v": expect_v,
        "measured_v": measured_v,
        "previous": info.calibration,
    }


def calibrations(board: Board) -> dict[int, dict[str, Any]]:
    """The `gain`, `frequency_hz` and `date` of each pin that has been calibrated."""
    return _ask(board)


def clear_calibration(board: Board, pin: int | None = None) -> dict[int, dict[str, Any]]:
    """Removes that of one pin, or of all, also if it is damaged. Returns those that remain."""
    return _ask(board, pin=pin, clear=True)


def _ask(board: Board, **arguments: Any) -> dict[int, Any]:
    inputs = board.channel.command("calibrate", **arguments)["inputs"]
    return {int(pin): calibration_of(entry) for pin, entry in inputs.items()}


def _some_samples(board: Board, info: StreamInfo) -> list[RawSamples]:
    samples = min(round(_CYCLES_TO_LOOK_AT * info.fs_hz / info.carrier_hz), _MOST_RAW_SAMPLES)
    with board.start(info, samples // info.decimate + 1, raw=True) as stream:
        stream.on_warning = str
        return [run for block in stream for run in block.raw]


def _tone_hz(info: StreamInfo, raw: list[RawSamples]) -> float:
    """A tone away from the carrier reads low, and that must not become the input's gain."""
    if not raw:
        raise _refusal("the board sent none of its samples: use a lower --fs")
    try:
        tone_hz = find_carrier(longest_run(raw).codes.astype(float), info.fs_hz)
    except InputError:
        raise _refusal("the input holds no tone: start it, and check the wiring") from None
    if abs(tone_hz / info.carrier_hz - 1) > _MOST_OFF_CARRIER:
        tone, carrier = with_prefix(tone_hz, "Hz"), with_prefix(info.carrier_hz, "Hz")
        raise _refusal(
            f"the input's strongest tone is at {tone}, and the board tracks {carrier}: play a "
            "tone at that carrier"
        )
    return tone_hz


def _steady_counts(capture: Captured) -> float:
    counts = capture.envelope[capture.flags & Flag.LATE == 0] / capture.info.units_per_count
    if len(counts) < _FEWEST_VALUES:
        raise _refusal(f"{len(counts)} values are too few to judge: measure for more --seconds")
    level = float(counts.mean())
    if level < _FEWEST_COUNTS:
        level_v, least_v = (n * capture.info.volts_per_count for n in (level, _FEWEST_COUNTS))
        raise _refusal(f"the tone reads only {level_v:.2g} V: use one above {least_v:.2g} V")
    drift = np.ptp([part.mean() for part in np.array_split(counts, _PARTS)]) / level
    if drift > _MOST_DRIFT or counts.std() > _MOST_SCATTER * level:
        raise _refusal(
            f"the tone is not steady: it drifts by {drift:.1%} and scatters by "
            f"{counts.std() / level:.1%}, where {_MOST_DRIFT:.0%} and {_MOST_SCATTER:.0%} are "
            "allowed: turn off any modulation, and look for noise"
        )
    return level


def _refusal(reason: str) -> TkpError:
    return InputError(f"{reason}. The board keeps the gain that it had")
