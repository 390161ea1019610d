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

_reserved: "list[Sampler]" = []


def open_sampler(settings: "Settings", progress: "Callable[[], None]" = lambda: None) -> "Sampler":
    """The sampler that these settings ask for, checked and not yet started."""
    if settings.source == "inject":
        from tkp.samplers.injected import InjectedSampler

        return InjectedSampler(settings)
    if settings.source == "i2s":
        if not chip.IS_ESP32:
            raise SettingsError("I2S input is for ESP32 boards: use the ADC on a %s" % chip.NAME)
        if settings.sampler != "auto":
            raise SettingsError("sampler %s is for the ADC, not I2S input" % settings.sampler)
        from tkp.samplers.i2s import I2sSampler

        return I2sSampler(settings)
    if chip.IS_ESP32:
        return memory.load("tkp.samplers.esp32.choice").open_adc(settings, progress)
    if chip.IS_RP2:
        if settings.sampler == "polled":
            raise SettingsError("only an ESP32 polls its ADC: use dma on a %s" % chip.NAME)
        from tkp.samplers.rp2_dma import SLOWEST_UHZ, DmaSampler

        if settings.fs_uhz >= SLOWEST_UHZ:
            return DmaSampler(settings, settings.fs_uhz)
        from tkp.samplers.averaging import AveragingSampler

        averaged = -(-_AVERAGED_FROM_UHZ // settings.fs_uhz)
        return AveragingSampler(DmaSampler(settings, settings.fs_uhz * averaged), averaged, 32)
    raise TkpError("there is no sampler for %s: use an RP2040, RP2350 or ESP32" % chip.MACHINE)


def reserve(sampler: "Sampler") -> "Sampler":
    """Lets it take its memory now. One that is never started gives that up to the next."""
    if chip.IS_ESP32:
        _reserved.append(sampler)
        sampler.reserve()
    return sampler


def free_reserved() -> None:
    while _reserved:
        _reserved.pop().stop()
