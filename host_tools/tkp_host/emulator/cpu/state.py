"""What the compiled cores share with Python. Times are cycles since the reset."""

from ctypes import Structure, c_double, c_int64

NEVER = 1 << 62
NS_A_CYCLE = 8
WORD = 0xFFFF_FFFF
SP, LR, PC = 13, 14, 15

ROM_BYTES = 16 * 1024
XIP_BASE, FLASH_BYTES = 0x1000_0000, 2048 * 1024
SRAM_BASE, SRAM_BYTES = 0x2000_0000, 264 * 1024
CACHE_SETS = 1024  # Of two lines of 8 bytes each.

# Core.sleep
AWAKE, UNTIL_EVENT, UNTIL_INTERRUPT, HALTED = range(4)
# Core.trap: why the last instruction needs Python.
NO_TRAP, HARD_FAULT, SUPERVISOR_CALL, EXCEPTION_RETURN, TOUCHED_FLASH, EARLY_QUOTIENT = range(6)
# A DMA channel's four words in Bus.dma.
READ_ADDR, WRITE_ADDR, TRANS_COUNT, CTRL = range(4)
NO_CHANNEL = -1


class Core(Structure):
    _fields_ = (
        ("r", c_int64 * 16),
        ("n", c_int64),
        ("z", c_int64),
        ("c", c_int64),
        ("v", c_int64),
        ("primask", c_int64),
        ("ipsr", c_int64),
        ("uses_process_stack", c_int64),
        ("other_sp", c_int64),
        ("number", c_int64),
        ("time", c_int64),  # When its next instruction starts, or when it fell asleep.
        ("slept", c_int64),
        ("sleep", c_int64),
        ("event", c_int64),
        ("interrupt_waits", c_int64),
        ("trap", c_int64),
        ("trap_address", c_int64),
        ("instruction_address", c_int64),
        ("fetched_line", c_int64),
        ("flash_allowed_from", c_int64),
        ("fifo_status", c_int64),
        ("dividend", c_int64),
        ("divisor", c_int64),
        ("quotient", c_int64),
        ("remainder", c_int64),
        ("divider_dirty", c_int64),
        ("divider_ready_at", c_int64),
    )


class Bus(Structure):
    _fields_ = (
        ("now", c_int64),
        ("until", c_int64),  # When the scheduler returns to Python.
        ("turn_ends", c_int64),  # When the running core returns to the scheduler.
        # Addresses in the PC's memory.
        ("rom", c_int64),
        ("flash", c_int64),
        ("sram", c_int64),
        ("usb_ram", c_int64),
        ("peripherals", c_int64),  # A function of (core, address, bytes, value or -1 to read).
        ("cache", c_int64 * (2 * CACHE_SETS)),  # Each set's lines, the last used first.
        ("cache_misses", c_int64),
        ("spinlocks", c_int64),
        ("dma", c_int64 * (4 * 12)),
        # Conversions that go straight from the ADC through a DMA channel to RAM, or nowhere.
        ("samples_left", c_int64),
        ("sample_due_ns", c_double),
        ("sample_period_ns", c_double),
        ("sample_code", c_int64),  # The address in the PC's memory of the next one's 16 bits.
        ("sample_channel", c_int64),
        ("sample_ring_mask", c_int64),
    )
