"""Quantities as the window and its pictures spell them."""

import math
import re

from tkp_host.errors import SettingsError
from tkp_host.units import parse_frequency, quantity, scaled, with_prefix

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9}


def duration(seconds: float) -> str:
    for scale, unit in ((3600, "h"), (60, "min")):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return with_prefix(float(f"{seconds:.3g}"), "s")


def moment(time_s: float, span_s: float) -> str:
    """A time, with the decimals that tell apart a thousandth of `span_s`."""
    return f"{time_s:.{max(0, math.ceil(3 - math.log10(span_s)))}f} s"


def steady_quantity(level: float, unit: str) -> str:
    """With its trailing zeros, so that a figure which changes keeps its width."""
    number, _, rest = quantity(level, unit).partition(" ")
    return f"{float(number):#.4g}".rstrip(".") + f" {rest}".rstrip()


def parse_band(text: str) -> tuple[float, float]:
    """From `2k 6k`, `2 kHz to 6 kHz` or `2k-6k`."""
    edges = re.split(r"\s*(?:to|[,–]|(?<![eE])-)\s*|\s+(?=[\d.])", text.strip())
    if len(edges) != 2:
        raise SettingsError(f"{text!r} is not a band: give its two edges, like 2k to 6k")
    return parse_frequency(edges[0]), parse_frequency(edges[1])


def settings_label(fs_hz: float, carrier_hz: float, decimate: int) -> str:
    rate, carrier = with_prefix(fs_hz, "S/s", 6), with_prefix(carrier_hz, "Hz", 5)
    return f"{rate}, carrier {carrier}, decimation {decimate}"


def parse_level(text: str, unit: str) -> float:
    """An amplitude from `0.5`, `0.5 V` or `500m`."""
    level = scaled(text.strip().removesuffix(unit).removesuffix(unit.lower()), _PREFIXES)
    if not 0 <= level < 1e30:
        raise SettingsError(f"{text!r} is not an amplitude: write it like 0.5 or 500m")
    return level
