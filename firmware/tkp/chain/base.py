"""What the integer and float chains share: the grid of values, gaps in it, and their flags."""

from tkp.board import buffers
from tkp.words import CLIPPED, LATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from tkp.kernels import Kernels
    from tkp.plan.board import BoardPlan

    Codes = array[int] | memoryview


class Chain:
    """Turns blocks of at most `block` ADC codes into `words`, `width` of them for each value:
    its word, then its frequency if the plan asks for it.

    A code at or beyond one of `clip_levels` flags its values as clipped.
    """

    kernel = ""

    def __init__(
        self, plan: "BoardPlan", block: int, kernels: "Kernels", clip_levels: "tuple[int, int]"
    ) -> None:
        self.plan = plan
        self.block = block
        self.width = 2 if plan.frequency else 1
        self.most_values = (block - 1) // plan.decimate + 1
        self.words = buffers.words(self.most_values * (3 if plan.frequency else 1))
        self.clip_levels = clip_levels
        self._clips = buffers.halfwords(self._most_clip_marks())
        self._clip_count = 0
        self._flag_marked = kernels.get("marks", "flag_marked")
        self._decimate = plan.decimate
        self._window = plan.decimate + plan.span
        self._due = self._clip_age = self._late_age = self._window

    def process(self, codes: "Codes", start: int, count: int) -> int:
        """Returns how many values these samples complete. The integer chain does not allocate."""
        values = self._compute(codes, start, count)
        self._due += values * self._decimate - count
        if self._clip_count or self._clip_age < self._window:
            self._flag_clipped(count, values)
        return values

    def flag_late(self, marks: "Codes", mark_count: int, count: int, values: int) -> None:
        """Call it after `process`. A mark is a late sample's distance from the block's end."""
        if mark_count or self._late_age < self._window:
            self._late_age = self._flag(marks, mark_count, self._late_age, count, values, LATE)

    def skip(self, missed: int) -> int:
        """Starts afresh after missed samples, on the same grid. Returns the values lost."""
        past_start = missed + self._window - self._due
        lost = max(0, (past_start + self._decimate - 1) // self._decimate)
        self._due += lost * self._decimate - missed
        self._clip_age = self._late_age = self._window
        self._restart()
        return lost

    def head_start(self) -> int:
        """Samples taken since the next value's window began. After a gap it may be below 0."""
        return self._window - self._due

    def reset(self) -> None:
        """Makes the next sample the first of a new signal."""
        self.skip(0)
        self._due = self._window

    def _most_clip_marks(self) -> int:
        return self.block

    def _flag_clipped(self, count: int, values: int) -> None:
        age = self._clip_age
        self._clip_age = self._flag(self._clips, self._clip_count, age, count, values, CLIPPED)

    def _flag(
        self, marks: "Codes", mark_count: int, age: int, count: int, values: int, flag: int
    ) -> int:
        due = self._due + count - values * self._decimate
        return self._flag_marked(
            self.words,
            marks,
            mark_count,
            age,
            count,
            due,
            self._decimate,
            self._window,
            self.width,
            flag,
        )

    def _compute(self, codes: "Codes", start: int, count: int) -> int:
        """Fills `words`, `_clips` and `_clip_count`. The next value ends after `_due` samples."""
        raise NotImplementedError

    def _restart(self) -> None:
        raise NotImplementedError
