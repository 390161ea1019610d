"""The lines that a node watches: as the user names them, and as the node reads them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

from tkp.node.lines.records import frequency_uhz
from tkp.plan.checks import check_number
from tkp.plan.lines import DIGITS, WINDOW_CYCLES
from tkp.words import MICRO
from tkp_host.errors import SettingsError
from tkp_host.reference.inputs import plain
from tkp_host.sensor import Sensor
from tkp_host.units import parse_frequency

NO_LINES = "none"


class Watch(NamedTuple):
    """The strongest line within 2 % of `hz`, with an alarm while it is above `limit`."""

    hz: float
    limit: float | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a frequency, a pair, or text like `87.3`, `1.2k` or `87.3:0.05`."""
        parts = given.split(":") if isinstance(given, str) else plain(given)
        hz, *limit = parts if isinstance(parts, list | tuple) and parts else [parts]
        try:
            hz = parse_frequency(hz) if isinstance(hz, str) else check_number("watch", hz)
            (level,) = [None if each is None else float(each) for each in limit or [None]]
            is_usable = level is None or math.isfinite(level)
        except (SettingsError, TypeError, ValueError):
            is_usable = False
        if not is_usable:
            raise SettingsError(f"watch is {given!r}: give HZ or HZ:LIMIT, like 87.3 or 87.3:0.05")
        return cls(float(f"{hz:.{DIGITS}g}"), level)

    @classmethod
    def from_stored(cls, stored: Sequence[Any], sensor: Sensor) -> Self:
        watch_uhz, limit_uv = stored
        return cls(watch_uhz / MICRO, None if limit_uv is None else sensor.limit(limit_uv))

    def stored(self, sensor: Sensor) -> list[int | None]:
        if self.limit is None:
            return [round(self.hz * MICRO), None]
        return [round(self.hz * MICRO), sensor.microvolts(check_number("the limit", self.limit))]

    def __str__(self) -> str:
        return hertz_text(self.hz) + ("" if self.limit is None else f":{self.limit:.12g}")

    @property
    def window_s(self) -> float:
        return WINDOW_CYCLES / self.hz


def watches(given: Any) -> tuple[Watch, ...]:
    """From one line or several, in the forms that `Watch.of` takes. `none` alone is no line."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | Watch)
    each = [*given] if is_several else [] if given is None else [given]
    return () if each == [NO_LINES] else tuple(map(Watch.of, each))


class LineReading(NamedTuple):
    """`amplitude` is the line's peak. It and `frequency_hz` are None while there is no reading."""

    watch_hz: float
    frequency_hz: float | None = None
    amplitude: float | None = None
    alarm: bool = False

    @classmethod
    def from_stored(cls, stored: Sequence[Any], sensor: Sensor) -> Self:
        watch_uhz, amplitude_uv, place, alarm = stored
        if amplitude_uv is None:
            return cls(watch_uhz / MICRO, alarm=alarm)
        found_hz = frequency_uhz(watch_uhz, place) / MICRO
        return cls(watch_uhz / MICRO, found_hz, sensor.level(amplitude_uv), alarm)


def hertz_text(hz: float) -> str:
    return f"{hz:.6f}".rstrip("0").rstrip(".")
