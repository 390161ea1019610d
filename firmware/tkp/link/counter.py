"""A count that outgrows small ints without allocating."""

from tkp.link.protocol import COUNTER_BITS, COUNTER_MASK


class Counter:
    def __init__(self, start: int = 0) -> None:
        self.high = start >> COUNTER_BITS
        self.low = start & COUNTER_MASK

    def add(self, count: int) -> None:
        low = self.low + count
        if low >> COUNTER_BITS:
            self.high += low >> COUNTER_BITS
            low &= COUNTER_MASK
        self.low = low

    def at_most(self, count: int) -> int:
        """The smaller of this count and that one."""
        if self.high > 1 and count <= COUNTER_MASK:
            return count
        return min(count, self.total())

    def total(self) -> int:
        """Allocates from 2**30 on."""
        return self.high << COUNTER_BITS | self.low
