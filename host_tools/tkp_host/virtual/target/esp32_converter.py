"""An ESP32's converter at 11 dB: its eFuses, and ESP-IDF's arithmetic from codes to millivolts."""

from array import array
from typing import Any

_CLASSIC_BLOCK0, _CLASSIC_BLOCK3_WORD3 = 0x3FF5A000, 0x3FF5A084
_S3_BLOCK1, _S3_BLOCK2, _C3_BLOCK2 = 0x60007044, 0x6000705C, 0x6000885C
# The error of the first estimate, by its rising powers
_ERROR_TERMS = {
    "esp32s3": (-0.644403418, -0.0644334889, 1.29789145e-4, -7.0769718e-8, 1.3515e-11),
    "esp32c3": (-1.491226277, -0.0228549976, 3.56391936e-5, -1.79964582e-8, 4.2046e-12),
}
_RAIL_MV = 3300


class Converter:
    """`adc_trim` moves the chip's calibration from the usual one, in the eFuse's own steps."""

    def __init__(self, chip: str, faults: dict[str, Any]) -> None:
        self.fuses: dict[int, int] = {}
        self._terms = _ERROR_TERMS.get(chip)
        self._codes: Any = None
        trim, self._offset = faults["adc_trim"], 0
        if chip == "esp32s3":
            self._burn(_S3_BLOCK2, 225, 100 + trim)
            self._burn(_S3_BLOCK1, 131, 1 if faults["psram"] else 0)
            self._slope_q16 = 65536 * 850 // (1000 + trim)
        elif chip == "esp32c3":
            self._burn(_C3_BLOCK2, 218, 512 + 70 - trim if trim < 70 else trim - 70)
            self._slope_q16 = 65536 * 1370 // (1930 + trim)
        elif faults["adc_two_point"]:
            low, high = 278 - 4 * 3, 3265 + 4 * (trim or 1)
            self._burn(_CLASSIC_BLOCK0, 110, 1)
            self._burn(_CLASSIC_BLOCK3_WORD3, 0, -3 & 127 | ((trim or 1) & 511) << 7 | 0x810000)
            self._slope_q16 = (700 * 224_310 + (high - low) // 2) // (high - low)
            self._offset = 850 - (700 * high + (high - low) // 2) // (high - low) + 54
        else:
            self._burn(_CLASSIC_BLOCK0, 136, trim if trim > 0 else 16 - trim)
            self._slope_q16 = (1100 + 7 * trim) * 196_602 // 4096
            self._offset = 142
        if chip == "esp32" and faults["psram"]:
            self._burn(_CLASSIC_BLOCK0, 105, 7)  # The package with PSRAM inside

    def millivolts(self, code: int) -> int:
        if not self._terms:
            return (self._slope_q16 * code + 32768 >> 16) + self._offset
        first = self._slope_q16 * code >> 16
        return first - sum([int(term * first**power) for power, term in enumerate(self._terms)])

    def codes(self) -> Any:
        """The nearest code, by millivolt."""
        if not self._codes:
            self._codes, code = array("H"), 0
            here, above = self.millivolts(0), self.millivolts(1)
            for millivolts in range(_RAIL_MV + 1):
                while code < 4095 and here + above <= 2 * millivolts:
                    code += 1
                    here, above = above, self.millivolts(code + 1)
                self._codes.append(code)
        return self._codes

    def _burn(self, block: int, first_bit: int, value: int) -> None:
        address, value = block + first_bit // 32 * 4, value << first_bit % 32
        for at, word in ((address, value & 0xFFFFFFFF), (address + 4, value >> 32)):
            self.fuses[at] = self.fuses.get(at, 0) | word
