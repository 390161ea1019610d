"""One RP2040 from power-on to reset: rp2040py's, with corrections from the datasheets."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals import dma, reset, ssi
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from tkp_host.emulator.adc import Adc, Codes
from tkp_host.emulator.image import FLASH_BYTES, XIP_BASE
from tkp_host.emulator.records import CPU_HZ, Counters, PinChange
from tkp_host.emulator.sprint import Sprinter
from tkp_host.emulator.usb import Usb

_ADC_BLOCK, _USB_BLOCK = 0x4004C, 0x50110  # Keys of rp2040py's table of peripherals.
_DIVIDER_CYCLES = 8
_BUSY_AFTER_S = 20e-6  # Awake for this long, the CPU is worth handing to the sprinter.

# Typical times of the Pico's W25Q16JV. rp2040py's flash takes none.
_FLASH_BUSY_S = {
    ssi.CMD_PAGE_PROGRAM: 0.4e-3,
    ssi.CMD_SECTOR_ERASE: 45e-3,
    ssi.CMD_BLOCK_ERASE: 150e-3,
}


class Chip:
    """`run` advances it. After `restarting` turns true, `successor` is the chip that boots next."""

    def __init__(self, flash: bytes, codes: Codes, on_pin: Callable[[PinChange], None]) -> None:
        self.rp2040 = mcu = RP2040()
        self.clock = mcu.clock
        self.stopped = False  # execute_batch reads this, `rp2040` and `clock`.
        self.restarting = False
        self.exact = False  # True counts every cycle, also while the ADC rests.
        self.flash_writes = 0
        self._busy = False
        self._codes, self._on_pin = codes, on_pin
        self._pause = mcu.clock.create_alarm(self._stop)

        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[: len(flash)] = flash
        self.adc = mcu.adc = mcu.peripherals[_ADC_BLOCK] = Adc(mcu, codes)
        self.usb = mcu.usb_ctrl = mcu.peripherals[_USB_BLOCK] = Usb(mcu)
        mcu.watchdog.on_watchdog_trigger = self._restart
        for number, pin in enumerate(mcu.gpio):
            pin.add_listener(partial(self._pin_changed, number))
        for channel in mcu.dma.channels:
            _wrap(channel, "abort", partial(_abort_dma, channel))
        _wrap(mcu.dma, "read_uint32", _read_dma)
        _wrap(mcu.resets, "write_uint32", self._reset_blocks)
        _wrap(mcu.ssi, "_apply_command", self._write_flash)
        _wrap(mcu.sio, "update_hardware_divider", self._divide)
        mcu.core.pc = XIP_BASE
        self._sprinter = Sprinter(mcu)

    @property
    def time_s(self) -> float:
        return self.clock.nanos / 1e9

    @property
    def counters(self) -> Counters:
        return Counters(self.time_s, self.rp2040.core.cycles, self.adc.conversions)

    @property
    def sleeps_for_s(self) -> float:
        """How long nothing will happen unless the PC sends something. Zero while awake."""
        if not self.rp2040.core.waiting:
            return 0.0
        if not self.clock.has_scheduled_alarm:
            return float("inf")
        return self.clock.nanos_to_next_alarm / 1e9

    @property
    def flash(self) -> bytes:
        return bytes(self.rp2040.flash[:FLASH_BYTES])

    def run(self, seconds: float) -> None:
        """Advance by this much emulated time, or by what a few milliseconds of work achieve."""
        core = self.rp2040.core
        may_sprint = not self.exact and not self.adc.free_running
        if may_sprint and self._busy and not (core.ipsr or self._interrupt_waits()):
            cycles = self._sprinter.run()
            core.cycles += cycles
            self.clock.tick(cycles / CPU_HZ * 1e9)
            self._busy = cycles > 0
            return
        if may_sprint and not core.waiting:
            seconds = min(seconds, _BUSY_AFTER_S)
        was_awake = not core.waiting
        self.stopped = False
        self._pause.schedule(seconds * 1e9)
        execute_batch(cast(Any, self), 1)
        self._pause.cancel()
        self._busy = may_sprint and was_awake and not core.waiting
        if self._busy:
            self._sprinter.forget_code()

    def successor(self, *, power_cut: bool) -> "Chip":
        """The chip after a reset. Flash survives; the watchdog's notes survive all but a cut."""
        chip = Chip(self.flash, self._codes, self._on_pin)
        chip.exact = self.exact
        if not power_cut:
            chip.rp2040.watchdog.scratch_data = self.rp2040.watchdog.scratch_data
            chip.rp2040.watchdog._reason = self.rp2040.watchdog._reason
        for number, pin in enumerate(self.rp2040.gpio):
            self._pin_changed(number, GPIOPinState.LOW, pin.value)
        return chip

    def _interrupt_waits(self) -> bool:
        core = self.rp2040.core
        pending = core.pending_interrupts & core.enabled_interrupts or core.pending_pend_sv
        return bool(pending or core.pending_systick) and not core.pm

    def _stop(self) -> None:
        self.stopped = True

    def _restart(self) -> None:
        self.stopped = self.restarting = True

    def _pin_changed(self, number: int, state: GPIOPinState, before: GPIOPinState) -> None:
        if GPIOPinState.HIGH in (state, before) and state != before:
            self._on_pin(PinChange(self.time_s, number, state == GPIOPinState.HIGH))

    def _reset_blocks(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        """rp2040py stores the RESETS register without acting on it."""
        write(offset, value)
        if offset == reset.RESET and value & reset.RESET_ADC:
            self.adc.reset()

    def _write_flash(self, apply_command: Callable[[], None]) -> None:
        """The CPU waits, with interrupts masked, while the ADC and DMA go on."""
        flash = self.rp2040.ssi
        command = flash._tx_buffer[0] if flash._tx_buffer and flash._write_enabled else None
        apply_command()
        if command in _FLASH_BUSY_S:
            self.flash_writes += 1
            self.rp2040.core.cycles += round(_FLASH_BUSY_S[command] * CPU_HZ)
            self.clock.tick(_FLASH_BUSY_S[command] * 1e9)

    def _divide(self, divide: Callable[[bool], None], signed: bool) -> None:
        """The divider works beside the CPU, whose own wait for it is counted already."""
        divide(signed)
        self.rp2040.core.cycles -= _DIVIDER_CYCLES


def _abort_dma(channel: Any, abort: Callable[[], None]) -> None:
    """An abort also clears the transfer counter."""
    abort()
    channel._trans_count = 0


def _read_dma(read: Callable[[int], int], offset: int) -> int:
    """CHAN_ABORT reads 0 once the abort is over; in rp2040py it reads all ones for ever."""
    return 0 if offset == dma.CHAN_ABORT else read(offset)


def _wrap(block: Any, method: str, wrapper: Callable[..., Any]) -> None:
    """Make `block.method(...)` call `wrapper(original, ...)`."""
    setattr(block, method, partial(wrapper, getattr(block, method)))
