"""The integer chain: it owns the buffers and calls the kernels. Once made, it never allocates."""

from array import array

from tkp import buffers, tables
from tkp.board_plan import BoardPlan
from tkp.chain import Chain
from tkp.fixed import split

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain import Codes
    from tkp.kernels import Kernels

# Energies that add up within 31 bits: |y| is at most 4095 and an energy 2 y**2. The band-pass
# can raise y fourfold, and phi is twice as large as an energy.
_CHUNK = 64
_CHUNK_AFTER_BAND = 4
_MOST_ROOM_FOR_HISTORY = 4096

_START, _COUNT, _AT, _DUE, _VALUES, _LOW, _HIGH = range(7)  # as in kernels/core.py


class _ViperTwins:
    """Gives two viper kernels their views, so that they are called as the assembly is."""

    def __init__(
        self, kernels: "Kernels", lines: "array[int]", x_new: int, y_new: int, lag: int
    ) -> None:
        self._unbias = kernels.get("core", "unbias")
        self._sum_energy = kernels.get("core", "sum_energy")
        view = memoryview(lines)
        self._x = view[x_new:]
        self._y, self._middle, self._oldest = (view[y_new - taps * lag :] for taps in range(3))

    def unbias(self, codes: "Codes", lines: "Codes", clips: "Codes", state: "Codes") -> int:
        return self._unbias(0, 0, self._y, self._x, lines, codes, clips, state)

    def sum_energy(self, lines: "Codes", sums: "Codes", state: "Codes") -> int:
        return self._sum_energy(0, 0, 0, self._y, self._middle, self._oldest, sums, state)


class IntegerChain(Chain):
    """Each delay line is its history followed by room for new samples. When the room is used
    up the history slides back, so that no inner loop has to wrap an index."""

    def __init__(
        self, plan: BoardPlan, block: int, kernels: "Kernels", clip_levels: "tuple[int, int]"
    ) -> None:
        super().__init__(plan, block, kernels, clip_levels)
        self.kernel = kernels.name
        self._unbias, self._sum_energy, self._roots, self._slide, self._high_offset = (
            kernels.get("core", name)
            for name in ("unbias", "sum_energy", "roots", "slide", "HIGH_OFFSET")
        )
        self._x_history = 2 * plan.bias_lag
        self._y_history = 2 * plan.reach
        self._room = block + min(2 * plan.history, _MOST_ROOM_FOR_HISTORY)
        self._y_new = self._x_history + self._room + self._y_history
        self._lines = buffers.halfwords(self._y_new + self._room)
        self._at = 0
        self._sums = buffers.words(2 * len(self.words))
        self._chunk = (_CHUNK_AFTER_BAND if plan.band else _CHUNK) // self.width
        self._state = self._make_state(kernels)
        if kernels.name != "thumb":
            x_new = self._state[kernels.get("core", "X_NEW")]
            twins = _ViperTwins(kernels, self._lines, x_new, self._y_new, plan.lag)
            self._unbias, self._sum_energy = twins.unbias, twins.sum_energy

        self._band_pass = self._sum_with_options = self._separate = self._correct_band = None
        if plan.band:
            self._add_band(kernels)
        if plan.cull or plan.frequency:
            self._sum_with_options = kernels.get("options", "sum_with_options")
            self._carry = buffers.words(5)
        if plan.frequency:
            self._add_frequency(kernels)
        self._restart()

    def _make_state(self, kernels: "Kernels") -> "array[int]":
        plan = self.plan
        x_new = self._x_history
        if plan.bias is not None:
            # The "old x" is then a line full of the bias, and y overwrites the new x.
            x_new = self._y_new
            for index in range(self._room):
                self._lines[index] = int(plan.bias)
        state = buffers.words(kernels.get("core", "SLOTS"))
        for slot, value in (
            ("X_NEW", x_new),
            ("X_OLD", 0),
            ("Y_NEW", self._y_new),
            ("LOWEST_UNCLIPPED", self.clip_levels[0] + 1),
            ("UNCLIPPED_CODES", self.clip_levels[1] - self.clip_levels[0] - 1),
            ("LAG", plan.lag),
            ("DECIMATE", plan.decimate),
            ("CHUNK", self._chunk),
            ("GAIN", plan.gain_mantissa),
            ("SHIFT", plan.gain_shift + 2),  # A root has 2 fraction bits.
        ):
            state[kernels.get("core", slot)] = value
        return state

    def _add_band(self, kernels: "Kernels") -> None:
        from tkp.band import COEFFICIENT_BITS

        assert self.plan.band
        self._band_pass = kernels.get("band", "band_pass")
        self._band_at_rest = kernels.get("band", "STATE_OFFSET")
        self._band_states = buffers.words(6)
        self._band_coefficients = array("H")
        for section in self.plan.band.sections:
            for coefficient in section:
                mantissa, shift = split(coefficient, COEFFICIENT_BITS)
                self._band_coefficients.append(mantissa)
                self._band_coefficients.append(shift - 13)  # States have 13 more fraction bits.

    def _add_frequency(self, kernels: "Kernels") -> None:
        plan = self.plan
        self._separate = kernels.get("options", "separate")
        self._lags = array(
            "i",
            (
                plan.lag,
                plan.lowest_angle(plan.lag),
                plan.bias_lag,
                plan.lowest_angle(plan.bias_lag),
            ),
        )
        if plan.band:
            self._correct_band = kernels.get("options", "correct_band")
            self._corrections = array("H", plan.band_corrections())
            self._band_low, self._band_spacing = plan.band_edges()

    def _compute(self, codes: "Codes", start: int, count: int, due: int) -> int:
        state = self._state
        lines = self._lines
        at = self._at
        if at + count > self._room:
            y_start = self._y_new - self._y_history
            self._slide(lines, 0, at, self._x_history)
            self._slide(lines, y_start, y_start + at, self._y_history)
            at = 0
        self._at = at + count
        state[_START] = start
        state[_COUNT] = count
        state[_AT] = at
        state[_DUE] = due
        self._clip_count = self._unbias(codes, lines, self._clips, state)
        if self._band_pass:
            first = self._y_new + at
            self._band_pass(
                lines,
                self._band_coefficients,
                self._band_states,
                first + self._biased_left,
                first + count,
            )
            self._biased_left = max(0, self._biased_left - count)
        if self._sum_with_options:
            return self._compute_with_options(self._y_new + at - self.plan.reach, count, due)
        values = self._sum_energy(lines, self._sums, state)
        if values:
            state[_VALUES] = values
            self._roots(self._sums, self.words, tables.ROOT, state)
        return values

    def _compute_with_options(self, centre: int, count: int, due: int) -> int:
        plan = self.plan
        words = self.words
        assert self._sum_with_options
        values = self._sum_with_options(
            self._lines,
            plan.lag,
            centre,
            centre + count,
            self._sums,
            self._carry,
            due,
            plan.decimate,
            self._chunk,
            plan.cull_distance,
            self.width - 1,
        )
        if values:
            self._state[_VALUES] = 3 * values if self._separate else values
            self._roots(self._sums, words, tables.ROOT, self._state)
            if self._separate:
                self._separate(words, values, self._lags, tables.ARCTANGENT, tables.INVERSE_SINE)
            if self._correct_band:
                self._correct_band(
                    words, values, self._corrections, self._band_low, self._band_spacing
                )
        return values

    def _restart(self) -> None:
        self._state[_LOW] = 0
        self._state[_HIGH] = self._high_offset
        if self._sum_with_options:
            for slot in range(5):
                self._carry[slot] = self._high_offset if slot & 1 else 0
        if self._band_pass:
            self._biased_left = self._x_history  # These would ring the filter: it starts after.
            for slot in range(6):
                self._band_states[slot] = self._band_at_rest
