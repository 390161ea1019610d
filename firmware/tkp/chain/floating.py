"""The chain in the board's floats. It is easy to follow and slow, and every result allocates."""

import math
from array import array

from tkp.chain.base import Chain
from tkp.plan.board import BAND_GAIN_BITS, BoardPlan
from tkp.plan.fixed import to_float
from tkp.plan.tables import NO_OFFSET
from tkp.words import (
    CLIPPED,
    CULLED,
    FLAG_BITS,
    FRACTION_BITS,
    MAX_AMPLITUDE,
    MAX_CODE,
    NEGATIVE,
    TURN,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.kernels import Kernels


class FloatChain(Chain):
    kernel = "float"

    def __init__(
        self, plan: BoardPlan, block: int, kernels: "Kernels", clip_levels: "tuple[int, int]"
    ) -> None:
        super().__init__(plan, block, kernels, clip_levels)
        self._offsets = plan.code_offsets() if plan.linearise else None
        self._size = plan.history + 1
        self._x = array("H", bytes(2 * self._size))
        self._y = array("f", bytes(4 * self._size))
        self._at = 0  # Negative indices wrap both rings.
        self._gain = plan.gain() / math.sqrt(plan.decimate) * (1 << FRACTION_BITS)
        self._carrier = 2 * math.pi * to_float(plan.cycles_per_sample)
        sections = plan.band.sections if plan.band else []
        self._sections = [[to_float(value) for value in section] for section in sections]
        if plan.band and plan.frequency:
            self._corrections = plan.band_corrections()
            self._band_edges = plan.band_edges()
        self._restart()

    def _restart(self) -> None:
        self._psi = self._phi = 0.0
        self._flags = 0
        self._biased_left = 2 * self.plan.bias_lag
        self._states = [[0.0, 0.0, 0.0] for _ in self._sections]

    def _compute(self, codes: "Codes", start: int, count: int) -> int:
        due = self._due
        plan, x, y = self.plan, self._x, self._y
        lowest, highest = self.clip_levels
        values = self._clip_count = 0
        psi = phi = 0.0  # Summed by block first: a 24-bit float would stall in a long sum.
        for index in range(count):
            code = min(codes[start + index], MAX_CODE)
            if self._offsets:
                code += self._offsets[code & 1023] - NO_OFFSET
            if not lowest < code < highest:
                self._clips[self._clip_count] = count - index
                self._clip_count += 1
            at = self._at = (self._at + 1) % self._size
            x[at] = code
            sample = code - (x[at - 2 * plan.bias_lag] if plan.bias is None else plan.bias)
            y[at] = self._band_pass(sample) if self._sections else sample
            due -= 1
            if due >= plan.decimate:
                continue
            centre = self._sound_centre(at - plan.reach) if plan.cull else at - plan.reach
            psi += self._energy(centre)
            if plan.frequency:
                phi += self._cross_energy(centre)
            if not due:
                self._emit(values, self._psi + psi, self._phi + phi)
                values += 1
                due = plan.decimate
                self._psi = self._phi = psi = phi = 0.0
        self._psi += psi
        self._phi += phi
        return values

    def _band_pass(self, sample: float) -> float:
        if self._biased_left:
            self._biased_left -= 1
            return 0.0
        for (drive, damping, spring), state in zip(self._sections, self._states):
            previous, velocity, position = state
            velocity += drive * (sample + previous) - damping * velocity - spring * position
            state[0], state[1], state[2] = sample, velocity, position + spring * velocity
            sample = velocity
        return sample

    def _energy(self, centre: int) -> float:
        y, lag = self._y, self.plan.lag
        return y[centre] * y[centre] - y[centre - lag] * y[centre + lag]

    def _cross_energy(self, centre: int) -> float:
        y, lag = self._y, self.plan.lag
        middle, back, ahead = y[centre], y[centre - lag], y[centre + lag]
        return back * (middle - y[centre + 2 * lag]) + ahead * (middle - y[centre - 2 * lag])

    def _sound_centre(self, centre: int) -> int:
        """The centre itself, or the neighbour that stands in for an outlier."""
        larger, smaller = centre - self.plan.cull_distance, centre + self.plan.cull_distance
        own, high, low = self._energy(centre), self._energy(larger), self._energy(smaller)
        if low > high:
            larger, smaller, high, low = smaller, larger, low, high
        if low - abs(low) / 4 <= own <= high + abs(high) / 4:
            return centre
        self._flags = CULLED
        return larger if own > high else smaller

    def _emit(self, value: int, psi: float, phi: float) -> None:
        flags = self._flags | (NEGATIVE if psi < 0 else 0)
        self._flags = 0
        amplitude = math.sqrt(max(psi, 0)) * self._gain
        if self.plan.frequency:
            sine, cosine = math.sqrt(max(4 * psi - phi, 0)), math.sqrt(max(4 * psi + phi, 0))
            angle = 2 * math.atan2(sine, cosine) / self.plan.lag if psi > 0 else 0
            step = int(angle / (2 * math.pi) * TURN)
            amplitude *= self._lag_correction(angle) * self._band_correction(step)
            self.words[2 * value + 1] = step
        if amplitude >= MAX_AMPLITUDE:
            flags |= CLIPPED
        self.words[value * self.width] = min(round(amplitude), MAX_AMPLITUDE) << FLAG_BITS | flags

    def _lag_correction(self, angle: float) -> float:
        correction = 1.0
        for lag in (self.plan.lag, self.plan.bias_lag):
            if lag:
                at_carrier = min(abs(math.sin(lag * self._carrier)), 1)
                lowest = math.sin(math.asin(at_carrier) / 4)
                correction *= at_carrier / max(abs(math.sin(lag * angle)), lowest)
        return correction

    def _band_correction(self, step: int) -> float:
        if not self._sections:
            return 1.0
        low, spacing = self._band_edges
        position = min(max((step - low) / spacing, 0), len(self._corrections) - 1.001)
        below, above = self._corrections[int(position)], self._corrections[int(position) + 1]
        return (below + (above - below) * (position % 1)) / (1 << BAND_GAIN_BITS)
