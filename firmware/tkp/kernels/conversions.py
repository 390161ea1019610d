"""Reading what an ESP32's DMA has written, in viper."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16


@micropython.viper
def from_halfwords(
    index: int, wrong: int, block: ptr8, codes: ptr16, millivolts: ptr16, tag: int, swap: int
) -> int:
    """The classic chip's 1024 conversions: code in bits 11:0, channel in 15:12. With `swap` 1,
    each pair changes places. Returns 0 if every channel is `tag`. Give `index` and `wrong` as 0."""
    while index < 1024:
        word = block[index + index] | block[index + index + 1] << 8
        wrong |= word >> 12 ^ tag
        codes[index ^ swap] = millivolts[word & 4095]
        index += 1
    return wrong


@micropython.viper
def from_words(
    index: int, wrong: int, block: ptr8, codes: ptr16, millivolts: ptr16, tag: int, mask: int
) -> int:
    """The 512 conversions of an S3 or C3: code in bits 11:0, channel and unit from bit 13 on,
    in as many bits as `mask` has. Otherwise as above."""
    while index < 512:
        at = index << 2
        word = block[at] | block[at + 1] << 8 | block[at + 2] << 16
        wrong |= word >> 13 & mask ^ tag
        codes[index] = millivolts[word & 4095]
        index += 1
    return wrong
