"""What an ESP32 says of itself in its eFuses, access to its registers, and timing it fairly."""

import gc

import machine
from micropython import const

_CLASSIC_BLOCK0 = const(0x3FF5A000)
_S3_BLOCK1 = const(0x60007044)
_APB_SARADC_CTRL2 = 0x60040004
_TIMER_EN = const(1 << 24)
_RATED_FOR_160_MHZ = const(3)  # CHIP_CPU_FREQ_RATED and CHIP_CPU_FREQ_LOW
_PACKAGES_WITH_MEMORY = (2, 4, 5, 6, 7)  # D2WD, U4WDH, PICO-D4, PICO-V3-02, D0WDR2-V3
_OCTAL_PSRAM_SIZES = (1, 3)  # 8 and 16 MB


class Undisturbed:
    """Within this `with`, garbage is collected only if the heap is full, as while samples flow.

    Set-up collects often, and even a call that leaves no garbage counts towards the next time.
    """

    def __enter__(self) -> None:
        self._before = gc.threshold()  # type: ignore[attr-defined]
        gc.threshold(-1)  # type: ignore[attr-defined]

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        gc.threshold(self._before)  # type: ignore[attr-defined]


def fuse(block: int, first_bit: int, bits: int) -> int:
    """A field of the eFuse block that is read at this address. None of ours spans two words."""
    return machine.mem32[block + first_bit // 32 * 4] >> first_bit % 32 & (1 << bits) - 1


def change(address: int, clear: int, put: int) -> None:
    machine.mem32[address] = machine.mem32[address] & ~clear | put


def pulse(address: int, bits: int) -> None:
    change(address, 0, bits)
    change(address, bits, 0)


def speed_up(name: str) -> None:
    """Stock builds run at 160 MHz, which is all that a C3 and a few classic chips can."""
    is_quick = name == "esp32s3" or (
        name == "esp32" and fuse(_CLASSIC_BLOCK0, 108, 2) != _RATED_FOR_160_MHZ
    )
    cpu_hz = 240_000_000 if is_quick else 160_000_000
    if name in ("esp32", "esp32s3", "esp32c3") and machine.freq() < cpu_hz:
        machine.freq(cpu_hz)


def stop_adc_timer(name: str) -> None:
    """It paces the DMA of an S3 or C3, and a soft reset leaves it running."""
    if name in ("esp32s3", "esp32c3"):
        change(_APB_SARADC_CTRL2, _TIMER_EN, 0)


def memory_pins(name: str, description: str) -> "tuple[int, ...]":
    """Pins that are free on other modules, but here go to PSRAM or to flash in the package."""
    has_psram = "SPIRAM" in description
    if name == "esp32" and (has_psram or fuse(_CLASSIC_BLOCK0, 105, 3) in _PACKAGES_WITH_MEMORY):
        return 16, 17
    if name == "esp32s3" and (has_psram or fuse(_S3_BLOCK1, 131, 2) in _OCTAL_PSRAM_SIZES):
        return 33, 34, 35, 36, 37
    return ()
