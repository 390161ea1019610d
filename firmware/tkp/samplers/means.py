"""Means of a sampler's codes, for slow rates and for the carrier finder."""

from tkp import kernels
from tkp.plan.tables import wide_code_offsets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.samplers.base import Sampler


class Means:
    """Wide codes are first corrected in place, as their mean could not be."""

    def __init__(self, sampler: "Sampler") -> None:
        self._sampler = sampler
        self._average = kernels.load().get("samples", "average")
        self._linearise = kernels.load().get("samples", "linearise")
        self._offsets = wide_code_offsets() if sampler.linearise and sampler.averaged == 1 else None

    def add(
        self, carry: "Codes", start: int, end: int, means: "Codes", at: int, factor: int
    ) -> int:
        """The kernel `average`, on the sampler's codes. It does not allocate."""
        codes = self._sampler.codes
        if self._offsets:
            self._linearise(start, 0, end, codes, codes, 0, self._offsets)
        return self._average(codes, carry, start, end, means, at, factor)
