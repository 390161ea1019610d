"""Which part of a source is in view, and on what scale."""

from tkp_host.gui.data.history import Past
from tkp_host.gui.data.rows import Rows
from tkp_host.gui.data.scale import Range
from tkp_host.gui.data.source import Source
from tkp_host.gui.data.trigger import Trigger, TriggerSettings

DEFAULT_SPAN_S = 5.0
_LONGEST_SPAN_S = 86_400.0
_FEWEST_VALUES = 8
_WATCHED_SPAN_S = 2.0  # A longer sweep is shown while it fills.


class View:
    """It follows the newest value or the trigger, unless it is paused on a `past` of its own."""

    def __init__(self, source: Source, span_s: float | None = None) -> None:
        self.source = source
        self.past = source.history.past()
        self.is_paused = source.status is None
        self.start_s = self.past.first_s
        self.span_s = span_s or DEFAULT_SPAN_S
        self.fired_s: float | None = None
        self.cursors_s: Range | None = None
        if self.is_paused and not span_s:
            self.show_all()

    @property
    def stop_s(self) -> float:
        return self.start_s + self.span_s

    @property
    def content(self) -> tuple[float, ...]:
        """It changes whenever the values in view do."""
        return self.start_s, self.span_s, min(self.past.last_s, self.stop_s), self.source.revision

    def spread(self, columns: int) -> Rows | None:
        """The extremes around the values in view, if those are means."""
        spread = self.source.spread
        return spread.trace(self.start_s, self.stop_s, columns) if spread else None

    def advance(self) -> None:
        if self.is_paused:
            return
        past, self.fired_s = self._newest()
        if self.fired_s is not None and (trigger := self.source.trigger):
            start_s = self.fired_s - trigger.settings.before * self.span_s
        else:
            start_s = max(past.last_s - self.span_s, min(past.first_s, 0.0))
        self.past = past
        self._move(start_s, self.span_s)

    def pause(self, paused: bool = True) -> None:
        self.is_paused = paused or self.source.status is None

    def set_span(self, span_s: float, about_s: float | None = None) -> None:
        """While it is paused, the time `about_s` stays where it is; by default the middle."""
        shortest_s = min(0.01, _FEWEST_VALUES / self.past.segment_at(self.stop_s).values_per_s)
        longest_s = max(_LONGEST_SPAN_S, self.past.last_s - self.past.first_s)
        span_s = min(max(span_s, shortest_s), longest_s)
        about_s = self.start_s + self.span_s / 2 if about_s is None else about_s
        self._move(about_s - (about_s - self.start_s) * span_s / self.span_s, span_s)
        if trigger := self.source.trigger:
            trigger.span_s = span_s

    def pan(self, by_s: float) -> None:
        self.pause()
        start_s, now = self.start_s + by_s, self.source.history.past()
        # What came during the pause is let in, unless that would cost detail which is in view.
        if now.levels[0].reaches_back_to(start_s) or start_s + self.span_s / 2 > self.past.last_s:
            self.past = now
        self._move(start_s, self.span_s)

    def show_all(self) -> None:
        self.pause()
        self.past = self.source.history.past()
        self.start_s = self.past.first_s
        self.span_s = self.past.last_s - self.start_s or 1.0

    def show_cursors(self, shown: bool) -> None:
        quarter_s = self.span_s / 4
        self.cursors_s = (self.start_s + quarter_s, self.stop_s - quarter_s) if shown else None

    def arm(self, settings: TriggerSettings | None) -> None:
        self.source.trigger = Trigger(settings, self.span_s) if settings else None
        if settings:
            self.pause(False)

    def _newest(self) -> tuple[Past, float | None]:
        if trigger := self.source.trigger:
            fired_s, sweep = trigger.fired_s, trigger.sweep
            if fired_s is not None and (not sweep or self.span_s > _WATCHED_SPAN_S):
                return self.source.history.past(), fired_s
            if sweep:
                return sweep.past, sweep.fired_s
        return self.source.history.past(), None

    def _move(self, start_s: float, span_s: float) -> None:
        """Cursors keep their times in a paused view, and their places on the screen otherwise."""
        if self.is_paused:  # Never so far that the values are out of sight.
            start_s = min(
                max(start_s, self.past.first_s - span_s / 2), self.past.last_s - span_s / 2
            )
        elif self.cursors_s and (start_s, span_s) != (self.start_s, self.span_s):
            a, b = (start_s + (at - self.start_s) * span_s / self.span_s for at in self.cursors_s)
            self.cursors_s = (a, b)
        self.start_s, self.span_s = start_s, span_s
