"""Framing in viper: `binascii.crc32` would allocate, and bytecode is too slow."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32, uint


@micropython.viper
def pack_words(frame: ptr8, words: ptr32, at: int, count: int) -> object:
    index = 0
    while index < count:
        word = words[index]
        frame[at] = word & 255
        frame[at + 1] = word >> 8 & 255
        frame[at + 2] = word >> 16 & 255
        frame[at + 3] = word >> 24
        at += 4
        index += 1


@micropython.viper
def append_crc(frame: ptr8, table: ptr32, length: int) -> object:
    """CRC-32 as in zlib. Entry 256 of the table is all ones."""
    crc = uint(table[256])
    at = 0
    while at < length:
        crc = uint(table[(int(crc) ^ frame[at]) & 255]) ^ crc >> 8
        at += 1
    crc ^= uint(table[256])
    while at < length + 4:
        frame[at] = int(crc) & 255
        crc >>= 8
        at += 1


@micropython.viper
def stuff(frame: ptr8, queue: ptr8, at: int, length: int) -> int:
    """Writes a zero and the frame in COBS to the queue. Returns the index after it."""
    queue[at] = 0
    code_at = at + 1
    at += 2
    index = 0
    while index < length:
        byte = frame[index]
        index += 1
        if byte:
            queue[at] = byte
            at += 1
            if at - code_at < 255:
                continue
        queue[code_at] = at - code_at
        code_at = at
        at += 1
    queue[code_at] = at - code_at
    return at


@micropython.viper
def pad(queue: ptr8, at: int, mask: int) -> int:
    """Writes a zero, and more up to a multiple of mask + 1. Returns the index after them."""
    end = (at | mask) + 1
    while at < end:
        queue[at] = 0
        at += 1
    return end


@micropython.viper
def pack_codes(frame: ptr8, codes: ptr16, at: int, span: int) -> object:
    """`span` is the first code's index << 14 | how many: assembly takes only four arguments."""
    start = span >> 14
    end = start + (span & 0x3FFF)
    while start < end:
        frame[at] = codes[start] & 255
        frame[at + 1] = codes[start] >> 8
        at += 2
        start += 1
