"""Values in, readings of some lines out. Once it is made, nothing here allocates.

On an RP2040 a call costs as much as 20 values do, and far more if its frame is too large for the
stack. So values wait for a full batch, and the methods are small.
"""

from array import array

from tkp.board import buffers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from tkp.kernels import Kernels
    from tkp.plan.lines import LinePlan

NO_READING = -1
_WINDOW_HOPS = 32
_MOST_LOST = 1 << 19  # The longest window.
_PACED_BATCH = 32


class Bank:
    """Every half window, `on_reading` gets a line's number, its amplitude as a level or NO_READING,
    and its place among the bins. `pace` gives a paced sampler its turns between short steps."""

    def __init__(
        self,
        plans: "Sequence[LinePlan]",
        cosines: "array[int]",
        flavour: "Kernels",
        width: int,
        on_reading: "Callable[[int, int, int], None]",
        pace: "Callable[[], object] | None" = None,
    ) -> None:
        def get(name: str) -> "Any":
            return flavour.get("lines", name)

        self._gather, self._mix_hops = get("gather"), get("mix")
        self._spread_hops, self._find_peak = get("spread"), get("find_peak")
        self._gathered_slot, self._lost_slot = get("GATHERED"), get("LOST")
        self._amplitude_slot, self._place_slot = get("AMPLITUDE"), get("PLACE")
        self._most_hops = get("MOST_HOPS")
        self._cosine_table, self._on_reading, self._give_turn = cosines, on_reading, pace
        self._shared = buffers.words(get("SHARED_SLOTS"))
        self._shared[get("WIDTH")] = width
        self._shared[get("BATCH")] = self._full_batch = _PACED_BATCH if pace else get("MOST_SWINGS")
        self._hop_lengths = [plan.hop for plan in plans]
        self._line_states = []
        for plan in plans:
            numbers = plan.kernel_numbers()
            numbers += [0] * (get("SIGNED") - len(numbers))
            numbers += [get("ZERO")] * (get("LINE_SLOTS") - len(numbers))
            self._line_states.append(array("i", numbers))
        self._line_count = len(plans)
        self.lost_values = 0
        self._is_torn = False  # Ctrl-C has cut work short, so no later reading would be true.

    def take(self, words: "array[int]", at: int, end: int) -> None:
        """After a gap, `bridge_gap` comes first."""
        while at < end:
            at = self._gather(self._shared, at, words, end)
            if self._shared[self._gathered_slot] == self._full_batch:
                self.flush()

    def skip(self, values: int) -> None:
        self.lost_values = min(self.lost_values + values, _MOST_LOST)

    def flush(self) -> None:
        was_torn, self._is_torn = self._is_torn, True
        for number in range(0 if was_torn else self._line_count):
            self._follow(number, self._line_states[number])
        self._shared[self._gathered_slot] = 0
        self._is_torn = was_torn

    def bridge_gap(self) -> None:
        self.flush()
        was_torn, self._is_torn = self._is_torn, True
        for number in range(0 if was_torn else self._line_count):
            self._pass_over(number, self._hop_lengths[number])
        self.lost_values = self._shared[self._lost_slot] = 0
        self._is_torn = was_torn

    def _pass_over(self, number: int, hop: int) -> None:
        """No window spans a gap that is longer than itself, so the rest does not matter."""
        left = min(self.lost_values, _WINDOW_HOPS * hop)
        while left > 0:
            self._shared[self._lost_slot] = min(left, self._most_hops * hop)
            self._follow(number, self._line_states[number])
            left -= self._most_hops * hop

    def _follow(self, number: int, line: "array[int]") -> None:
        if self._mix_hops(line, self._cosine_table, self._shared):
            while self._spread_hops(line, self._cosine_table, self._shared):
                self._read(number, line)
        if self._give_turn:
            self._give_turn()

    def _read(self, number: int, line: "array[int]") -> None:
        if self._find_peak(line, self._shared):
            self._on_reading(number, line[self._amplitude_slot], line[self._place_slot])
        else:
            self._on_reading(number, NO_READING, 0)
