"""Which sampler an ESP32 uses.

`auto` polls wherever that holds the rate, as polling needs only stock calls.
"""

from tkp.board import chip, esp32, memory
from tkp.errors import SettingsError, TkpError
from tkp.samplers.esp32.failure import CheckFailed
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.samplers.base import Sampler
    from tkp.settings import Message, Settings

_BEYOND_POLLING_UHZ = 10_000 * MICRO  # A read alone takes half of that period.
_PROOF = "tkp.samplers.esp32.proof"

_reserved: "list[Sampler]" = []  # One that is never started gives up its memory to the next.


def open_sampler(settings: "Settings", progress: "Callable[[], None]") -> "Sampler":
    free_reserved()
    esp32.stop_adc_timer(chip.NAME)  # A C3's would put its own channel into plain reads.
    esp32.speed_up(chip.NAME)
    if settings.source == "inject":
        return memory.load("tkp.samplers.injected").InjectedSampler(settings)
    if settings.source == "adc":
        return _open_adc(settings, progress)
    if settings.sampler != "auto":
        raise SettingsError("sampler %s is for the ADC, not I2S input" % settings.sampler)
    sampler = memory.load("tkp.samplers.i2s").I2sSampler(settings)
    _reserved.append(sampler)
    sampler.reserve()
    return sampler


def free_reserved() -> None:
    while _reserved:
        _reserved.pop().stop()


def _open_adc(settings: "Settings", progress: "Callable[[], None]") -> "Sampler":
    outcome: "Message" = {}
    if settings.sampler == "dma":
        try:
            return open_dma(settings, outcome, progress)
        except CheckFailed as failure:
            raise TkpError("%s: use the polled sampler, or I2S input" % failure)
    polled = memory.load("tkp.samplers.paced").PacedSampler(settings)
    if settings.fs_uhz > _BEYOND_POLLING_UHZ:
        return _dma_instead(polled, settings, progress)
    return polled


def settle(
    polled: "Any", step_us: int, settings: "Settings", progress: "Callable[[], None]"
) -> "Sampler":
    """The sampler to use, now that the loop's longest step is known. Polling counts as holding a
    rate only with a tenth to spare, since the board times itself anew at each start."""
    sampler: "Sampler" = polled
    if polled.fs_uhz > polled.most_fs_uhz(step_us) * 9 // 10:
        sampler = _dma_instead(polled, settings, progress)
    sampler.allow_step(step_us)
    return sampler


def open_dma(settings: "Settings", outcome: "Message", progress: "Callable[[], None]") -> "Sampler":
    """Raises CheckFailed unless it passes its checks. Either way, `outcome` tells of them."""
    for name in ("ring", "millivolts", "dma"):  # One by one, as nested imports take stack.
        progress()
        dma = memory.load("tkp.samplers.esp32." + name)
    divider, averaged = dma.timing(settings.fs_uhz)
    outcome["passed"] = False
    sampler = None
    try:
        sampler = dma.DmaSampler(settings, divider)
        progress()
        memory.load(_PROOF).prove(sampler, outcome, progress)
        outcome["passed"] = True
    except CheckFailed as failure:
        outcome["check"], outcome["seen"] = failure.args
        raise
    finally:
        memory.unload(_PROOF)
        if sampler and not outcome["passed"]:
            sampler.stop()
    if averaged > 1:
        averaging = memory.load("tkp.samplers.averaging").AveragingSampler
        sampler = averaging(sampler, averaged, max(32, sampler.block // averaged))
    sampler.self_check = outcome
    _reserved.append(sampler)
    return sampler


def _dma_instead(
    polled: "Sampler", settings: "Settings", progress: "Callable[[], None]"
) -> "Sampler":
    if settings.sampler == "auto" and polled.self_check is None:
        outcome: "Message" = {}
        polled.self_check = outcome
        try:
            return open_dma(settings, outcome, progress)
        except CheckFailed as failure:
            polled.notes = ("%s, so the board polls" % failure,)
    return polled
