"""Bytes on their way to the console."""


class Outbox:
    """A ring in which every message is contiguous: one that does not fit at the end starts again
    at the front. The writer moves only `tail`, and the console only `head`. They are
    equal only when it is empty."""

    def __init__(self, size: int) -> None:
        self.bytes = bytearray(size)
        self.head = 0
        self.tail = 0
        self._end_before_wrap = 0

    def reserve(self, length: int) -> int:
        """Where `length` bytes may be written, or -1. Set `tail` past them afterwards."""
        if self._end_before_wrap:
            return self.tail if self.tail + length < self.head else -1
        if self.head == self.tail:
            self.head = self.tail = 0
        if self.tail + length <= len(self.bytes):
            return self.tail
        if length >= self.head:
            return -1
        self._end_before_wrap = self.tail
        self.tail = 0
        return 0

    def waiting(self) -> int:
        """How many bytes can be sent in one run from `head`."""
        return (self._end_before_wrap or self.tail) - self.head

    def sent(self, count: int) -> None:
        self.head += count
        if self.head == self._end_before_wrap:
            self.head = self._end_before_wrap = 0

    def resize(self, size: int) -> None:
        """Allocates. To shrink, it must be empty."""
        if size != len(self.bytes):
            old, self.bytes = self.bytes, bytearray(size)
            kept = min(size, len(old))
            self.bytes[:kept] = memoryview(old)[:kept]

    def clear(self) -> None:
        self.head = self.tail = self._end_before_wrap = 0
