"""How much of the input's swing lies within the band.

The chain cannot tell: its bias filter comes first, and takes out a tone at twice the carrier. So
this runs the same band-pass on the codes themselves, in short stretches to spare the CPU. Once it
is made, nothing here allocates.
"""

import math

from tkp import kernels
from tkp.board import buffers
from tkp.chain.band_pass import BandPass

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.plan.board import BoardPlan

_SAMPLES_A_SECOND = 8000
_BYTECODE_SAMPLES_A_SECOND = 500
_PIECE = 128
_MOST_COUNTED = 4096
_LEAKED_SHARE = 5  # Under a fifth of the whole swing, it may be what the band lets in from outside.
# Above this rate the CPU has no time for two filters, so a stretch must fit the sampler's ring.
_HIGHEST_UNHURRIED_HZ = 100_000
_LONGEST_HURRIED_SETTLING = 1024


def is_checked(plan: "BoardPlan") -> bool:
    """False if every tone in the band reads nearly right anyway, or if the check does not fit."""
    assert plan.band
    if plan.fs_hz > _HIGHEST_UNHURRIED_HZ and plan.lead_in > _LONGEST_HURRIED_SETTLING:
        return False
    for edge in (plan.band.low, plan.band.high):
        angle = 2 * math.pi * plan.carrier_hz / plan.fs_hz
        detuning = edge / plan.cycles_per_sample
        response = 1.0
        for lag in (plan.lag, plan.bias_lag):
            response *= math.sin(lag * angle * detuning) / math.sin(lag * angle) if lag else 1
        if response < 0.75 or detuning > 2:
            return True
    return False


class BandSwing:
    """`cycle` is the samples from one stretch to the next."""

    def __init__(self, plan: "BoardPlan") -> None:
        assert plan.band
        flavour = kernels.load()
        self._copy = flavour.get("swing", "copy")
        self._band_pass = BandPass(flavour, plan.band.kernel_coefficients())
        self._distances = flavour.get("swing", "distances")
        self._per_mean_count = flavour.get("swing", "PER_MEAN_COUNT")
        self._piece = buffers.halfwords(_PIECE)
        self._measured = max(plan.lead_in, 64)
        self._stretch = plan.lead_in + self._measured
        budget = _BYTECODE_SAMPLES_A_SECOND if flavour.name == "python" else _SAMPLES_A_SECOND
        self.cycle = max(self._stretch, int(self._stretch * plan.fs_hz / budget))
        self._left = self._stretch
        self._pause = self._total = self._counted = self._swing = 0

    def settle_again(self) -> None:
        self._left = self._stretch

    def take(self, codes: "Codes", at: int, count: int) -> None:
        while count > self._pause:
            at += self._pause
            count -= self._pause
            self._pause = 0
            taken = self._filter(codes, at, count)
            at += taken
            count -= taken
        self._pause -= count

    def share_of(self, whole_swing: int) -> int:
        """The swing in the band since the last call."""
        if self._counted:
            self._swing = self._total * self._per_mean_count // self._counted
            self._total = self._counted = 0
        if self._swing * _LEAKED_SHARE < whole_swing:
            return 0
        return min(self._swing, whole_swing)

    def _filter(self, codes: "Codes", at: int, count: int) -> int:
        count = min(count, self._left, _PIECE)
        self._copy(count, self._piece, codes, at)
        self._band_pass.run(self._piece, 0, count)
        self._add(max(0, self._left - self._measured), count)
        self._left -= count
        if not self._left:
            self._left, self._pause = self._stretch, self.cycle - self._stretch
        return count

    def _add(self, unsettled: int, count: int) -> None:
        if unsettled < count and self._counted < _MOST_COUNTED:
            self._total += self._distances(unsettled, self._piece, 0, count)
            self._counted += count - unsettled
