"""The processors that unicorn emulates: two Cortex-Ms and a RISC-V."""

import struct
import threading
from typing import Any

import unicorn
from unicorn import arm_const, riscv_const

from benchmarks.machine_code import machine
from benchmarks.machine_code.cycles import block_cycles
from benchmarks.machine_code.machine import CODE, CODE_BYTES, CONVERSIONS, HELPERS, Machine


class _Unicorn(Machine):
    """Each helper is a bare return. A hook on those that compute puts in their result."""

    _RETURN: bytes
    _CODE_BIT: int  # set in an address that is jumped to
    _ARGUMENTS: tuple[int, ...]  # The first is the result too.
    _PRESERVED: tuple[int, ...]
    _SP: int
    _LINK: int
    _PC: int

    def __init__(self, uc: Any, timed: bool) -> None:
        super().__init__()
        self._uc = uc
        uc.mem_map(CODE, CODE_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for region in machine.DATA_REGIONS:
            uc.mem_map(*region, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self._exit, conversion = self._place(self._RETURN), self._place(self._RETURN)
        self._helpers = [self._place(self._RETURN) for _ in range(HELPERS)]
        uc.hook_add(unicorn.UC_HOOK_CODE, self._help, begin=self._helpers[0], end=self._helpers[-1])
        uc.hook_add(unicorn.UC_HOOK_INTR, self._fault)
        self._set_helpers(
            [
                (conversion if number in CONVERSIONS else address) | self._CODE_BIT
                for number, address in enumerate(self._helpers)
            ]
        )
        if timed:
            uc.hook_add(unicorn.UC_HOOK_BLOCK, self._count, begin=self._free, end=CODE + CODE_BYTES)

    def _write(self, address: int, content: bytes) -> None:
        self._uc.mem_write(address, content)

    def _read(self, address: int, length: int) -> bytes:
        return bytes(self._uc.mem_read(address, length))

    def _help(self, uc: Any, address: int, size: int, _: object) -> None:
        operands = map(uc.reg_read, self._ARGUMENTS[:2])
        uc.reg_write(self._ARGUMENTS[0], machine.help_with(self._helpers.index(address), *operands))

    def _fault(self, uc: Any, exception: int, _: object) -> None:
        raise RuntimeError(f"the kernel causes a fault: number {exception} in unicorn")

    def _count(self, uc: Any, address: int, size: int, _: object) -> None:
        raise NotImplementedError(f"there are no timings for {self.architecture}")

    def _run(self, entry: int, values: list[int]) -> int:
        uc = self._uc
        kept = {register: 0xCA11_0000 + register for register in self._PRESERVED}
        kept[self._SP] = machine.ARGUMENTS
        for register, value in (*zip(self._ARGUMENTS, values, strict=False), *kept.items()):
            uc.reg_write(register, value)
        uc.reg_write(self._LINK, self._exit | self._CODE_BIT)
        watchdog = threading.Timer(machine.TIMEOUT_S, uc.emu_stop)  # unicorn's own limits slow it.
        watchdog.start()
        try:
            uc.emu_start(entry | self._CODE_BIT, self._exit)
        finally:
            watchdog.cancel()
        if uc.reg_read(self._PC) != self._exit:
            raise TimeoutError("the kernel did not return")
        if any(uc.reg_read(register) != value for register, value in kept.items()):
            raise RuntimeError("the kernel changed a register that belongs to its caller")
        return int(uc.reg_read(self._ARGUMENTS[0]))


class _CortexM(_Unicorn):
    _MODEL: int
    _RETURN = struct.pack("<H", 0x4770)  # bx lr
    _CODE_BIT = 1
    _ARGUMENTS = tuple(getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(4))
    _PRESERVED = tuple(getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(4, 12))
    _SP, _LINK, _PC = arm_const.UC_ARM_REG_SP, arm_const.UC_ARM_REG_LR, arm_const.UC_ARM_REG_PC

    def __init__(self, *, timed: bool = False) -> None:
        uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        uc.ctl_set_cpu_model(self._MODEL)
        super().__init__(uc, timed)


class CortexM0(_CortexM):
    """The RP2040's processor."""

    architecture = "armv6m"
    _MODEL = arm_const.UC_CPU_ARM_CORTEX_M0

    def __init__(self, *, timed: bool = False) -> None:
        super().__init__(timed=timed)
        self._blocks: dict[tuple[int, int], tuple[int, bool]] = {}
        self._untaken: int | None = None  # Where the last block's branch leads if not taken.

    def _count(self, uc: Any, address: int, size: int, _: object) -> None:
        if (address, size) not in self._blocks:
            self._blocks[address, size] = block_cycles(uc.mem_read(address, size))
        cycles, conditional = self._blocks[address, size]
        self.cycles += cycles + (self._untaken not in (None, address))
        self._untaken = address + size if conditional else None


class CortexM33(_CortexM):
    """The RP2350's processor, for which both emitters write Thumb-2."""

    architecture = "armv7emsp"
    _MODEL = arm_const.UC_CPU_ARM_CORTEX_M33


class RiscV(_Unicorn):
    """The ESP32-C3's processor. Each instruction counts as one cycle."""

    architecture = "rv32imc"
    _RETURN = struct.pack("<H", 0x8082)  # c.jr ra
    _CODE_BIT = 0
    _ARGUMENTS = tuple(getattr(riscv_const, f"UC_RISCV_REG_A{number}") for number in range(4))
    _PRESERVED = tuple(getattr(riscv_const, f"UC_RISCV_REG_S{number}") for number in range(12))
    _SP, _LINK = riscv_const.UC_RISCV_REG_SP, riscv_const.UC_RISCV_REG_RA
    _PC = riscv_const.UC_RISCV_REG_PC

    def __init__(self, *, timed: bool = False) -> None:
        super().__init__(unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32), timed)

    def _count(self, uc: Any, address: int, size: int, _: object) -> None:
        code, at = uc.mem_read(address, size), 0
        while at < size:
            at += 4 if code[at] & 3 == 3 else 2
            self.cycles += 1
