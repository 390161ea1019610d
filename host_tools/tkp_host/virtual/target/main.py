"""Power-up: build the chip, then run the interpreter from one soft reset to the next."""

from typing import Any

from .esp32_chip import Esp32
from .filesystem import FileSystem
from .link import Link
from .repl import Repl
from .rp2_chip import Rp2
from .sockets import RTC, network_modules
from .stdio import TextStream
from .system import system_modules
from .wlan import Radio

_ESP32_ROM_BANNER = b"ets Jul 29 2019 12:21:46\r\n\r\nboot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"


def run(runtime: Any, config: dict[str, Any]) -> None:
    chip = (Rp2 if config["chip"].startswith("rp2") else Esp32)(Link(runtime.transact), config)
    erase_us = int(chip.faults["flash_erase_ms"] * 1000)
    flash = FileSystem(runtime.disk, config["flash"], chip.clock, config["flash_bytes"], erase_us)
    flash.elsewhere = config["elsewhere"]
    stdout = TextStream(chip.clock, chip.console)
    repl = Repl(chip, runtime, stdout)
    runtime.attach(chip.clock, flash, stdout)
    chip.loaded_modules = runtime.base["sys"].modules
    if chip.name == "esp32":
        chip.console.say(_ESP32_ROM_BANNER)
    else:
        chip.clock.sync(0)
    rtc = RTC()
    if config["access_point"]:
        chip.radio = Radio(chip, runtime.disk)
    while True:
        modules = dict(system_modules(chip, runtime, stdout), **chip.modules())
        modules["machine"].RTC = lambda: rtc
        if chip.radio:
            modules.update(network_modules(chip.radio, rtc))
        runtime.start_afresh(modules)
        repl.run_until_soft_reset()
        chip.soft_reset()
