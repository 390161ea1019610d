"""What every sampler offers. Between `start` and `stop`, no method allocates."""

from tkp.board import buffers
from tkp.words import MAX_CODE, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.settings import Message


class Sampler:
    """`take` offers `codes[offset:offset + count]`, which follow `missed` lost samples.

    A code stands for (code - zero_code) * full_scale_uv / 4096 millionths of `unit`.
    """

    name = "dma"
    self_check: "Message | None" = None  # The outcome of the ESP32's DMA's, where that was tried.
    notes: "tuple[str, ...]" = ()  # Warnings for the user.
    paced = False  # Whether the program, not hardware, times each sample.
    unit = "V"
    zero_code = 0
    full_scale_uv = 0
    clip_levels = (0, MAX_CODE)
    pin: "int | None" = None
    max_fs_uhz = 0
    step_us = 0  # What `allow_step` was last told.
    wrote_flash = False  # Set it after a write, which holds off the I2S driver's interrupt.
    averaged = 1  # Conversions in a sample.
    linearise = False  # Whether the RP2040's wide codes are corrected: by the chain, or in a mean.

    def __init__(self, fs_uhz: int, block: int, codes: "Codes") -> None:
        self.paced = self.paced  # Quicker to look up than on the class.
        self.fs_uhz = fs_uhz
        self.block = block
        self.codes = codes
        self.offset = 0
        self.missed = 0
        self.late = buffers.halfwords(block if self.paced else 0)
        self.late_count = 0

    def samples_in(self, duration_us: int) -> int:
        """How many samples to gather before offering them: at least 1, at most a block."""
        return max(1, min(self.block, self.fs_uhz * duration_us // (MICRO * MICRO)))

    def reserve(self) -> None:
        """Takes the memory that it needs outside Python's heap, before that grows into it."""

    def start(self) -> None:
        pass

    def stop(self) -> None:
        """Safe to call at any time. Frees what `reserve` took."""

    def pace(self) -> int:
        """Takes a sample if it is due within one step. Returns the microseconds it waited."""
        return 0

    def allow_step(self, step_us: int) -> None:
        """Tells a paced sampler the longest time between calls of `pace`."""

    def take(self) -> int:
        """How many samples are on offer; at most `block`."""
        raise NotImplementedError

    def release(self, count: int) -> bool:
        """Ends the use of what was on offer. False if it was overwritten meanwhile."""
        return True

    def has_kept(self, count: int) -> bool:
        """Whether the codes that were released last are still there."""
        return True

    def rest_us(self) -> int:
        """How long there will be nothing to do."""
        return 0
