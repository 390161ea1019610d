"""The plain integer chain: it owns the buffers and calls the kernels, and never allocates."""

from array import array

from tkp.board import buffers
from tkp.chain.base import Chain
from tkp.kernels import slots
from tkp.plan.tables import ROOT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.kernels import Kernels
    from tkp.plan.board import BoardPlan

ZERO_HIGH = 1 << 28  # The high word of a sum of nothing.
# Energies that add up within 31 bits: |y| is at most 4095 and an energy 2 y**2. The band-pass
# can raise y fourfold, and the frequency's cross energy is twice as large.
_CHUNK = 64
_CHUNK_AFTER_BAND = 4
_MOST_ROOM_FOR_HISTORY = 4096


class IntegerChain(Chain):
    """The delay line is its history followed by room for new samples. When the room is used up
    the history slides back, so that no inner loop has to wrap an index."""

    def __init__(
        self, plan: "BoardPlan", block: int, kernels: "Kernels", clip_levels: "tuple[int, int]"
    ) -> None:
        super().__init__(plan, block, kernels, clip_levels)
        self.kernel = kernels.name
        self._unbias = kernels.get("core", "unbias")
        self._sum_energy = kernels.get("core", "sum_energy")
        self._roots = kernels.get("core", "roots")
        self._slide = kernels.get("core", "slide")
        self._root_table = ROOT
        self._y_new = y_new = 2 * plan.reach
        self._history = y_new + 2 * plan.bias_lag
        self._room = room = block + min(2 * self._history, _MOST_ROOM_FOR_HISTORY)
        self._at = 0
        self._sums = buffers.words(2 * len(self.words))
        self._chunk = (_CHUNK_AFTER_BAND if plan.band else _CHUNK) // self.width

        # With a given bias, the "old x" is a stretch after the room that is full of it.
        x_old = y_new if plan.bias is None else y_new + room
        self._lines = buffers.halfwords(max(self._history, x_old) + room)
        if plan.bias is not None:
            for index in range(x_old, x_old + room):
                self._lines[index] = int(plan.bias)
        lowest, highest = clip_levels
        offsets = plan.code_offsets() if plan.linearise else b""
        in_state = offsets if kernels.name == "thumb" else b""
        self._state = state = array("i", bytes(4 * slots.SLOTS) + in_state)
        state[slots.LINEARISE] = len(in_state)
        state[slots.HIGH] = ZERO_HIGH
        state[slots.X_NEW] = self._history
        state[slots.X_OLD] = x_old
        state[slots.Y_NEW] = y_new
        state[slots.LOWEST_UNCLIPPED] = lowest + 1
        state[slots.UNCLIPPED_CODES] = highest - lowest - 1
        state[slots.LAG] = plan.lag
        state[slots.DECIMATE] = plan.decimate
        state[slots.CHUNK] = self._chunk
        state[slots.GAIN] = plan.gain_mantissa
        state[slots.SHIFT] = plan.gain_shift + 2  # A root has 2 more bits.
        state[slots.WINDOW] = self._window
        if kernels.name != "thumb":
            from tkp.chain.viper_twins import ViperTwins

            twins = ViperTwins(kernels, self._lines, self._state, offsets)
            self._unbias, self._sum_energy = twins.unbias, twins.sum_energy

    def _most_clip_marks(self) -> int:
        return min(self.block, 2 * (self.block // (self.plan.decimate + self.plan.span)) + 2)

    def _compute(self, codes: "Codes", start: int, count: int) -> int:
        state = self._state
        if self._at + count > self._room:
            self._slide(self._lines, 0, self._at, self._history)
            self._at = 0
        state[slots.START] = start
        state[slots.COUNT] = count
        state[slots.AT] = self._at
        state[slots.DUE] = self._due
        self._at += count
        self._clip_count = self._unbias(codes, self._lines, self._clips, state)
        return self._make_words()

    def _make_words(self) -> int:
        """From the block's y, which ends at `_y_new + _at`."""
        state = self._state
        state[slots.VALUES] = values = self._sum_energy(self._lines, self._sums, state)
        if values:
            self._roots(self._sums, self.words, self._root_table, state)
        return values

    def _restart(self) -> None:
        self._state[slots.LOW] = 0
        self._state[slots.HIGH] = ZERO_HIGH
