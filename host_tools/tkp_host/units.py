"""Quantities as people type and read them."""

import math
import re

from tkp_host.errors import SettingsError

_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_FREQUENCY = re.compile(r"\s*(.+?)\s*([mkKMG]?)(?i:hz|s/s|sps)?\s*")


def parse_frequency(text: str) -> float:
    """Hertz from `48000`, `500k` or `2.4kHz`."""
    match = _FREQUENCY.fullmatch(text)
    try:
        hertz = float(match[1]) * _PREFIXES[match[2]] if match else math.nan
    except ValueError:
        hertz = math.nan
    if not 0 <= hertz < math.inf:
        raise SettingsError(f"{text!r} is not a frequency: write it like 48000, 500k or 2.4kHz")
    return float(f"{hertz:.15g}")


def with_prefix(value: float, unit: str, digits: int = 4) -> str:
    """`with_prefix(48000, "S/s")` is `48 kS/s`."""
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ")):
        if abs(value) >= scale:
            return f"{value / scale:.{digits}g} {prefix}{unit}"
    return f"{value * 1e9:.{digits}g} n{unit}" if abs(value) > 0 else f"{value:g} {unit}"
