"""Rates below the RP2's divider: sample faster, and average down."""

from tkp import kernels
from tkp.board import buffers
from tkp.samplers.base import Sampler
from tkp.samplers.rp2_dma import DmaSampler
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

_LOWEST_HARDWARE_UHZ = 1000 * MICRO
_BLOCK = 32


class AveragingSampler(Sampler):
    max_fs_uhz = DmaSampler.max_fs_uhz

    def __init__(self, settings: "Settings") -> None:
        self.averaged = -(-_LOWEST_HARDWARE_UHZ // settings.fs_uhz)
        self._source = source = DmaSampler(settings, settings.fs_uhz * self.averaged)
        source.block = _BLOCK * min(self.averaged, source.block // _BLOCK)
        fs_uhz = (source.fs_uhz + self.averaged // 2) // self.averaged
        super().__init__(fs_uhz, _BLOCK, buffers.halfwords(_BLOCK))
        self.pin = source.pin
        self.full_scale_uv = source.full_scale_uv
        self._average = kernels.load().get("samples", "average")
        self._carry = buffers.words(2)

    def start(self) -> None:
        self._carry[0] = self._carry[1] = self._to_drop = 0
        self._source.start()

    def stop(self) -> None:
        self._source.stop()

    def take(self) -> int:
        source = self._source
        count = source.take()
        self.missed = self._lose(source.missed) if source.missed else 0
        if not count:
            return 0
        dropped = min(self._to_drop, count)
        self._to_drop -= dropped
        start = source.offset
        means = self._average(
            source.codes, self._carry, start + dropped, start + count, self.codes, 0, self.averaged
        )
        if source.release(count):
            return means
        self.missed += means + self._lose(0)
        return 0

    def rest_us(self) -> int:
        return self._source.rest_us()

    def _lose(self, conversions: int) -> int:
        """Gives up every mean that these conversions touch, and returns how many that is."""
        into_mean = self._carry[1] + conversions - self._to_drop
        lost = (into_mean + self.averaged - 1) // self.averaged
        self._to_drop = lost * self.averaged - into_mean
        self._carry[0] = self._carry[1] = 0
        return lost
