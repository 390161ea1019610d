"""Sources of ADC codes. Each is imported only when it is used."""

from tkp.board import chip
from tkp.errors import SettingsError, TkpError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.samplers.base import Sampler
    from tkp.settings import Settings


def open_sampler(settings: "Settings") -> "Sampler":
    """The sampler that these settings ask for, checked and not yet started."""
    if settings.source == "inject":
        from tkp.samplers.injected import InjectedSampler

        return InjectedSampler(settings)
    if settings.source == "i2s":
        if not chip.IS_ESP32:
            raise SettingsError("I2S input is for ESP32 boards: use the ADC on a %s" % chip.NAME)
        from tkp.samplers.i2s import I2sSampler

        return I2sSampler(settings)
    if chip.IS_ESP32:
        from tkp.samplers.paced import PacedSampler

        return PacedSampler(settings)
    if chip.IS_RP2:
        from tkp.samplers.rp2_dma import SLOWEST_UHZ, DmaSampler

        if settings.fs_uhz >= SLOWEST_UHZ:
            return DmaSampler(settings, settings.fs_uhz)
        from tkp.samplers.averaging import AveragingSampler

        return AveragingSampler(settings)
    raise TkpError("there is no sampler for %s: use an RP2040, RP2350 or ESP32" % chip.MACHINE)
