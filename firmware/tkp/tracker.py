"""The tracker as a library: ADC codes in, amplitudes out."""

from tkp.board import buffers
from tkp.words import FLAG_MASK, MAX_CODE, TURN, counts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from tkp.kernels import Kernels


class Tracker:
    """Tracks the peak amplitude, in ADC counts, of 12-bit codes sampled at `fs` hertz.

    The settings are `lag`, `bias` (counts), `decimate`, `band`, `cull`, `frequency`, and
    `linearise` for the codes of an RP2040.
    `amplitude`, `flags` and `frequency_hz` describe the latest value. The results are floats, which
    allocate: where that matters, call `chain.process` and read `chain.words`.
    """

    def __init__(
        self,
        fs: float,
        carrier: float,
        *,
        math: str = "int",
        kernel: "str | Kernels | None" = None,
        block: int = 256,
        **settings: "Any",
    ) -> None:
        # Imported here, so that a host can import the protocol without the chain.
        from tkp.chain import make_chain
        from tkp.plan.board import BoardPlan
        from tkp.plan.checks import check_whole

        self.plan = BoardPlan(fs, carrier, **settings)
        self.chain = make_chain(self.plan, check_whole("block", block, 1, 16384), math, kernel)
        self.kernel = self.chain.kernel
        self.amplitude: "float | None" = None
        self.frequency_hz: "float | None" = None
        self.flags = 0
        self._codes = buffers.halfwords(block)

    def feed(self, block: "Iterable[int]") -> "list[float]":
        """The amplitudes that these samples complete. `flags` then joins all of their flags."""
        amplitudes: "list[float]" = []
        codes = self._codes
        count = 0
        for code in block:
            if not 0 <= code <= MAX_CODE:
                raise ValueError(
                    "sample %r is not a code from 0 to 4095: use read_u16() >> 4" % code
                )
            codes[count] = code
            count += 1
            if count == len(codes):
                self._collect(count, amplitudes)
                count = 0
        if count:
            self._collect(count, amplitudes)
        return amplitudes

    def update(self, code: int) -> "float | None":
        """The amplitude that this one sample completes, or None."""
        return self.amplitude if self.feed((code,)) else None

    def skip(self, missed: int) -> int:
        """Tells the tracker that samples were missed. Returns how many values that loses."""
        return self.chain.skip(missed)

    def reset(self) -> None:
        self.chain.reset()
        self.amplitude = self.frequency_hz = None
        self.flags = 0

    def _collect(self, count: int, amplitudes: "list[float]") -> None:
        words, width = self.chain.words, self.chain.width
        for at in range(0, self.chain.process(self._codes, 0, count) * width, width):
            self.flags = (self.flags if amplitudes else 0) | words[at] & FLAG_MASK
            self.amplitude = counts(words[at])
            amplitudes.append(self.amplitude)
            if width == 2:
                self.frequency_hz = words[at + 1] / TURN * self.plan.fs_hz
