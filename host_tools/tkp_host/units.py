"""Quantities as people type and read them."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, TypeVar

from tkp_host.errors import SettingsError

Result = TypeVar("Result")

PREFIXED_UNITS = ("V", "s", "Hz")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0, "h": 3600.0}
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


def parse_duration(text: str, *, or_zero: bool = False) -> float:
    """Seconds from `2.5`, `20 ms`, `10min` or `1 h`."""
    seconds = scaled(text, _SECONDS)
    if not (0 < seconds < math.inf or (or_zero and seconds == 0)):
        raise SettingsError(f"{text!r} is not a duration: write it like 20 ms, 2.5 s or 10 min")
    return seconds


def scaled(text: str, scales: dict[str, float]) -> float:
    """A number, times the scale of the suffix that follows it. NaN if it is not that."""
    if match := re.fullmatch(r"\s*(.*?)\s*([a-zµ]*)\s*", text):
        with suppress(ValueError, KeyError):
            return float(match[1]) * scales[match[2]]
    return math.nan


_FREQUENCIES = "fs carrier band tone frequency pwm_frequency frequency_hz rate_hz range_hz"
_DURATIONS = "seconds keyed log_every save_every min_duration watchdog within_s after_s"
_PARSERS = dict.fromkeys(_FREQUENCIES.split(), parse_frequency)
_PARSERS |= dict.fromkeys(_DURATIONS.split(), partial(parse_duration, or_zero=True))


def from_text(name: str, value: Any) -> Any:
    """An argument of that name, with any frequency or duration in it that is text made a number."""
    if isinstance(value, list | tuple) and name in _PARSERS:
        return [from_text(name, item) for item in value]
    if not isinstance(value, str) or name not in _PARSERS or value == "auto":
        return value
    try:
        return _PARSERS[name](value)
    except SettingsError as error:
        raise SettingsError(f"{name}: {error}") from None


def takes_text(function: Callable[..., Result]) -> Callable[..., Result]:
    """Lets a function take its frequencies and durations as they are typed: `fs="48k"`."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]

    @wraps(function)
    def with_numbers(*arguments: Any, **keywords: Any) -> Result:
        __tracebackhide__ = True
        named = {name: from_text(name, value) for name, value in keywords.items()}
        return function(*map(from_text, names, arguments), *arguments[len(names) :], **named)

    return with_numbers


def with_prefix(value: float, unit: str, digits: int = 4) -> str:
    """`with_prefix(48000, "S/s")` is `48 kS/s`."""
    value = float(f"{value:.{digits}g}")  # Rounding may carry it on to the next prefix.
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ")):
        if abs(value) >= scale:
            return f"{value / scale:.{digits}g} {prefix}{unit}"
    return f"{value * 1e9:.{digits}g} n{unit}" if abs(value) > 0 else f"{value:g} {unit}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """Only units that are known to take a prefix get one."""
    if unit in PREFIXED_UNITS:
        return with_prefix(value, unit, digits)
    return f"{value:.{digits}g} {unit}".strip()
