"""The input pin. Only ADC1 is used: ADC2 reads 0 with no error whenever Wi-Fi holds it, and the
C3's does not work at all."""

import machine

from tkp.board import chip
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Settings

FULL_SCALE_UV = 4096 * 1000  # A code is a calibrated millivolt.

# ADC1's pins by channel, the usual input, and the linear range in millivolts at 11 dB.
_CHIPS = {
    "esp32": ((36, 37, 38, 39, 32, 33, 34, 35), 34, (150, 2450)),
    "esp32s3": (tuple(range(1, 11)), 4, (0, 2900)),
    "esp32c3": (tuple(range(5)), 3, (0, 2500)),
}


class Pad:
    def __init__(self, settings: "Settings") -> None:
        if chip.NAME not in _CHIPS:
            raise SettingsError("the ADC of an %s is not supported: use I2S input" % chip.NAME)
        pins, usual_pin, linear_range = _CHIPS[chip.NAME]
        self.pin = usual_pin if settings.pin is None else settings.pin
        if self.pin not in pins:
            raise SettingsError(
                "pin %d is not on ADC1, and ADC2 cannot be relied on beside Wi-Fi: use a pin from "
                "%d to %d" % (self.pin, min(pins), max(pins))
            )
        self.channel = pins.index(self.pin)
        self.channels = len(pins)
        self.range_mv = settings.range_mv or linear_range

    def adc(self) -> "machine.ADC":
        """Makes the pad analog and powers the converter."""
        return machine.ADC(machine.Pin(self.pin), atten=machine.ADC.ATTN_11DB)
