"""Sources of ADC codes. Each is imported only when it is used."""

from tkp.board import chip, memory
from tkp.errors import SettingsError, TkpError
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.samplers.base import Sampler
    from tkp.settings import Settings

_AVERAGED_FROM_UHZ = 1000 * MICRO


def open_sampler(settings: "Settings", progress: "Callable[[], None]" = lambda: None) -> "Sampler":
    """The sampler that these settings ask for, checked and not yet started."""
    if chip.IS_ESP32:
        return memory.load("tkp.samplers.esp32.choice").open_sampler(settings, progress)
    if settings.source == "inject":
        from tkp.samplers.injected import InjectedSampler

        return InjectedSampler(settings)
    if settings.source == "i2s":
        raise SettingsError("I2S input is for ESP32 boards: use the ADC on a %s" % chip.NAME)
    if chip.IS_RP2:
        if settings.sampler == "polled":
            raise SettingsError("only an ESP32 polls its ADC: use dma")
        from tkp.samplers.rp2_dma import SLOWEST_UHZ, DmaSampler

        if settings.fs_uhz >= SLOWEST_UHZ:
            return DmaSampler(settings, settings.fs_uhz)
        from tkp.samplers.averaging import AveragingSampler

        averaged = -(-_AVERAGED_FROM_UHZ // settings.fs_uhz)
        return AveragingSampler(DmaSampler(settings, settings.fs_uhz * averaged), averaged, 32)
    raise TkpError("there is no sampler for %s: use an RP2040, RP2350 or ESP32" % chip.MACHINE)
