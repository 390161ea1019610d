"""Which chip this is."""

import sys

MACHINE: str = getattr(sys.implementation, "_machine", sys.platform)
IS_RP2 = sys.platform == "rp2"
IS_ESP32 = sys.platform == "esp32"

# Such as "Raspberry Pi Pico2 with RP2350-RISCV" or "Generic ESP32S3 module with ESP32-S3".
_PROCESSOR = MACHINE.split(" with ")[-1].lower().replace("-", "")
NAME = _PROCESSOR
for _known in ("rp2040", "rp2350", "esp32s3", "esp32c3"):
    if _PROCESSOR.startswith(_known):
        NAME = _known
if _PROCESSOR[:6] in ("esp32d", "esp32u") or _PROCESSOR.startswith("esp32pico"):
    NAME = "esp32"  # The classic chip's D2WD, UNICORE and PICO variants.

# Driving one of these would cut off the console, the flash, the PSRAM or the radio.
RESERVED_PINS: "tuple[int, ...]" = {
    "esp32": (1, 3, 6, 7, 8, 9, 10, 11),
    "esp32s3": (19, 20, 26, 27, 28, 29, 30, 31, 32, 43, 44),
    "esp32c3": (11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21),
}.get(NAME, (23, 24, 25, 29) if " W with" in MACHINE else ())
if IS_ESP32:
    from tkp.board.esp32 import memory_pins

    RESERVED_PINS += memory_pins(NAME, MACHINE)
