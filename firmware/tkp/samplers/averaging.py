"""Rates below the hardware's divider: sample faster, and average down."""

from tkp.board import buffers
from tkp.samplers.base import Sampler
from tkp.samplers.means import Means


class AveragingSampler(Sampler):
    def __init__(self, source: Sampler, averaged: int, block: int) -> None:
        self.averaged = averaged
        self._source = source
        fs_uhz = (source.fs_uhz + averaged // 2) // averaged
        super().__init__(fs_uhz, block, buffers.halfwords(block))
        self.pin = source.pin
        self.notes = source.notes
        self.full_scale_uv = source.full_scale_uv
        self.clip_levels = source.clip_levels
        self.max_fs_uhz = source.max_fs_uhz
        self.linearise = source.linearise
        self._means = Means(source)
        self._carry = buffers.words(2)

    def reserve(self) -> None:
        self._source.reserve()

    def start(self) -> None:
        self._carry[0] = self._carry[1] = self._to_drop = 0
        self._source.block = min(self.block * self.averaged, self._source.block)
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
        means = self._means.add(
            self._carry, start + dropped, start + count, self.codes, 0, self.averaged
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
