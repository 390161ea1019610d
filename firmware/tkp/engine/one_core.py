"""A sampler joined to a chain, handing each block of values, and each loss, to its sinks."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.chain.base import Chain
    from tkp.samplers.base import Sampler
    from tkp.settings import Message

MOST_WORDS_A_BLOCK = 500  # With its header, CRC and COBS, a frame of them is just under 2 kB.


class Sink:
    """Whatever uses the envelope. Its methods must neither wait nor allocate."""

    def on_block(self, acquisition: "Acquisition") -> None:
        """`acquisition.values` values are in `acquisition.chain.words`. They may be none."""

    def on_loss(self, values: int, samples: int) -> None:
        """The sampler missed these, just before the next block."""

    def on_unseen(self, samples: int) -> None:
        """The second core has tracked these, but their codes are gone before a block shows them."""


class Acquisition:
    """`track` and `deliver` are separate steps, so that a paced sampler gets a turn between."""

    cores = 1
    one_code_in = 1  # Blocks show about one of this many codes.

    def __init__(self, sampler: "Sampler", chain: "Chain", description: "Message") -> None:
        self.sampler = sampler
        self.chain = chain
        self.description = description
        self.sinks: "list[Sink]" = []
        self.running = False
        self.timekeeper: "Any" = sampler  # It tells the main loop when to rest.
        self._paced = sampler.paced
        # Bound once: looking a method up costs as much as calling it.
        self._take, self._release = sampler.take, sampler.release
        # The block in hand: its codes are sampler.codes[offset:offset + samples].
        self.offset = self.samples = self.values = 0

    def start(self) -> None:
        self.chain.reset()
        self._process = self.chain.process
        self.samples = 0
        self.running = True
        self.sampler.start()

    def stop(self) -> None:
        self.running = False
        self.sampler.stop()

    def track(self) -> None:
        sampler = self.sampler
        count = self._take()
        if sampler.missed:
            self._lose(self.chain.skip(sampler.missed), sampler.missed)
        if not count:
            return
        self.offset = sampler.offset
        self.values = self._process(sampler.codes, self.offset, count)
        if self._paced:
            self.chain.flag_late(sampler.late, sampler.late_count, count, self.values)
        if self._release(count):
            self.samples = count
        else:
            self._lose(self.values + self.chain.skip(0), count)

    def deliver(self) -> None:
        if self.samples:
            for sink in self.sinks:
                sink.on_block(self)
                if self._paced:
                    self.sampler.pace()
            self.samples = 0

    def head_start(self) -> int:
        """Samples taken since the next value's window began. After a gap it may be below 0."""
        return self.chain.head_start()

    def _lose(self, values: int, samples: int) -> None:
        for sink in self.sinks:
            sink.on_loss(values, samples)
