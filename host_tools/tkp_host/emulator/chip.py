"""One RP2040 from power-on to reset: the cores of `cpu`, and rp2040py's peripherals, corrected."""

import ctypes
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.irq import IRQ
from rp2040py.peripherals import psm, reset, ssi, timer, xip_ctrl
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from tkp_host.emulator.adc import Adc, Codes
from tkp_host.emulator.cpu import state
from tkp_host.emulator.cpu.scheduler import runner
from tkp_host.emulator.cpu.state import FLASH_BYTES, NEVER, NS_A_CYCLE, WORD, XIP_BASE, Bus, Core
from tkp_host.emulator.dma import Dma
from tkp_host.emulator.interrupts import Interrupts
from tkp_host.emulator.pwm import Pwm
from tkp_host.emulator.radio import Radio
from tkp_host.emulator.records import CPU_HZ, Counters, History, PinChange
from tkp_host.emulator.sio import Sio
from tkp_host.emulator.usb import Usb

# Keys of rp2040py's table of peripherals.
_IO_BLOCK, _ADC_BLOCK, _PWM_BLOCK = 0x40014, 0x4004C, 0x40050
_DMA_BLOCK, _USB_BLOCK = 0x50000, 0x50110
_SIO_PAGE, _SYSTEM_PAGE = 0xD0000, 0xE000E
_PERIPHERAL_REGIONS = (0x14, 0x18, 0x40, 0x50)  # An address's top byte.
_PROC1 = 1 << 16
_PIO_STEP_CYCLES = 8
_ACCESS = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)

# Typical times of the Pico's W25Q16JV. rp2040py's flash takes none.
_FLASH_BUSY_S = {
    ssi.CMD_PAGE_PROGRAM: 0.4e-3,
    ssi.CMD_SECTOR_ERASE: 45e-3,
    ssi.CMD_BLOCK_ERASE: 150e-3,
}


class _Peripherals(RP2040):
    """rp2040py's chip. Its own core never runs."""

    listeners: tuple[Interrupts, ...] = ()

    def set_interrupt(self, irq: int, value: bool) -> None:
        # Each core has its own GPIO interrupt, and rp2040py models core 0's.
        for listener in self.listeners[:1] if irq == IRQ.IO_BANK0 else self.listeners:
            listener.set_line(irq, value)


class Chip:
    """`run` advances it. After `restarting` turns true, `successor` is the chip that boots next.

    `radio` makes it a Pico W. `threads` lets core 1 use flash, except during a write.
    """

    def __init__(
        self,
        flash: bytes,
        codes: Codes,
        history: History,
        *,
        radio: bool = False,
        threads: bool = False,
    ) -> None:
        self.rp2040: Any = _Peripherals()
        mcu = self.rp2040
        self.clock = mcu.clock
        self.restarting = False
        self.flash_writes = 0
        self.bus = bus = Bus()
        self.cores = [Core(), Core(number=1, flash_allowed_from=0 if threads else NEVER)]
        self._history = history
        self._boot = partial(Chip, codes=codes, history=history, radio=radio, threads=threads)
        self._error: BaseException | None = None

        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[: len(flash)] = flash
        memories = mcu.bootrom, mcu.flash, mcu.sram, mcu.usb_dpram
        bus.rom, bus.flash, bus.sram, bus.usb_ram = map(_address, memories)
        self._access_from_cores = _ACCESS(self._access)
        bus.peripherals = ctypes.cast(self._access_from_cores, ctypes.c_void_p).value
        self._run_cores = runner(bus, self.cores)
        self._interrupts = mcu.listeners = tuple(Interrupts(mcu, bus, core) for core in self.cores)
        self._sio = Sio(mcu, self.cores)

        mcu.dma = mcu.peripherals[_DMA_BLOCK] = Dma(mcu, bus)
        mcu.pwm = mcu.peripherals[_PWM_BLOCK] = Pwm(mcu, history.pwm_changes.append)
        self.adc = Adc(mcu, bus, codes, history.adc_runs.append)
        mcu.adc = mcu.peripherals[_ADC_BLOCK] = self.adc
        self.usb = mcu.usb_ctrl = mcu.peripherals[_USB_BLOCK] = Usb(mcu)
        self._radio = Radio(mcu, history.pin_changes.append) if radio else None
        mcu.watchdog.on_watchdog_trigger = self._restart
        for number, pin in enumerate(mcu.gpio):
            pin.add_listener(partial(self._pin_changed, number))
        _wrap(mcu.peripherals[_IO_BLOCK], "write_uint32", self._select_function)
        _wrap(mcu.psm, "write_uint32", self._power_core1)
        _wrap(mcu.resets, "write_uint32", self._reset_blocks)
        _wrap(mcu.ssi, "_apply_command", self._write_flash)
        _wrap(mcu.timer, "write_uint32", self._set_timer)
        _wrap(mcu.xip_ctrl, "write_uint32", self._flush_cache)

        self.cores[0].r[state.PC] = XIP_BASE  # Core 1 starts in the boot ROM, and waits there.
        for interrupts in self._interrupts:
            interrupts.release()

    @property
    def time_s(self) -> float:
        return self.bus.now / CPU_HZ

    @property
    def counters(self) -> Counters:
        now = self.bus.now
        first, second = (
            (min(core.time, now) if core.sleep else now) - core.slept for core in self.cores
        )
        return Counters(self.time_s, first, self.adc.conversions, second, self.bus.cache_misses)

    @property
    def sleeps_for_s(self) -> float:
        """How long nothing will happen unless the PC sends something. Zero while awake."""
        if not all(core.sleep for core in self.cores):
            return 0.0
        if not self.clock.has_scheduled_alarm:
            return float("inf")
        return self.clock.nanos_to_next_alarm / 1e9

    @property
    def flash(self) -> bytes:
        return bytes(self.rp2040.flash[:FLASH_BYTES])

    def run(self, seconds: float) -> None:
        """Advance by this much emulated time. A program that breaks a rule raises BoardError."""
        bus = self.bus
        end = bus.now + round(seconds * CPU_HZ)
        while bus.now < end and not self.restarting:
            for interrupts in self._interrupts:
                interrupts.serve()
            began = bus.now
            running = [pio for pio in self.rp2040.pio if not pio.stopped]
            bus.until = min(end, self._next_alarm(), began + _PIO_STEP_CYCLES if running else end)
            self._run_cores()
            if self._error:
                raise self._error
            self._catch_up()
            for pio in running:
                for _ in range(bus.now - began):
                    pio.advance(1)

    def successor(self, *, power_cut: bool) -> "Chip":
        """The chip after a reset. Flash survives; the watchdog's notes survive all but a cut."""
        chip = self._boot(self.flash)
        if not power_cut:
            chip.rp2040.watchdog.scratch_data = self.rp2040.watchdog.scratch_data
            chip.rp2040.watchdog._reason = self.rp2040.watchdog._reason
        for number, pin in enumerate(self.rp2040.gpio):
            self._pin_changed(number, GPIOPinState.LOW, pin.value)
        return chip

    def _catch_up(self) -> None:
        self.clock.tick(self.bus.now * NS_A_CYCLE - self.clock.nanos)

    def _next_alarm(self) -> int:
        clock = self.clock
        if not clock.has_scheduled_alarm:
            return NEVER
        return self.bus.now + math.ceil(clock.nanos_to_next_alarm / NS_A_CYCLE)

    def _access(self, core: int, address: int, size: int, value: int) -> int:
        """A core reads a register, or with a `value` of 0 or more writes it."""
        bus = self.bus
        try:
            bus.now = max(bus.now, self.cores[core].time)
            self._catch_up()
            result = self._route(core, address, size, value)
            if (alarm := self._next_alarm()) < bus.until:
                bus.until, bus.turn_ends = alarm, 0
        except BaseException as error:  # noqa: BLE001  It cannot pass through machine code.
            self._error = error
            bus.until = bus.turn_ends = result = 0
        return result

    def _route(self, core: int, address: int, size: int, value: int) -> int:
        mcu, page, offset = self.rp2040, address >> 12, address & 0xFFC
        if page == _SIO_PAGE:
            if value < 0:
                return self._sio.read(core, offset)
            self._sio.write(core, offset, value * (WORD // ((1 << 8 * size) - 1)))
        elif page == _SYSTEM_PAGE:
            if value < 0:
                return self._interrupts[core].read(offset)
            self._interrupts[core].write(offset, value)
        elif address >> 24 not in _PERIPHERAL_REGIONS:
            self.cores[core].trap, self.cores[core].trap_address = state.HARD_FAULT, address
            self.bus.until = self.bus.turn_ends = 0
        elif value < 0:
            return mcu.read_uint32(address)
        elif size == 4:
            mcu.write_uint32(address, value)
        else:
            (mcu.write_uint16 if size == 2 else mcu.write_uint8)(address, value)
        return 0

    def _restart(self) -> None:
        self.restarting = True
        self.bus.until = self.bus.turn_ends = 0

    def _pin_changed(self, number: int, now: GPIOPinState, before: GPIOPinState) -> None:
        if GPIOPinState.HIGH in (now, before) and now != before:
            change = PinChange(self.clock.nanos / 1e9, number, now == GPIOPinState.HIGH)
            self._history.pin_changes.append(change)

    def _select_function(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        write(offset, value)
        pin = offset // 8
        self.rp2040.pwm.report(self.rp2040.pwm.channels[pin // 2 % 8])

    def _power_core1(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        was_off = self.rp2040.psm.read_uint32(psm.FRCE_OFF) & _PROC1
        write(offset, value)
        if offset == psm.FRCE_OFF and value & _PROC1:
            self._interrupts[1].reset()
        elif offset == psm.FRCE_OFF and was_off:
            self._interrupts[1].release()

    def _reset_blocks(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        """rp2040py stores the RESETS register without acting on it."""
        write(offset, value)
        if offset == reset.RESET and value & reset.RESET_ADC:
            self.adc.reset()

    def _set_timer(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        """rp2040py's alarms ring up to a microsecond early."""
        write(offset, value)
        if offset in timer.ALARM_REGS:
            now_us, late_ns = divmod(self.bus.now * NS_A_CYCLE, 1000)
            alarm = self.rp2040.timer.alarms[timer.ALARM_REGS.index(offset)]
            alarm.clock_alarm.schedule(max(1000 * (value - now_us & WORD) - late_ns, 0))

    def _flush_cache(self, write: Callable[[int, int], None], offset: int, value: int) -> None:
        """The boot ROM does this after each flash write. It takes a cycle a set."""
        write(offset, value)
        if offset == xip_ctrl.FLUSH and value & 1:
            ctypes.memset(self.bus.cache, 0, ctypes.sizeof(self.bus.cache))
            self.cores[0].time += state.CACHE_SETS
            for core in self.cores:
                core.fetched_line = 0

    def _write_flash(self, apply_command: Callable[[], None]) -> None:
        """Core 0 waits, with interrupts masked, while core 1, the ADC and DMA go on."""
        flash = self.rp2040.ssi
        command = flash._tx_buffer[0] if flash._tx_buffer and flash._write_enabled else None
        apply_command()
        if command in _FLASH_BUSY_S:
            first, second = self.cores
            self.flash_writes += 1
            first.time += round(_FLASH_BUSY_S[command] * CPU_HZ)
            second.flash_allowed_from = max(second.flash_allowed_from, first.time)


def _address(memory: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


def _wrap(block: Any, method: str, wrapper: Callable[..., Any]) -> None:
    """Make `block.method(...)` call `wrapper(original, ...)`."""
    setattr(block, method, partial(wrapper, getattr(block, method)))
