"""One watched line: its latest reading, its alarm, and its summary for the log."""

from tkp.node.lines.bank import NO_READING
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.node.scale import Scale
    from tkp.node.settings import NodeSettings

_CYCLES_A_READING = 64
_HYSTERESIS_SHARE = 20
_MOST_MISSED_READINGS = 8  # One gap, however long, costs three at most.


class Line:
    """`level` and `place` are those of the latest reading. `mean` is that of an interval's, with
    the strongest one's `peak_place`. Once it is made, nothing here allocates."""

    def __init__(self, watch: "list[int]", settings: "NodeSettings", scale: "Scale") -> None:
        self.watch_uhz, limit_uv = watch
        self._raise_level = scale.level(limit_uv) if limit_uv else NO_READING
        self._clear_level = self._raise_level - self._raise_level // _HYSTERESIS_SHARE
        if settings.latch:
            self._clear_level = 0
        cycles = settings.min_duration_us * self.watch_uhz // (MICRO * MICRO)
        self._raising_run = 1 + (cycles + _CYCLES_A_READING - 1) // _CYCLES_A_READING
        self.level = NO_READING
        self.place = self._beyond = self._unread = 0
        self.start_interval()

    def start_interval(self) -> None:
        """If it gets no reading of its own, the latest stands for it."""
        self.mean, self.peak_place = self.level, self.place
        self._readings = self._remainder = self._strongest = 0

    def take(self, level: int, place: int) -> None:
        self.level, self.place = level, place
        if level == NO_READING:
            self._unread = min(self._unread + 1, _MOST_MISSED_READINGS)
            self.mean = self.mean if self._readings else NO_READING
            return
        self._unread = 0
        self._beyond = min(self._beyond + 1, self._raising_run) if level > self._raise_level else 0
        if level >= self._strongest:
            self._strongest, self.peak_place = level, place
        # A sum would outgrow a small int. With its remainder, the mean stays exact.
        self._readings += 1
        self._remainder += level - self.mean
        self.mean += self._remainder // self._readings
        self._remainder %= self._readings

    def is_in_alarm(self, was: int) -> bool:
        """With no reading, it stays as it was."""
        if self._raise_level == NO_READING or self.level == NO_READING:
            return bool(was)
        return self.level >= self._clear_level if was else self._beyond == self._raising_run

    def is_blind(self) -> bool:
        """Its limit cannot be judged, as gaps spoil one window after another."""
        return self._unread == _MOST_MISSED_READINGS and self._raise_level != NO_READING

    def forget_run(self) -> None:
        self._beyond = 0
