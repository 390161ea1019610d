"""The hardware watchdog. MicroPython cannot stop it, and it outlives a soft reset."""

import machine

from tkp.board import chip

_BASE = 0x400D8000 if chip.NAME == "rp2350" else 0x40058000  # The RP2's WATCHDOG block.
_CTRL_CLEAR = _BASE + 0x3000
# An RP2 also restarts through its watchdog after flashing and for `machine.reset()`. Only a timeout
# leaves this mark, which starting the watchdog sets.
_SCRATCH4 = _BASE + 0x1C
_TIMEOUT_MARK = 0x6AB73121
_SCRATCH0 = _BASE + 0x0C  # It outlasts a soft reset, and MicroPython does not use it.
_HOLD_MARK = 0x746B70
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
        self._is_starving = False
        self._mark = machine.mem32[_SCRATCH4] if chip.IS_RP2 else _TIMEOUT_MARK

    def reset_cause(self) -> str:
        for constant, words in _RESET_CAUSES:
            if machine.reset_cause() == getattr(machine, constant, None):
                is_restart = words == "watchdog" and self._mark != _TIMEOUT_MARK
                return "hard reset" if is_restart else words
        return "unknown"

    def hold(self, is_held: bool) -> bool:
        """Notes whether an RP2's node is to wait at its next boot, and returns the note before."""
        was_held = chip.IS_RP2 and machine.mem32[_SCRATCH0] == _HOLD_MARK
        if chip.IS_RP2 and is_held != was_held:
            machine.mem32[_SCRATCH0] = _HOLD_MARK if is_held else 0
        return was_held

    def start(self, timeout_us: int) -> None:
        self._timer = machine.WDT(timeout=timeout_us // 1000)
        self._timer.feed()

    def starve(self) -> None:
        """It goes unfed until it resets the board, or is stopped."""
        self._is_starving = True

    def feed(self) -> None:
        if self._timer and not self._is_starving:
            self._timer.feed()

    def stop(self) -> None:
        """An ESP32's goes on being fed while the firmware runs, and has 11 days after that."""
        self._is_starving = False
        if self._timer and chip.IS_RP2:
            machine.mem32[_CTRL_CLEAR] = _CTRL_ENABLE
            machine.mem32[_SCRATCH4] = self._mark  # For the node that starts after a soft reset.
            self._timer = None
        elif self._timer:
            self.start(1000 * _ELEVEN_DAYS_MS)
