"""Compares a board's arithmetic with the reference. Each check returns what differs, or ""."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp import words
from tkp.plan import tables
from tkp_host.block import Flag, flag_words
from tkp_host.capture.in_memory import Captured
from tkp_host.checks.meter import Meter

TABLES = ("ROOT", "INVERSE_SINE", "ARCTANGENT")
FLOAT_TOLERANCE = 1e-3

_FS_HZ, _CARRIER_HZ, _BAND_HZ = 48_000, 4100, (2000, 8000)
_CODES = 2 * 384
# Between them, these run every branch of the kernels.
OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {"lag": 1, "bias": 2048, "decimate": 2},
    "decimate": {"decimate": 150},
    "cull": {"cull": True, "decimate": 3},
    "band": {"band": _BAND_HZ, "decimate": 3},
    "frequency": {"frequency": True, "decimate": 3},
    "all": {"band": _BAND_HZ, "cull": True, "frequency": True, "decimate": 5},
}


def trial_codes() -> NDArray[np.int64]:
    """A chirp that swells until it clips, then jumps, silence and full-scale noise."""
    random = np.random.default_rng(0)
    sweep = np.linspace(0, 1, _CODES * 3 // 4)
    phase = 2 * np.pi * np.cumsum((0.3 + 2.2 * sweep) * _CARRIER_HZ / _FS_HZ)
    amplitude = 20 * 120**sweep * np.where(np.arange(len(sweep)) % 200 < 170, 1, 0.2)
    chirp = 2048 + amplitude * np.sin(phase) + random.normal(0, 1.5, len(sweep))
    silence = np.full(_CODES // 16, 2048)
    noise = random.integers(0, words.MAX_CODE + 1, _CODES - len(chirp) - len(silence))
    return np.clip(np.rint(np.concatenate([chirp, silence, noise])), 0, words.MAX_CODE).astype(int)


def table_difference(meter: Meter, name: str) -> str:
    """Reads the table back, since no short signal touches every entry to its last bit."""
    expected = getattr(tables, name)
    entries: list[int] = []
    while page := meter.probe("table", table=name, first=len(entries))["entries"]:
        entries += page
    if len(entries) != len(expected):
        return f"the table {name} has {len(entries)} entries, not {len(expected)}"
    for index, (entry, right) in enumerate(zip(entries, expected, strict=True)):
        if entry != right:
            return f"entry {index} of the table {name} is {entry}, not {right}"
    return ""


def kernel_difference(meter: Meter, kernel: str, options: str) -> str:
    codes = trial_codes()
    settings = OPTIONS[options] | {"kernel": kernel}
    capture = Captured.read(*meter.board.inject(codes, _FS_HZ, _CARRIER_HZ, **settings))
    if capture.info.kernel != kernel:
        return f"the board ran the {capture.info.kernel} kernel in place of {kernel}"
    difference = bit_difference(capture, codes, capture.info.plan.values_in(len(codes)))
    return difference and f"{kernel} kernel, options `{options}`: {difference}"


def float_error(meter: Meter, options: str) -> float:
    """The float chain's largest error on a clean tone, as a share of the amplitude."""
    time_s = np.arange(_CODES // 2) / _FS_HZ
    amplitude = 1000 * (1 + 0.5 * np.sin(2 * np.pi * 100 * time_s))
    codes = np.rint(2048 + amplitude * np.sin(2 * np.pi * _CARRIER_HZ * time_s))
    settings = OPTIONS[options]
    capture = Captured.read(
        *meter.board.inject(codes, _FS_HZ, _CARRIER_HZ, math="float", **settings)
    )
    expected = capture.info.reference().feed(codes.astype(int)).counts
    if len(capture.envelope) != len(expected):
        return np.inf
    return float(np.max(np.abs(capture.envelope / expected - 1)))


def bit_difference(capture: Captured, codes: NDArray[Any], values: int) -> str:
    """Whether the capture is exactly the first `values` values that the reference makes."""
    info = capture.info
    expected = info.reference().feed(codes)
    if capture.loss:
        return capture.loss
    if not 0 < values == len(capture.envelope) <= len(expected.words):
        return f"{len(capture.envelope)} values came from {len(codes)} codes, not {values}"
    scale = 1 << words.FRACTION_BITS
    counts = np.rint(capture.envelope / info.volts_per_count * scale) / scale
    flags = capture.flags & ~np.uint8(Flag.LATE)
    wrong = (counts != expected.counts[:values]) | (flags != expected.flags[:values])
    steps = right_steps = np.zeros(values)
    if capture.frequency_hz is not None and expected.steps is not None:
        steps = np.rint(np.nan_to_num(capture.frequency_hz) * words.TURN / info.fs_hz)
        right_steps = np.where(expected.counts > 0, expected.steps, 0)[:values]
        wrong |= steps != right_steps
    if not wrong.any():
        return ""
    at = int(np.argmax(wrong))

    def spelled(amplitude: float, bits: int, step: float) -> str:
        frequency = f" at {step * info.fs_hz / words.TURN:.6f} Hz" if info.frequency else ""
        return f"{amplitude:.4f} counts{frequency} {flag_words(bits)}".rstrip()

    return (
        f"{wrong.sum()} of {values} values differ from the reference; value {at} is "
        f"{spelled(counts[at], flags[at], steps[at])}, not "
        f"{spelled(expected.counts[at], expected.flags[at], right_steps[at])}"
    )
