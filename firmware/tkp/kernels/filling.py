"""The parts of framing that are not worth assembly, in viper."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16


@micropython.viper
def pack_codes(frame: ptr8, codes: ptr16, at: int, start: int, count: int) -> object:
    end = start + count
    while start < end:
        frame[at] = codes[start] & 255
        frame[at + 1] = codes[start] >> 8
        at += 2
        start += 1


@micropython.viper
def pad(queue: ptr8, at: int, mask: int) -> int:
    """Writes a zero, and more up to a multiple of mask + 1. Returns the index after them."""
    end = (at | mask) + 1
    while at < end:
        queue[at] = 0
        at += 1
    return end
