"""The hardware watchdog. MicroPython cannot stop it, and it outlives a soft reset."""

import machine

from tkp.board import chip

# The atomic-clear alias of the RP2's WATCHDOG CTRL register, and its ENABLE bit.
_CTRL_CLEAR = (0x400D8000 if chip.NAME == "rp2350" else 0x40058000) + 0x3000
_CTRL_ENABLE = 1 << 30
# An ESP32's can be set again, though. Four times this still fits the 32 bits of its second stage.
_ELEVEN_DAYS_MS = 1_000_000_000

_RESET_CAUSES = (
    ("PWRON_RESET", "power-on"),
    ("WDT_RESET", "watchdog"),
    ("HARD_RESET", "hard reset"),
    ("SOFT_RESET", "soft reset"),
    ("DEEPSLEEP_RESET", "deep sleep"),
)


class Watchdog:
    def __init__(self) -> None:
        self._timer: "machine.WDT | None" = None

    def start(self, timeout_us: int) -> None:
        self._timer = machine.WDT(timeout=timeout_us // 1000)
        self._timer.feed()

    def feed(self) -> None:
        if self._timer:
            self._timer.feed()

    def stop(self) -> None:
        """An ESP32's goes on being fed while the firmware runs, and has 11 days after that."""
        if self._timer and chip.IS_RP2:
            machine.mem32[_CTRL_CLEAR] = _CTRL_ENABLE
            self._timer = None
        elif self._timer:
            self.start(1000 * _ELEVEN_DAYS_MS)


def reset_cause() -> str:
    for constant, words in _RESET_CAUSES:
        if machine.reset_cause() == getattr(machine, constant, None):
            return words
    return "unknown"
