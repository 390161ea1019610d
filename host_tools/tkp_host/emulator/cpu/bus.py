"""A core's loads and stores, each adding its cycles to the core's time.

Memory and the registers that programs poll are served here. All else goes to Python.
"""

from tkp_host.emulator.cpu.native import call, compiled, inlined, peek, poke
from tkp_host.emulator.cpu.state import (
    CACHE_SETS,
    EARLY_QUOTIENT,
    FLASH_BYTES,
    HARD_FAULT,
    ROM_BYTES,
    SRAM_BASE,
    SRAM_BYTES,
    TOUCHED_FLASH,
    WORD,
    Bus,
    Core,
)

MISS_CYCLES = 56  # One quad read: 28 flash clocks at half the CPU's rate.
_APB_READ_CYCLES, _APB_WRITE_CYCLES = 3, 4
_DIVIDER_CYCLES = 8
_CYCLES_A_MICROSECOND = 125
_READ = -1

_CACHED_FLASH, _UNCACHED_FLASH = 0x10, 0x13  # An address's top byte.
_APB, _SIO = 0x4, 0xD  # Its top four bits.
_TIMERAWH, _TIMERAWL = 0x4005_4024, 0x4005_4028
_DMA_BASE, _DMA_CHANNELS_END = 0x5000_0000, 0x5000_0300
# Which of a channel's four words each of its sixteen registers shows, the first at the right.
_DMA_ALIASES = 0x0213_1023_2103_3210
_USB_RAM, _USB_BUFFERS, _USB_RAM_END = 0x5010_0000, 0x5010_0100, 0x5010_1000
_CPUID, _FIFO_ST, _SPINLOCK_ST = 0xD000_0000, 0xD000_0050, 0xD000_005C
_UDIVIDEND, _UDIVISOR, _SDIVIDEND, _SDIVISOR, _QUOTIENT, _REMAINDER, _DIV_CSR = range(
    0xD000_0060, 0xD000_007C, 4
)
_SPINLOCKS, _SPINLOCKS_END = 0xD000_0100, 0xD000_0180


@inlined
def signed(value: int, bits: int) -> int:
    sign = 1 << bits - 1
    return (value & 2 * sign - 1 ^ sign) - sign


@compiled
def trap(bus: Bus, core: Core, cause: int, address: int) -> None:
    """Hands the core to Python once this instruction is over."""
    if not core.trap:
        core.trap, core.trap_address = cause, address
    bus.until = bus.turn_ends = 0


@inlined
def wait_for_flash(bus: Bus, core: Core, address: int) -> None:
    """Looks the address up in the cache, which replaces a set's least recently used line."""
    if core.time < core.flash_allowed_from:
        trap(bus, core, TOUCHED_FLASH, address)
    line = address >> 3
    first = 2 * (line & CACHE_SETS - 1)
    if bus.cache[first] != line:
        if bus.cache[first + 1] != line:
            core.time += MISS_CYCLES
            bus.cache_misses += 1
        if address >> 24 == _CACHED_FLASH:  # Through its aliases every read is charged a miss.
            bus.cache[first + 1] = bus.cache[first]
            bus.cache[first] = line


@inlined
def load(bus: Bus, core: Core, address: int, size: int) -> int:
    address &= WORD
    if 0 <= address - SRAM_BASE < SRAM_BYTES and not address & size - 1:
        core.time += 1
        return peek(bus.sram + address - SRAM_BASE, size)
    return _load_elsewhere(bus, core, address, size)


@inlined
def store(bus: Bus, core: Core, address: int, size: int, value: int) -> None:
    address &= WORD
    if 0 <= address - SRAM_BASE < SRAM_BYTES and not address & size - 1:
        core.time += 1
        poke(bus.sram + address - SRAM_BASE, size, value)
    else:
        _store_elsewhere(bus, core, address, size, value & (1 << 8 * size) - 1)


@compiled
def _load_elsewhere(bus: Bus, core: Core, address: int, size: int) -> int:
    if address & size - 1:
        trap(bus, core, HARD_FAULT, address)
        value = 0
    elif _CACHED_FLASH <= address >> 24 <= _UNCACHED_FLASH:
        wait_for_flash(bus, core, address)
        value = peek(bus.flash + (address & FLASH_BYTES - 1), size)
    elif address < ROM_BYTES:
        value = peek(bus.rom + address, size)
    elif _USB_RAM <= address < _USB_RAM_END:
        value = peek(bus.usb_ram + address - _USB_RAM, size)
    else:
        value = _read_register(bus, core, address & ~3) >> 8 * (address & 3) & (1 << 8 * size) - 1
    core.time += _APB_READ_CYCLES if address >> 28 == _APB else address >> 28 != _SIO
    return value


@inlined
def _read_register(bus: Bus, core: Core, address: int) -> int:
    if _DMA_BASE <= address < _DMA_CHANNELS_END:
        return bus.dma[4 * (address >> 6 & 15) + (_DMA_ALIASES >> (address & 0x3C) & 3)]
    if address == _TIMERAWL:
        return core.time // _CYCLES_A_MICROSECOND & WORD
    if address == _TIMERAWH:
        return core.time // _CYCLES_A_MICROSECOND >> 32
    if address == _CPUID:
        return core.number
    if address == _FIFO_ST:
        return core.fifo_status
    if address == _SPINLOCK_ST:
        return bus.spinlocks
    if _SPINLOCKS <= address < _SPINLOCKS_END:
        won = 1 << (address >> 2 & 31) & ~bus.spinlocks
        bus.spinlocks |= won
        return won
    if _UDIVIDEND <= address <= _DIV_CSR:
        return _read_divider(bus, core, address)
    return call(bus.peripherals, core.number, address, 4, _READ)


@compiled
def _store_elsewhere(bus: Bus, core: Core, address: int, size: int, value: int) -> None:
    if address & size - 1:
        trap(bus, core, HARD_FAULT, address)
    elif _CACHED_FLASH <= address >> 24 <= _UNCACHED_FLASH:
        wait_for_flash(bus, core, address)
    elif _USB_BUFFERS <= address < _USB_RAM_END:
        poke(bus.usb_ram + address - _USB_RAM, size, value)
    elif _SPINLOCKS <= address < _SPINLOCKS_END:
        bus.spinlocks &= ~(1 << (address >> 2 & 31))
    elif _UDIVIDEND <= address <= _DIV_CSR:
        _write_divider(core, address, value)
    elif address >= ROM_BYTES:
        call(bus.peripherals, core.number, address, size, value)
    core.time += _APB_WRITE_CYCLES if address >> 28 == _APB else address >> 28 != _SIO


@inlined
def _read_divider(bus: Bus, core: Core, address: int) -> int:
    ready = core.time >= core.divider_ready_at
    if address == _DIV_CSR:
        return core.divider_dirty << 1 | ready
    if address < _QUOTIENT:
        return core.divisor if address & 4 else core.dividend
    if not ready:
        trap(bus, core, EARLY_QUOTIENT, address)
    if address == _REMAINDER:
        return core.remainder
    core.divider_dirty = 0
    return core.quotient


@inlined
def _write_divider(core: Core, address: int, value: int) -> None:
    if address == _DIV_CSR:
        return
    core.divider_dirty = 1
    core.divider_ready_at = core.time  # Writing a result ends a division.
    if address == _QUOTIENT:
        core.quotient = value
    elif address == _REMAINDER:
        core.remainder = value
    else:
        if address & 4:
            core.divisor = value
        else:
            core.dividend = value
        dividend, divisor = core.dividend, core.divisor
        if address >= _SDIVIDEND:
            dividend, divisor = signed(dividend, 32), signed(divisor, 32)
        quotient = abs(dividend) // abs(divisor) if divisor else -1
        if (dividend < 0) != (divisor < 0):
            quotient = -quotient
        core.quotient = quotient & WORD
        core.remainder = dividend - quotient * divisor & WORD
        core.divider_ready_at += 1 + _DIVIDER_CYCLES
