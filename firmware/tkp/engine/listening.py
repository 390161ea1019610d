"""Runs a sampler for the carrier finder. It allocates, so it precedes a stream."""

from tkp.board import buffers
from tkp.chain.carrier import LONGEST_WINDOW, CarrierFinder, mean_gain
from tkp.errors import SettingsError, TkpError
from tkp.samplers.means import Means

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from tkp.samplers.base import Sampler
    from tkp.settings import Message, Settings

_MOST_GAPS = 20


def measure_carrier(
    settings: "Settings",
    sampler: "Sampler",
    wait: "Callable[[], None]",
    progress: "Callable[[], None]",
) -> "Message":
    """The keys that describe the carrier in the reply to `configure`."""
    if settings.source == "inject":
        raise SettingsError("injected codes need a carrier: the board has none to measure yet")
    limits = [edge / sampler.fs_uhz for edge in settings.band_uhz or ()]
    finder = CarrierFinder(sampler.fs_uhz / 1e6, _Listener(sampler, wait, progress))
    sampler.start()
    try:
        peak = finder.find(*limits)
    finally:
        sampler.stop()
    carrier_uhz = int(min(peak.cycles_per_sample, 0.49) * (1 << 30)) * sampler.fs_uhz >> 30
    if settings.band_uhz:
        carrier_uhz = min(max(carrier_uhz, settings.band_uhz[0]), settings.band_uhz[1])
    counts = peak.counts / mean_gain(peak.cycles_per_sample / sampler.averaged, sampler.averaged)
    return {
        "carrier_uhz": carrier_uhz,
        "carrier_amplitude_uv": int(counts * sampler.full_scale_uv / 4096),
        "carrier_doubt": peak.doubt,
    }


class _Listener:
    def __init__(
        self, sampler: "Sampler", wait: "Callable[[], None]", progress: "Callable[[], None]"
    ) -> None:
        self.passed = 0
        self._sampler = sampler
        self._wait = wait
        self._progress = progress
        self._codes = buffers.halfwords(LONGEST_WINDOW + sampler.block)
        self._means = Means(sampler)

    def capture(self, length: int, stride: int) -> "array[int]":
        sampler = self._sampler
        self._progress()
        carry = buffers.words(2)
        filled = gaps = 0
        while filled < length:
            sampler.pace()
            count = sampler.take()
            self.passed += sampler.missed + count
            if count:
                end = sampler.offset + count
                filled = self._means.add(carry, sampler.offset, end, self._codes, filled, stride)
            if (count and not sampler.release(count)) or sampler.missed:
                filled = carry[0] = carry[1] = 0
                gaps += 1
                if gaps > _MOST_GAPS:
                    raise TkpError(
                        "the board misses samples at this rate and cannot measure the carrier: "
                        "lower the rate, or give the carrier"
                    )
            if not count:
                self._wait()
        return self._codes
