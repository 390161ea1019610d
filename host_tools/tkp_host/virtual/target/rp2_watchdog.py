"""The watchdog's registers on an RP2040 or RP2350, which tell why the chip has restarted."""

from typing import Any

from . import wire

_CTRL, _REASON, _SCRATCH0 = 0x00, 0x08, 0x0C
_CTRL_ENABLE, _CTRL_TRIGGER = 1 << 30, 1 << 31
_REASON_TIMER, _REASON_FORCE = 1, 2
# machine.reset() triggers the watchdog, and the UF2 loader lets it run out.
_REASONS = {
    wire.POWER_ON: 0,
    wire.REQUESTED: _REASON_FORCE,
    wire.WATCHDOG: _REASON_TIMER,
    wire.FLASHED: _REASON_TIMER,
}
# The SDK leaves this in SCRATCH4 when it starts the watchdog, and 0 when it reboots through it.
_MARK, _ENABLED_MAGIC = 4, 0x6AB73121


class WatchdogBlock:
    """The scratch registers outlive every reset but a power cut, so the supervisor holds them."""

    def __init__(self, chip: Any) -> None:
        self._chip = chip
        self._reason = _REASONS[chip.config["cause"]]
        self._scratch = chip.config["scratch"]

    def caused_reboot(self) -> bool:
        """As the SDK has it, which on an RP2350 also asks the boot ROM for the kind of boot."""
        is_update = self._chip.name == "rp2350" and self._chip.config["cause"] == wire.FLASHED
        return bool(self._reason) and not is_update

    def mark_enabled(self) -> None:
        self._keep(_MARK, _ENABLED_MAGIC)

    def reboot(self) -> None:
        self._keep(_MARK, 0)
        self.write(_CTRL, _CTRL_TRIGGER)

    def read(self, offset: int) -> int:
        if offset == _CTRL:
            return _CTRL_ENABLE if self._chip.watchdog_enabled else 0
        if offset == _REASON:
            return self._reason
        return self._scratch[(offset - _SCRATCH0) // 4] if _is_scratch(offset) else 0

    def write(self, offset: int, value: int) -> None:
        chip = self._chip
        if offset == _CTRL and value & _CTRL_TRIGGER:
            chip.clock.reset(wire.REQUESTED)
        elif offset == _CTRL:
            chip.watchdog_enabled = bool(value & _CTRL_ENABLE)
            chip.feed_watchdog()
        elif _is_scratch(offset):
            self._keep((offset - _SCRATCH0) // 4, value)

    def _keep(self, number: int, value: int) -> None:
        self._scratch[number] = value
        clock = self._chip.clock
        self._chip.link.record(clock.now_us, wire.SCRATCH, number, value, 0)
        clock.sync(clock.now_us)  # A hang may follow, which would never pass it on.


def _is_scratch(offset: int) -> bool:
    return 0 <= offset - _SCRATCH0 < 4 * wire.SCRATCH_REGISTERS
