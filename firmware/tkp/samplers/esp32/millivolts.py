"""From the converter's codes to millivolts at 11 dB, as `read_uv` makes them.

No stock call does this for codes that DMA has fetched. So this reads the chip's calibration from
its eFuses, and applies the curves that Espressif publishes in ESP-IDF's `esp_adc`.
"""

from micropython import const

from tkp.board import buffers, chip
from tkp.board.esp32 import fuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

# Above this code the classic chip bends away from its line.
LAST_TRUE_CODE = 2880 if chip.NAME == "esp32" else 4095

_CLASSIC_BLOCK0 = const(0x3FF5A000)
_CLASSIC_BLOCK3 = const(0x3FF5A078)
_S3_BLOCK2 = 0x6000705C
_C3_BLOCK2 = 0x6000885C
# What to take off a first estimate, in millivolts, by falling powers of that estimate in volts.
_S3_ERROR = (13.515, -70.769718, 129.7891, -64.43349, -0.6444034)
_C3_ERROR = (4.2046, -17.996458, 35.63919, -22.854998, -1.4912263)
_STEP = const(64)


def make_table() -> "array[int]":
    """By code. The curve is so gentle that straight pieces of 64 codes follow it to 0.05 mV."""
    curve = _line() if chip.NAME == "esp32" else _bent_line()
    table = buffers.halfwords(4096)
    for first in range(0, 4096, _STEP):
        low_q8, high_q8 = int(256 * curve(first)), int(256 * curve(first + _STEP))
        for step in range(_STEP):
            table[first + step] = min(4095, low_q8 + (high_q8 - low_q8) * step // _STEP + 128 >> 8)
    return table


def _line() -> "Callable[[int], float]":
    fields = [fuse(_CLASSIC_BLOCK3, *field) for field in ((96, 7), (103, 9), (112, 7), (119, 9))]
    if fuse(_CLASSIC_BLOCK0, 110, 1) and all(fields):  # The codes at 150 and 850 mV, at 0 dB
        low = 278 + 4 * _twos_complement(fields[0], 7)
        high = 3265 + 4 * _twos_complement(fields[1], 9)
        slope = 700 * 224_310 / (high - low) / 65536
        offset = 850 + 54 - round(700 * high / (high - low))
    else:
        reference_mv = 1100 + 7 * _sign_and_size(fuse(_CLASSIC_BLOCK0, 136, 5), 5)
        slope, offset = reference_mv * 196_602 // 4096 / 65536, 142
    return lambda code: slope * code + offset


def _bent_line() -> "Callable[[int], float]":
    if chip.NAME == "esp32s3":
        slope, error = 850 / (900 + fuse(_S3_BLOCK2, 225, 8)), _S3_ERROR
    else:
        field = fuse(_C3_BLOCK2, 218, 6) | fuse(_C3_BLOCK2, 224, 4) << 6
        slope, error = 1370 / (2000 + _sign_and_size(field, 10)), _C3_ERROR

    def curve(code: int) -> float:
        total = 0.0
        for factor in error:
            total = total * slope * code / 1000 + factor
        return slope * code - total

    return curve


def _sign_and_size(field: int, bits: int) -> int:
    sign = 1 << bits - 1
    return sign - field if field & sign else field


def _twos_complement(field: int, bits: int) -> int:
    """ESP-IDF reads the most negative value as 0."""
    sign = 1 << bits - 1
    return -(-field & sign - 1) if field & sign else field
