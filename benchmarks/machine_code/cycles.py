"""Instruction timings of the Cortex-M0+, from its Technical Reference Manual (table 3-1).

Memory has no wait states and the multiplier takes one cycle, as in the RP2040's SRAM.
"""

import struct


def block_cycles(code: bytes) -> tuple[int, bool]:
    """The cycles of straight-line code, and whether it ends in a conditional branch.

    Such a branch costs one cycle more if it is taken.
    """
    halfwords = iter(struct.unpack(f"<{len(code) // 2}H", code))
    total, conditional = 0, False
    for opcode in halfwords:
        conditional = 0xD000 <= opcode < 0xDE00
        if opcode >= 0xE800:  # BL, MRS, MSR and the barriers are the only long instructions.
            next(halfwords)
            total += 3
        else:
            total += _short_instruction_cycles(opcode)
    return total, conditional


def _short_instruction_cycles(opcode: int) -> int:
    low_registers = (opcode & 0xFF).bit_count()
    if opcode & 0xFE00 == 0xB400:  # PUSH, perhaps with LR
        return 1 + low_registers + (opcode >> 8 & 1)
    if opcode & 0xFE00 == 0xBC00:  # POP, perhaps with PC, which then refills the pipeline
        return 1 + low_registers + 3 * (opcode >> 8 & 1)
    if opcode & 0xF000 == 0xC000:  # LDM, STM
        return 1 + low_registers
    loads_or_stores = 0x4800 <= opcode < 0xA000
    jumps = opcode & 0xF800 == 0xE000 or opcode & 0xFF00 == 0x4700  # B; BX, BLX
    writes_pc = opcode & 0xFD87 == 0x4487  # ADD and MOV
    return 2 if loads_or_stores or jumps or writes_pc else 1
