"""The integer chain with a band-pass, culling or the frequency. It never allocates either."""

from array import array

from tkp.board import buffers
from tkp.chain.band_pass import BandPass
from tkp.chain.integer import ZERO_HIGH, IntegerChain
from tkp.kernels import slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.kernels import Kernels
    from tkp.plan.board import BoardPlan


class OptionChain(IntegerChain):
    def __init__(
        self, plan: "BoardPlan", block: int, kernels: "Kernels", clip_levels: "tuple[int, int]"
    ) -> None:
        super().__init__(plan, block, kernels, clip_levels)
        self._band_pass: "BandPass | None" = None
        self._biased_left = 0
        self._sum_with_options = self._separate = self._correct_band = None
        self._carry = buffers.words(5)
        if plan.band:
            self._band_pass = BandPass(kernels, plan.band.kernel_coefficients())
        if plan.cull or plan.frequency:
            self._sum_with_options = kernels.get("options", "sum_with_options")
        if plan.frequency:
            self._add_frequency(kernels)
        self._restart()

    def _add_frequency(self, kernels: "Kernels") -> None:
        from tkp.plan import tables

        plan = self.plan
        self._arctangent, self._inverse_sine = tables.ARCTANGENT, tables.INVERSE_SINE
        self._separate = kernels.get("options", "separate")
        self._lags = array("i")
        for lag in (plan.lag, plan.bias_lag):
            self._lags.append(lag)
            self._lags.append(plan.lowest_angle(lag))
        if plan.band:
            self._correct_band = kernels.get("options", "correct_band")
            self._corrections = array("H", plan.band_corrections())
            self._band_low, self._band_spacing = plan.band_edges()

    def _make_words(self) -> int:
        count = self._state[slots.COUNT]
        first = self._y_new + self._state[slots.AT]
        if self._band_pass:
            self._band_pass.run(self._lines, first + self._biased_left, first + count)
            self._biased_left = max(0, self._biased_left - count)
        if not self._sum_with_options:
            return IntegerChain._make_words(self)
        plan = self.plan
        values = self._sum_with_options(
            0,
            self._lines,
            plan.lag,
            first - plan.reach,
            first - plan.reach + count,
            self._sums,
            self._carry,
            self._due,
            plan.decimate,
            self._chunk,
            plan.cull_distance,
            self.width - 1,
        )
        if values:
            self._finish_words(values)
        return values

    def _finish_words(self, values: int) -> None:
        words = self.words
        self._state[slots.VALUES] = 3 * values if self._separate else values
        self._roots(self._sums, words, self._root_table, self._state)
        if self._separate:
            self._separate(words, values, self._lags, self._arctangent, self._inverse_sine)
        if self._correct_band:
            self._correct_band(words, values, self._corrections, self._band_low, self._band_spacing)

    def _restart(self) -> None:
        IntegerChain._restart(self)
        for slot in range(5):
            self._carry[slot] = ZERO_HIGH if slot & 1 else 0
        if self._band_pass:
            self._biased_left = 2 * self.plan.bias_lag  # These would ring the filter.
            self._band_pass.reset()
