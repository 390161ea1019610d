"""Codes that the host sends, for testing the chain on the board. Loading them allocates."""

from array import array

from tkp.samplers.base import Sampler
from tkp.words import MAX_INJECT_CODES, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings


class InjectedSampler(Sampler):
    name = "inject"
    unit = "counts"
    full_scale_uv = 4096 * MICRO

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings.fs_uhz, MAX_INJECT_CODES, array("H"))

    def load(self, little_endian: bytes) -> None:
        if len(little_endian) % 2 or len(little_endian) > 2 * MAX_INJECT_CODES:
            raise ValueError("inject takes up to %d 16-bit codes" % MAX_INJECT_CODES)
        self.codes = array("H", little_endian)
        self.offset = 0

    def take(self) -> int:
        return min(self.block, len(self.codes) - self.offset)

    def release(self, count: int) -> bool:
        self.offset += count
        return True

    def rest_us(self) -> int:
        return 100_000
