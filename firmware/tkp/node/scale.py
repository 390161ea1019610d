"""Between what a user sets and reads, and what the chain counts in. Everything here allocates."""

from tkp.link.protocol import COUNTER_BITS
from tkp.words import FRACTION_BITS, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.engine.one_core import Acquisition

_FULL_SCALE_LEVEL = 4096 << FRACTION_BITS
_CENTRE_BITS = 8


class Scale:
    """For an acquisition whose first sample comes `start_us` after the boot's first."""

    def __init__(self, acquisition: "Acquisition", interval_us: int, start_us: int) -> None:
        self.interval_us = interval_us
        self.start_us = start_us
        self._full_scale_uv = acquisition.sampler.full_scale_uv
        self._fs_uhz = acquisition.sampler.fs_uhz
        self._decimate = acquisition.chain.plan.decimate
        self._first_centre_q8 = int(acquisition.chain.plan.first_centre * (1 << _CENTRE_BITS))

    def level(self, millionths: int) -> int:
        return (millionths * _FULL_SCALE_LEVEL + self._full_scale_uv // 2) // self._full_scale_uv

    def millionths(self, total: int, count: int = 1) -> int:
        """The mean of `count` levels that add up to `total`."""
        divisor = count * _FULL_SCALE_LEVEL
        return (total * self._full_scale_uv + divisor // 2) // divisor

    def samples_in(self, duration_us: int) -> int:
        return duration_us * self._fs_uhz // (MICRO * MICRO)

    def values_q28(self, duration_us: int) -> int:
        return (duration_us * self._fs_uhz << COUNTER_BITS) // (self._decimate * MICRO * MICRO)

    def index_q28(self, time_us: int) -> int:
        """The place among the values, by the centres of their windows, of this time."""
        first_centre_q28 = self._first_centre_q8 << COUNTER_BITS - _CENTRE_BITS
        return self.values_q28(time_us - self.start_us) - first_centre_q28 // self._decimate

    def time_us(self, index: int) -> int:
        centre_q8 = (index * self._decimate << _CENTRE_BITS) + self._first_centre_q8
        return self.start_us + centre_q8 * MICRO * MICRO // (self._fs_uhz << _CENTRE_BITS)
