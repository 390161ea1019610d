"""A faster CPU for the stretches in which nothing is being sampled.

The board compiles its firmware at every boot, which takes rp2040py most of a minute. Unicorn
runs the same instructions on the same memory and peripherals many times faster. It counts
instructions but not cycles, so time in a sprint is an estimate.
"""

import ctypes
from typing import Any

import unicorn
from unicorn import arm_const

from tkp_host.emulator.image import FLASH_BYTES, XIP_BASE

_INSTRUCTIONS = 40_000
_CYCLES_AN_INSTRUCTION = 1.6  # What rp2040py counts while MicroPython compiles.
_SRAM_BASE = 0x2000_0000
_PERIPHERALS = ((0x1400_0000, 0x0800_0000), (0x4000_0000, 0x2000_0000), (0xD000_0000, 0x2000_0000))
_REGISTERS = (
    *(getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(13)),
    arm_const.UC_ARM_REG_SP,
    arm_const.UC_ARM_REG_LR,
    arm_const.UC_ARM_REG_PC,
)
_PAGE_BYTES = 4096
_CODE = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
_DATA = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
_SLEEP_OPCODES = (0xBF20, 0xBF30)  # WFE and WFI.


class Sprinter:
    def __init__(self, mcu: Any) -> None:
        self._mcu = mcu
        self._code_pages: set[int] = set()
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        for base, memory in ((0, mcu.bootrom), (XIP_BASE, mcu.flash[:FLASH_BYTES])):
            cpu.mem_map_ptr(base, memory.nbytes, _CODE, _address(memory))
        # Unicorn is slow to write where it may execute, so a page of RAM starts as data only.
        for offset in range(0, mcu.sram.nbytes, _PAGE_BYTES):
            cpu.mem_map_ptr(_SRAM_BASE + offset, _PAGE_BYTES, _DATA, _address(mcu.sram) + offset)
        for base, size in _PERIPHERALS:
            cpu.mmio_map(base, size, self._read, base, self._write, base)

    def forget_code(self) -> None:
        """Call this when anything else may have written code to RAM."""
        for page in self._code_pages:
            self._cpu.ctl_remove_cache(page, page + _PAGE_BYTES)

    def run(self) -> int:
        """Run a stretch outside any handler. Returns its cycles, or 0 if it ended early."""
        cpu, core = self._cpu, self._mcu.core
        for register, value in zip(_REGISTERS, core.registers, strict=True):
            cpu.reg_write(register, value)
        cpu.reg_write(arm_const.UC_ARM_REG_APSR_NZCV, core.apsr)
        cpu.reg_write(arm_const.UC_ARM_REG_PRIMASK, int(core.pm))
        try:
            cpu.emu_start(core.pc | 1, 0xFFFF_FFFF, count=_INSTRUCTIONS)
            whole = True
        except unicorn.UcError as error:  # Sleep, a breakpoint or a fault: rp2040py's to handle.
            whole = False
            page = cpu.reg_read(arm_const.UC_ARM_REG_PC) & -_PAGE_BYTES
            if error.errno == unicorn.UC_ERR_FETCH_PROT and page >> 28 == _SRAM_BASE >> 28:
                cpu.mem_protect(page, _PAGE_BYTES, unicorn.UC_PROT_ALL)
                self._code_pages.add(page)
        for number, register in enumerate(_REGISTERS):
            core.registers[number] = cpu.reg_read(register)
        core.apsr = cpu.reg_read(arm_const.UC_ARM_REG_APSR_NZCV)
        core.pm = bool(cpu.reg_read(arm_const.UC_ARM_REG_PRIMASK))
        core.interrupts_updated = True
        core.event_registered = True  # Unicorn ignores SEV, and a spare wake-up is harmless.
        whole = whole and self._mcu.read_uint16(core.pc - 2) not in _SLEEP_OPCODES
        return round(_INSTRUCTIONS * _CYCLES_AN_INSTRUCTION) if whole else 0

    def _read(self, cpu: Any, offset: int, size: int, base: int) -> int:
        return getattr(self._mcu, f"read_uint{8 * size}")(base + offset)

    def _write(self, cpu: Any, offset: int, size: int, value: int, base: int) -> None:
        getattr(self._mcu, f"write_uint{8 * size}")(base + offset, value)


def _address(memory: memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))
