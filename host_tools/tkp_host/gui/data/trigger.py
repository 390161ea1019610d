"""A level trigger. It sees every value as it arrives, whatever the window is doing."""

from dataclasses import dataclass

import numpy as np

from tkp_host.block import Flag
from tkp_host.gui.data.history import History, Past
from tkp_host.gui.data.rows import Rows

_HYSTERESIS = 0.03  # Of the level: noise on an edge of the other kind must not fire it.


@dataclass(frozen=True)
class TriggerSettings:
    """`before` is the share of a sweep that precedes the crossing."""

    level: float
    rising: bool = True
    single: bool = False
    before: float = 0.2


@dataclass(frozen=True)
class Sweep:
    fired_s: float
    past: Past


class Trigger:
    """`fired_s` is set while a sweep of `span_s` fills; `sweep` is the last that has filled."""

    def __init__(self, settings: TriggerSettings, span_s: float) -> None:
        self.settings = settings
        self.span_s = span_s
        self.fired_s: float | None = None
        self.sweep: Sweep | None = None
        self.sweeps = 0
        self._is_primed = False  # The envelope has been clear of the level, on the near side.

    @property
    def is_done(self) -> bool:
        return self.settings.single and self.sweep is not None

    def feed(self, rows: Rows, history: History) -> None:
        """Takes values with no gap between them, which `history` has already."""
        while rows.size and not self.is_done:
            if self.fired_s is None:
                self.fired_s = self._crossing_s(rows)
            if self.fired_s is None:
                return
            full_at_s = self.fired_s + (1 - self.settings.before) * self.span_s
            if rows.time_s[-1] < full_at_s:
                return
            self.sweep = Sweep(self.fired_s, history.past())
            self.sweeps += 1
            self.fired_s, self._is_primed = None, False
            rows = rows.cut(rows.rows_before(full_at_s) + 1, rows.size)

    def _crossing_s(self, rows: Rows) -> float | None:
        level = self.settings.level
        beyond = rows.high - level if self.settings.rising else level - rows.low
        if rows.flags[0] & Flag.GAP:  # Nobody knows when it crossed.
            self._is_primed = False
        first = 0
        if not self._is_primed:
            clear = beyond < -_HYSTERESIS * level
            if not clear.any():
                return None
            first, self._is_primed = int(clear.argmax()), True
        crossed = np.flatnonzero(beyond[first:] >= 0)
        return float(rows.time_s[first + crossed[0]]) if len(crossed) else None
