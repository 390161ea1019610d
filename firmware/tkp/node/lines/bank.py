"""Values in, readings of some lines out. Once it is made, nothing here allocates."""

from array import array

from tkp.board import buffers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from tkp.kernels import Kernels
    from tkp.plan.lines import LinePlan

NO_READING = -1
_BINS = 13
_WINDOW_HOPS = 32
_MOST_LOST = 1 << 19  # The longest window.


class Bank:
    """Every half window, `on_reading` gets a line's number, its amplitude as a level or NO_READING,
    and its place among the bins. `between_steps` lets a paced sampler have its turns."""

    def __init__(
        self,
        plans: "Sequence[LinePlan]",
        cosines: "array[int]",
        flavour: "Kernels",
        width: int,
        on_reading: "Callable[[int, int, int], None]",
        between_steps: "Callable[[], object] | None" = None,
    ) -> None:
        def get(name: str) -> int:
            return flavour.get("lines", name)

        self._gather, self._mix, self._spread_hops, self._find_peak = [
            flavour.get("lines", name) for name in ("gather", "mix", "spread", "find_peak")
        ]
        self._gathered_slot, self._due_slot = get("GATHERED"), get("DUE_BANK")
        self._amplitude_slot, self._place_slot = get("AMPLITUDE"), get("PLACE")
        self._cosine_table = cosines
        self._on_reading, self._between_steps = on_reading, between_steps
        self._shared = buffers.words(get("STATE_SLOTS"))
        self._shared[get("WIDTH")] = width
        self._swings = buffers.words(get("SWINGS"))
        self._most_hops = get("MOST_HOPS")
        self._hops = buffers.words(3 * self._most_hops)
        self._heights = buffers.words(_BINS)
        self._hop_lengths = [plan.hop for plan in plans]
        self._line_states = []
        for plan in plans:
            numbers = plan.kernel_numbers()
            numbers += [0] * (get("SIGNED") - len(numbers))
            numbers += [get("ZERO")] * (get("LINE_SLOTS") - len(numbers))
            self._line_states.append(array("i", numbers))
        self.lost_values = 0

    def take(self, words: "array[int]", at: int, end: int) -> None:
        """After a gap, `bridge_gap` comes first."""
        while at < end:
            at = self._gather(at, words, self._shared, self._swings, end)
            if self._shared[self._gathered_slot] == len(self._swings):
                self.flush()

    def skip(self, values: int) -> None:
        self.lost_values = min(self.lost_values + values, _MOST_LOST)

    def flush(self) -> None:
        """Values wait until there are enough of them to be worth the calls."""
        for number in range(len(self._line_states)):
            self._advance_line(number, self._shared[self._gathered_slot], 0)
        self._shared[self._gathered_slot] = 0

    def bridge_gap(self) -> None:
        self.flush()
        for number in range(len(self._line_states)):
            self._pass_over(number, self._hop_lengths[number])
        self.lost_values = 0

    def _pass_over(self, number: int, hop: int) -> None:
        """No window spans a gap that is longer than itself, so the rest does not matter."""
        left = min(self.lost_values, _WINDOW_HOPS * hop)
        while left > 0:
            self._advance_line(number, min(left, self._most_hops * hop), 1)
            left -= self._most_hops * hop

    def _advance_line(self, number: int, count: int, are_lost: int) -> None:
        self._use_hops(number, self._mixed(self._line_states[number], count, are_lost))
        if self._between_steps:
            self._between_steps()

    def _mixed(self, line: "array[int]", count: int, are_lost: int) -> int:
        return self._mix(line, self._cosine_table, self._swings, count, are_lost, self._hops)

    def _use_hops(self, number: int, end: int) -> None:
        line, at = self._line_states[number], 0
        while at < end:
            at = self._spread_hops(line, self._cosine_table, self._hops, at, end)
            if line[self._due_slot]:
                self._read(number, line)

    def _read(self, number: int, line: "array[int]") -> None:
        if self._find_peak(line, self._heights):
            self._on_reading(number, line[self._amplitude_slot], line[self._place_slot])
        else:
            self._on_reading(number, NO_READING, 0)
