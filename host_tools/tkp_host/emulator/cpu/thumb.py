"""The ARMv6-M instruction set, with the cycles of the Cortex-M0+ Technical Reference Manual.

An instruction takes one cycle, plus those of its loads and stores, plus one to refill the
pipeline after a jump. While it runs, r[PC] is the address of the next one.
"""

from tkp_host.emulator.cpu.bus import load, signed, store, trap, wait_for_flash
from tkp_host.emulator.cpu.native import compiled, inlined, peek16
from tkp_host.emulator.cpu.state import (
    AWAKE,
    EXCEPTION_RETURN,
    FLASH_BYTES,
    HARD_FAULT,
    LR,
    PC,
    ROM_BYTES,
    SP,
    SRAM_BASE,
    SRAM_BYTES,
    SUPERVISOR_CALL,
    UNTIL_EVENT,
    UNTIL_INTERRUPT,
    WORD,
    XIP_BASE,
    Bus,
    Core,
)

_LSL, _LSR, _ASR, _ROR = range(4)
_MSP, _PSP, _PRIMASK, _CONTROL = 8, 9, 16, 20
_WFE, _WFI, _SEV = 0xBF20, 0xBF30, 0xBF40


@inlined
def take_turn(bus: Bus, core: Core, other: Core) -> None:
    """Runs the instructions that start before `bus.turn_ends`."""
    while core.time < bus.turn_ends:
        core.instruction_address = pc = core.r[PC]
        if 0 <= pc - XIP_BASE < FLASH_BYTES - 2:
            # The pipeline fetches the next halfword too, even behind a jump.
            if pc >> 3 != core.fetched_line or pc & 7 == 6:
                before = core.time
                wait_for_flash(bus, core, pc)
                wait_for_flash(bus, core, pc + 2)
                core.fetched_line = pc + 2 >> 3
                if core.time != before or core.trap:
                    continue
            code = bus.flash + pc - XIP_BASE
        elif 0 <= pc - SRAM_BASE < SRAM_BYTES - 2:
            code = bus.sram + pc - SRAM_BASE
        elif pc < ROM_BYTES - 2:
            code = bus.rom + pc
        else:
            trap(bus, core, HARD_FAULT, pc)
            return
        core.r[PC] = pc + 2
        _execute(bus, core, other, peek16(code), code)
        core.time += 1


@inlined
def _execute(bus: Bus, core: Core, other: Core, op: int, code: int) -> None:
    r = core.r
    group, low, middle, high = op >> 11, op & 7, op >> 3 & 7, op >> 8 & 7
    imm5, imm8 = op >> 6 & 31, op & 0xFF
    if group == 0:
        r[low] = _shift(core, _LSL, r[middle], imm5)
    elif group == 1:
        r[low] = _shift(core, _LSR, r[middle], imm5 or 32)
    elif group == 2:
        r[low] = _shift(core, _ASR, r[middle], imm5 or 32)
    elif group == 3:  # ADDS and SUBS, of a register or three bits
        operand = imm5 & 7 if op & 0x400 else r[imm5 & 7]
        subtracts = op >> 9 & 1
        r[low] = _add(core, r[middle], operand ^ WORD * subtracts, subtracts)
    elif group == 4:  # MOVS
        r[high] = _result(core, imm8)
    elif group == 5:  # CMP
        _add(core, r[high], imm8 ^ WORD, 1)
    elif group == 6:  # ADDS
        r[high] = _add(core, r[high], imm8, 0)
    elif group == 7:  # SUBS
        r[high] = _add(core, r[high], imm8 ^ WORD, 1)
    elif group == 8:
        if op & 0x400:
            _use_any_register(bus, core, op)
        else:
            _compute(core, op >> 6 & 15, low, r[middle])
    elif group == 9:  # LDR from a literal pool
        r[high] = load(bus, core, (r[PC] + 2 & ~3) + 4 * imm8, 4)
    elif group == 10 or group == 11:
        _transfer_indexed(bus, core, op >> 9 & 7, low, r[middle] + r[imm5 & 7])
    elif group == 12:
        store(bus, core, r[middle] + 4 * imm5, 4, r[low])
    elif group == 13:
        r[low] = load(bus, core, r[middle] + 4 * imm5, 4)
    elif group == 14:
        store(bus, core, r[middle] + imm5, 1, r[low])
    elif group == 15:
        r[low] = load(bus, core, r[middle] + imm5, 1)
    elif group == 16:
        store(bus, core, r[middle] + 2 * imm5, 2, r[low])
    elif group == 17:
        r[low] = load(bus, core, r[middle] + 2 * imm5, 2)
    elif group == 18:
        store(bus, core, r[SP] + 4 * imm8, 4, r[high])
    elif group == 19:
        r[high] = load(bus, core, r[SP] + 4 * imm8, 4)
    elif group == 20:  # ADR
        r[high] = (r[PC] + 2 & ~3) + 4 * imm8
    elif group == 21:
        r[high] = r[SP] + 4 * imm8 & WORD
    elif group == 22 or group == 23:
        _miscellaneous(bus, core, other, op)
    elif group == 24:  # STM
        r[high] = _store_many(bus, core, r[high], imm8)
    elif group == 25:  # LDM
        end = _load_many(bus, core, r[high], imm8)
        if not imm8 >> high & 1:
            r[high] = end
    elif group == 26 or group == 27:
        condition = op >> 8 & 15
        if condition >= 14:
            trap(bus, core, SUPERVISOR_CALL if condition == 15 else HARD_FAULT, r[PC] - 2)
        elif _holds(core, condition >> 1) != condition & 1:
            _jump(core, r[PC] + 2 + 2 * signed(op, 8))
    elif group == 28:
        _jump(core, r[PC] + 2 + 2 * signed(op, 11))
    else:
        _execute_long(bus, core, op, peek16(code + 2))


@inlined
def _result(core: Core, value: int) -> int:
    value &= WORD
    core.n, core.z = value >> 31, value == 0
    return value


@inlined
def _add(core: Core, a: int, b: int, carry: int) -> int:
    total = a + b + carry
    core.c, core.v = total >> 32, ((a ^ total) & (b ^ total)) >> 31 & 1
    return _result(core, total)


@inlined
def _shift(core: Core, kind: int, value: int, by: int) -> int:
    if by and kind == _LSL:
        value <<= min(by, 33)
        core.c = value >> 32 & 1
    elif by and kind == _ROR:
        value = value >> (by & 31) | value << 32 - (by & 31)
        core.c = value >> 31 & 1
    elif by:
        value = (signed(value, 32) if kind == _ASR else value) >> min(by, 33) - 1
        core.c = value & 1
        value >>= 1
    return _result(core, value)


@inlined
def _compute(core: Core, kind: int, target: int, b: int) -> None:
    a = core.r[target]
    if kind == 0:
        a = _result(core, a & b)
    elif kind == 1:
        a = _result(core, a ^ b)
    elif kind <= 4 or kind == 7:
        a = _shift(core, _ROR if kind == 7 else kind - 2, a, b & 0xFF)
    elif kind == 5:  # ADCS
        a = _add(core, a, b, core.c)
    elif kind == 6:  # SBCS
        a = _add(core, a, b ^ WORD, core.c)
    elif kind == 8:  # TST
        _result(core, a & b)
    elif kind == 9:  # RSBS
        a = _add(core, 0, b ^ WORD, 1)
    elif kind == 10:  # CMP
        _add(core, a, b ^ WORD, 1)
    elif kind == 11:  # CMN
        _add(core, a, b, 0)
    elif kind == 12:
        a = _result(core, a | b)
    elif kind == 13:
        a = _result(core, a * signed(b, 32))
    elif kind == 14:
        a = _result(core, a & ~b)
    else:
        a = _result(core, ~b)
    core.r[target] = a


@inlined
def _use_any_register(bus: Bus, core: Core, op: int) -> None:
    r = core.r
    kind, target, source = op >> 8 & 3, op >> 4 & 8 | op & 7, op >> 3 & 15
    a, b = r[target] + 2 * (target == PC), r[source] + 2 * (source == PC)
    if kind == 1:  # CMP
        _add(core, a, b ^ WORD, 1)
    elif kind == 3:  # BX, BLX
        if op & 0x80:
            r[LR] = r[PC] | 1
        _exchange(bus, core, b)
    else:  # ADD, MOV
        value = (b if kind else a + b) & WORD
        if target == PC:
            _jump(core, value)
        else:
            r[target] = value & ~3 if target == SP else value


@inlined
def _transfer_indexed(bus: Bus, core: Core, kind: int, register: int, address: int) -> None:
    """STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB and LDRSH, in the order of `kind`."""
    size = 0x2124_1124 >> 4 * kind & 7
    if kind < 3:
        store(bus, core, address, size, core.r[register])
    else:
        value = load(bus, core, address, size)
        core.r[register] = signed(value, 8 * size) & WORD if kind & 3 == 3 else value


@inlined
def _store_many(bus: Bus, core: Core, address: int, registers: int) -> int:
    for number in range(8):
        if registers >> number & 1:
            store(bus, core, address, 4, core.r[number])
            address += 4
    return address & WORD


@inlined
def _load_many(bus: Bus, core: Core, address: int, registers: int) -> int:
    for number in range(8):
        if registers >> number & 1:
            core.r[number] = load(bus, core, address, 4)
            address += 4
    return address & WORD


@compiled
def _miscellaneous(bus: Bus, core: Core, other: Core, op: int) -> None:
    r = core.r
    kind, variant, value = op >> 8 & 15, op >> 6 & 3, r[op >> 3 & 7]
    if kind == 0:
        r[SP] = r[SP] + (-4 if op & 0x80 else 4) * (op & 0x7F) & WORD
    elif kind == 2:  # SXTH, SXTB, UXTH, UXTB
        bits = 8 if variant & 1 else 16
        r[op & 7] = value & (1 << bits) - 1 if variant & 2 else signed(value, bits) & WORD
    elif kind >> 1 == 2:  # PUSH
        for bit in range(9):
            r[SP] = r[SP] - 4 * (op >> bit & 1) & WORD
        end = _store_many(bus, core, r[SP], op)
        if kind & 1:
            store(bus, core, end, 4, r[LR])
    elif kind >> 1 == 6:  # POP
        end = _load_many(bus, core, r[SP], op)
        r[SP] = end + 4 * (kind & 1) & WORD
        if kind & 1:
            _exchange(bus, core, load(bus, core, end, 4))
            core.time += 1
    elif op & 0xFFEF == 0xB662:  # CPSIE, CPSID
        core.primask = op >> 4 & 1
        _look_at_interrupts(bus, core)
    elif kind == 10 and variant != 2:  # REV, REV16, REVSH
        value = value >> 8 & 0x00FF_00FF | value << 8 & 0xFF00_FF00
        if variant == 0:
            value = value >> 16 | value << 16
        r[op & 7] = (signed(value, 16) if variant == 3 else value) & WORD
    elif kind == 15 and not op & 15:
        _hint(bus, core, other, op)
    else:  # BKPT too, as no debugger is attached.
        trap(bus, core, HARD_FAULT, r[PC] - 2)


@inlined
def _hint(bus: Bus, core: Core, other: Core, op: int) -> None:
    if op == _SEV:
        core.event = 1
        if other.sleep == UNTIL_EVENT:
            woken_at = max(other.time, core.time + 1)
            other.slept += woken_at - other.time
            other.time, other.sleep = woken_at, AWAKE
            bus.turn_ends = 0
        else:
            other.event = 1
    elif op == _WFE and core.event:
        core.event = 0
        core.time += 1
    elif op in (_WFE, _WFI):
        core.sleep = UNTIL_EVENT if op == _WFE else UNTIL_INTERRUPT
        core.time += 1
        bus.turn_ends = 0
        _look_at_interrupts(bus, core)


@compiled
def _execute_long(bus: Bus, core: Core, first: int, second: int) -> None:
    r = core.r
    r[PC] += 2
    if first >> 11 == 30 and second & 0xD000 == 0xD000:  # BL
        sign = first >> 10 & 1
        i1, i2 = ~(second >> 13 ^ sign) & 1, ~(second >> 11 ^ sign) & 1
        halfwords = sign << 23 | i1 << 22 | i2 << 21 | (first & 0x3FF) << 11 | second & 0x7FF
        r[LR] = r[PC] | 1
        r[PC] = r[PC] + 2 * signed(halfwords, 24) & WORD
    elif first == 0xF3EF and second >> 12 == 8 and second >> 8 & 15 < PC:
        r[second >> 8 & 15] = _read_special(core, second & 0xFF)
    elif first & 0xFFF0 == 0xF380 and second >> 8 == 0x88:
        _write_special(core, second & 0xFF, r[first & 15])
        _look_at_interrupts(bus, core)
    elif first != 0xF3BF or second >> 8 != 0x8F:  # Those are the barriers.
        trap(bus, core, HARD_FAULT, r[PC] - 4)
    core.time += 2


@inlined
def _read_special(core: Core, which: int) -> int:
    if which < _MSP:
        flags = core.n << 31 | core.z << 30 | core.c << 29 | core.v << 28
        return (0 if which & 4 else flags) | (core.ipsr if which & 1 else 0)
    if which <= _PSP:
        return core.r[SP] if which - _MSP == core.uses_process_stack else core.other_sp
    return core.primask if which == _PRIMASK else core.uses_process_stack << 1


@inlined
def _write_special(core: Core, which: int, value: int) -> None:
    if which < 4:
        core.n, core.z = value >> 31, value >> 30 & 1
        core.c, core.v = value >> 29 & 1, value >> 28 & 1
    elif which - _MSP == core.uses_process_stack:
        core.r[SP] = value & ~3
    elif _MSP <= which <= _PSP:
        core.other_sp = value & ~3
    elif which == _PRIMASK:
        core.primask = value & 1
    elif which == _CONTROL and not core.ipsr and value >> 1 & 1 != core.uses_process_stack:
        core.uses_process_stack ^= 1
        core.r[SP], core.other_sp = core.other_sp, core.r[SP]


@inlined
def _holds(core: Core, test: int) -> int:
    """EQ, CS, MI, VS, HI, GE and GT. Their opposites have the next condition code."""
    ge = core.n ^ core.v ^ 1
    answers = core.z | core.c << 1 | core.n << 2 | core.v << 3
    return (answers | (core.c & ~core.z) << 4 | ge << 5 | (ge & ~core.z) << 6) >> test & 1


@inlined
def _jump(core: Core, address: int) -> None:
    core.r[PC] = address & WORD - 1
    core.time += 1


@inlined
def _exchange(bus: Bus, core: Core, address: int) -> None:
    if core.ipsr and address >> 28 == 15:
        trap(bus, core, EXCEPTION_RETURN, address)
    elif not address & 1:
        trap(bus, core, HARD_FAULT, address)
    _jump(core, address)


@inlined
def _look_at_interrupts(bus: Bus, core: Core) -> None:
    if core.interrupt_waits and (core.sleep or not core.primask):
        bus.until = bus.turn_ends = 0
