"""`core.py` in ARMv6-M assembly. MicroPython makes an int of r0 afterwards, so no function
leaves a large number there.

MicroPython's assembler lacks register-offset loads and stores and most high-register forms, so
those are written as `data(2, opcode)`, with the instruction beside them.
"""
# mypy: ignore-errors
# ruff: noqa: F821, ANN001, ANN201

import micropython
from micropython import const

# Byte offsets of the slots in `slots.py`.
_START = const(0)
_COUNT = const(4)
_AT = const(8)
_DUE = const(12)
_VALUES = const(16)
_LOW = const(20)
_HIGH = const(24)
_X_NEW = const(28)
_X_OLD = const(32)
_Y_NEW = const(36)
_LOWEST_UNCLIPPED = const(40)
_UNCLIPPED_CODES = const(44)
_LAG = const(48)
_DECIMATE = const(52)
_CHUNK = const(56)
_GAIN = const(60)
_SHIFT = const(64)
_WINDOW = const(68)
_LINEARISE = const(72)
_OFFSETS = const(76)

_NO_OFFSET = const(4)  # as in `plan/tables.py`

# Each is followed by | offset register << 6 | base register << 3 | data register.
_STRH = const(0x5200)
_LDRH = const(0x5A00)
_LDRSH = const(0x5E00)
# Each is followed by | base register << 8 | a bit for each data register. The base advances.
_STMIA = const(0xC000)
_LDMIA = const(0xC800)
# Each is followed by | any register << 3 | low register.
_ADD = const(0x4400)
_CMP = const(0x4500)


# r0 end of the codes    r1 end of the new x    r4 end of the old x    r5 end of the new y
# r2 scratch             r3 lowest unclipped    r6 the sample          r7 bytes to the end, negative
# r8 the offsets of the wide codes' correction, or 0                   r12 unclipped codes
# r14 next free place in `clips`                stack: `clips`, `state`, the caller's r8
@micropython.asm_thumb
def unbias(r0, r1, r2, r3):
    mov(r4, r8)
    push({r2, r3, r4})
    mov(r14, r2)
    ldr(r4, [r3, _LINEARISE])
    cmp(r4, 0)
    beq(chosen)
    mov(r4, _OFFSETS)
    add(r4, r4, r3)
    label(chosen)
    mov(r8, r4)
    ldr(r7, [r3, _COUNT])
    ldr(r2, [r3, _START])
    add(r2, r2, r7)
    lsl(r2, r2, 1)
    add(r0, r0, r2)
    ldr(r2, [r3, _AT])
    add(r2, r2, r7)
    lsl(r2, r2, 1)
    add(r1, r1, r2)
    ldr(r4, [r3, _X_OLD])
    lsl(r4, r4, 1)
    add(r4, r4, r1)
    ldr(r5, [r3, _Y_NEW])
    lsl(r5, r5, 1)
    add(r5, r5, r1)
    ldr(r2, [r3, _X_NEW])
    lsl(r2, r2, 1)
    add(r1, r1, r2)
    ldr(r2, [r3, _UNCLIPPED_CODES])
    mov(r12, r2)
    ldr(r3, [r3, _LOWEST_UNCLIPPED])
    lsl(r7, r7, 1)
    neg(r7, r7)
    mov(r2, r8)
    cmp(r2, 0)
    beq(sample)

    label(uneven_sample)
    data(2, _LDRH | 7 << 6 | 0 << 3 | 6)  # ldrh r6, [r0, r7]
    lsl(r2, r6, 22)
    lsr(r2, r2, 22)
    data(2, _ADD | 8 << 3 | 2)  # add r2, r8
    ldrb(r2, [r2, 0])
    add(r6, r6, r2)
    sub(r6, _NO_OFFSET)
    sub(r2, r6, r3)
    data(2, _CMP | 12 << 3 | 2)  # cmp r2, r12
    bcs(clipped)
    label(store_corrected)
    data(2, _STRH | 7 << 6 | 1 << 3 | 6)  # strh r6, [r1, r7]
    data(2, _LDRH | 7 << 6 | 4 << 3 | 2)  # ldrh r2, [r4, r7]
    sub(r6, r6, r2)
    data(2, _STRH | 7 << 6 | 5 << 3 | 6)  # strh r6, [r5, r7]
    add(r7, 2)
    bne(uneven_sample)
    b(done)

    label(sample)
    data(2, _LDRH | 7 << 6 | 0 << 3 | 6)  # ldrh r6, [r0, r7]
    sub(r2, r6, r3)
    data(2, _CMP | 12 << 3 | 2)  # cmp r2, r12
    bcs(clipped)
    label(store)
    data(2, _STRH | 7 << 6 | 1 << 3 | 6)  # strh r6, [r1, r7]
    data(2, _LDRH | 7 << 6 | 4 << 3 | 2)  # ldrh r2, [r4, r7]
    sub(r6, r6, r2)
    data(2, _STRH | 7 << 6 | 5 << 3 | 6)  # strh r6, [r5, r7]
    add(r7, 2)
    bne(sample)
    b(done)

    label(clipped)
    push({r0, r1, r3})
    mov(r2, r14)
    neg(r1, r7)
    lsr(r1, r1, 1)
    mov(r3, r13)
    ldr(r0, [r3, 12])
    sub(r2, 4)
    cmp(r2, r0)
    bcc(append)
    ldrh(r0, [r2, 0])
    sub(r0, r0, r1)
    ldr(r3, [r3, 16])
    ldr(r3, [r3, _WINDOW])
    cmp(r0, r3)
    bls(mark)
    label(append)
    add(r2, 2)
    label(mark)
    strh(r1, [r2, 2])
    add(r2, 4)
    mov(r14, r2)
    pop({r0, r1, r3})
    lsr(r2, r6, 12)
    beq(in_range)
    mov(r6, 1)
    lsl(r6, r6, 12)
    sub(r6, 1)
    label(in_range)
    mov(r2, r8)
    cmp(r2, 0)
    beq(store)
    b(store_corrected)

    label(done)
    pop({r2, r3, r4})
    mov(r8, r4)
    mov(r0, r14)
    sub(r0, r0, r2)
    lsr(r0, r0, 1)


# r0, r1, r2 the oldest, middle and newest tap, just past the run      r3 the run's total
# r4, r5 scratch         r6 next free place in `sums`   r7 `state`, or bytes to the run's end
# r8 HIGH_OFFSET         r9 `state`     r12 bytes in a value's samples   r14 where r2 must stop
@micropython.asm_thumb
def sum_energy(r0, r1, r2):
    mov(r4, r8)
    mov(r5, r9)
    push({r1, r4, r5})
    mov(r6, r1)
    mov(r7, r2)
    mov(r9, r2)
    mov(r4, 1)
    lsl(r4, r4, 28)
    mov(r8, r4)
    ldr(r4, [r7, _Y_NEW])
    ldr(r5, [r7, _AT])
    add(r4, r4, r5)
    lsl(r4, r4, 1)
    add(r2, r0, r4)
    ldr(r4, [r7, _COUNT])
    lsl(r4, r4, 1)
    add(r4, r4, r2)
    mov(r14, r4)
    ldr(r4, [r7, _DUE])
    ldr(r5, [r7, _DECIMATE])
    sub(r4, r4, r5)
    ble(filled)
    str(r5, [r7, _DUE])
    lsl(r4, r4, 1)
    add(r2, r2, r4)
    label(filled)
    lsl(r5, r5, 1)
    mov(r12, r5)
    ldr(r4, [r7, _LAG])
    lsl(r4, r4, 1)
    sub(r1, r2, r4)
    sub(r0, r1, r4)

    label(run)
    mov(r7, r9)
    mov(r3, r14)
    sub(r3, r3, r2)
    ble(done)
    lsr(r3, r3, 1)
    ldr(r4, [r7, _CHUNK])
    cmp(r3, r4)
    bls(within_chunk)
    mov(r3, r4)
    label(within_chunk)
    ldr(r4, [r7, _DUE])
    cmp(r3, r4)
    bls(within_value)
    mov(r3, r4)
    label(within_value)
    ldr(r5, [r7, _DECIMATE])
    cmp(r3, r5)
    beq(whole_values)

    # The run is part of a value, so its total joins the sum in `state`.
    sub(r4, r4, r3)
    str(r4, [r7, _DUE])
    lsl(r7, r3, 1)
    add(r0, r0, r7)
    add(r1, r1, r7)
    add(r2, r2, r7)
    neg(r7, r7)
    mov(r3, 0)
    label(sample_of_part)
    data(2, _LDRSH | 7 << 6 | 0 << 3 | 4)  # ldrsh r4, [r0, r7]
    data(2, _LDRSH | 7 << 6 | 2 << 3 | 5)  # ldrsh r5, [r2, r7]
    mul(r4, r5)
    sub(r3, r3, r4)
    data(2, _LDRSH | 7 << 6 | 1 << 3 | 4)  # ldrsh r4, [r1, r7]
    mul(r4, r4)
    add(r3, r3, r4)
    add(r7, 2)
    bne(sample_of_part)
    mov(r7, r9)
    ldr(r4, [r7, _LOW])
    lsl(r4, r4, 8)
    asr(r5, r3, 24)
    lsl(r3, r3, 8)
    add(r3, r3, r4)
    ldr(r4, [r7, _HIGH])
    adc(r4, r5)
    lsr(r3, r3, 8)
    ldr(r5, [r7, _DUE])
    cmp(r5, 0)
    bne(keep)
    data(2, _STMIA | 6 << 8 | 1 << 3 | 1 << 4)  # stmia r6!, {r3, r4}
    ldr(r5, [r7, _DECIMATE])
    str(r5, [r7, _DUE])
    mov(r3, 0)
    mov(r4, r8)
    label(keep)
    str(r3, [r7, _LOW])
    str(r4, [r7, _HIGH])
    b(run)

    # Each run is a whole value, for as long as the block holds another: nothing is carried.
    label(whole_values)
    mov(r4, r14)
    mov(r5, r12)
    sub(r4, r4, r5)
    mov(r14, r4)
    label(value)
    mov(r7, r12)
    add(r0, r0, r7)
    add(r1, r1, r7)
    add(r2, r2, r7)
    neg(r7, r7)
    mov(r3, 0)
    label(sample_of_value)
    data(2, _LDRSH | 7 << 6 | 0 << 3 | 4)  # ldrsh r4, [r0, r7]
    data(2, _LDRSH | 7 << 6 | 2 << 3 | 5)  # ldrsh r5, [r2, r7]
    mul(r4, r5)
    sub(r3, r3, r4)
    data(2, _LDRSH | 7 << 6 | 1 << 3 | 4)  # ldrsh r4, [r1, r7]
    mul(r4, r4)
    add(r3, r3, r4)
    add(r7, 2)
    bne(sample_of_value)
    asr(r4, r3, 24)
    data(2, _ADD | 8 << 3 | 4)  # add r4, r8
    lsl(r3, r3, 8)
    lsr(r3, r3, 8)
    data(2, _STMIA | 6 << 8 | 1 << 3 | 1 << 4)  # stmia r6!, {r3, r4}
    data(2, _CMP | 14 << 3 | 2)  # cmp r2, r14
    bls(value)
    mov(r4, r14)
    data(2, _ADD | 12 << 3 | 4)  # add r4, r12
    mov(r14, r4)
    b(run)

    label(done)
    pop({r1, r4, r5})
    mov(r8, r4)
    mov(r9, r5)
    sub(r0, r6, r1)
    lsr(r0, r0, 3)


# r0 the next sum        r1 the next word       r2 `table` less 64 entries     r3 HIGH_OFFSET
# r4 mantissa, then root r5 high word, scratch  r6 shift                       r7 scratch
# r8 GAIN                r9 SHIFT               r12 the sums' end              r14 flags
@micropython.asm_thumb
def roots(r0, r1, r2, r3):
    mov(r4, r8)
    mov(r5, r9)
    push({r4, r5})
    sub(r2, 128)
    ldr(r4, [r3, _VALUES])
    lsl(r4, r4, 3)
    add(r4, r4, r0)
    mov(r12, r4)
    ldr(r4, [r3, _GAIN])
    mov(r8, r4)
    ldr(r4, [r3, _SHIFT])
    mov(r9, r4)
    mov(r3, 1)
    lsl(r3, r3, 28)

    label(value)
    data(2, _LDMIA | 0 << 8 | 1 << 4 | 1 << 5)  # ldmia r0!, {r4, r5}
    mov(r6, r9)
    lsr(r7, r4, 24)
    mov(r14, r7)
    sub(r5, r5, r3)
    cmp(r5, 64)
    bcs(beyond_30_bits)
    sub(r5, r5, r7)  # This cancels the flags, which are still in r4.
    label(join)
    lsl(r5, r5, 24)
    add(r4, r4, r5)
    lsr(r7, r4, 22)
    bne(by_4)
    lsr(r7, r4, 14)
    bne(by_8)
    lsl(r4, r4, 16)
    beq(finish)
    add(r6, 8)
    lsr(r7, r4, 22)
    bne(by_4)
    label(by_8)
    lsl(r4, r4, 8)
    add(r6, 4)
    label(by_4)
    lsr(r7, r4, 26)
    bne(by_2)
    lsl(r4, r4, 4)
    add(r6, 2)
    label(by_2)
    lsr(r7, r4, 28)
    bne(look_up)
    lsl(r4, r4, 2)
    add(r6, 1)
    label(look_up)
    lsr(r7, r4, 22)
    lsl(r7, r7, 1)
    add(r7, r7, r2)
    ldrh(r5, [r7, 0])
    ldrh(r7, [r7, 2])
    sub(r7, r7, r5)
    lsl(r4, r4, 10)
    lsr(r4, r4, 20)
    mul(r4, r7)
    lsr(r4, r4, 10)
    lsl(r5, r5, 2)
    add(r4, r4, r5)
    mov(r5, r8)
    mul(r4, r5)
    cmp(r6, 0)
    blt(saturate)
    lsr(r4, r6)
    add(r7, r4, 1)
    lsr(r7, r7, 26)
    bne(saturate)
    lsl(r4, r4, 4)
    label(finish)
    data(2, _ADD | 14 << 3 | 4)  # add r4, r14
    data(2, _STMIA | 1 << 8 | 1 << 4)  # stmia r1!, {r4}
    data(2, _CMP | 12 << 3 | 0)  # cmp r0, r12
    bne(value)
    b(done)

    label(beyond_30_bits)
    blt(negative)
    lsl(r4, r4, 8)
    lsr(r4, r4, 8)
    label(shrink)
    lsr(r4, r4, 2)
    lsl(r7, r5, 30)
    lsr(r7, r7, 8)
    orr(r4, r7)
    lsr(r5, r5, 2)
    sub(r6, 1)
    cmp(r5, 64)
    bcs(shrink)
    b(join)
    label(negative)
    mov(r4, 4)  # NEGATIVE
    b(finish)
    label(saturate)
    mov(r4, 1)
    lsl(r4, r4, 30)
    sub(r4, 15)  # the largest amplitude, and CLIPPED
    b(finish)

    label(done)
    pop({r4, r5})
    mov(r8, r4)
    mov(r9, r5)


# r1, r2 the ends of target and source    r3 bytes to the end, negative    r4 the sample
@micropython.asm_thumb
def slide(r0, r1, r2, r3):
    add(r1, r1, r3)
    lsl(r1, r1, 1)
    add(r1, r1, r0)
    add(r2, r2, r3)
    lsl(r2, r2, 1)
    add(r2, r2, r0)
    lsl(r3, r3, 1)
    neg(r3, r3)
    beq(done)
    label(sample)
    data(2, _LDRH | 3 << 6 | 2 << 3 | 4)  # ldrh r4, [r2, r3]
    data(2, _STRH | 3 << 6 | 1 << 3 | 4)  # strh r4, [r1, r3]
    add(r3, 2)
    bne(sample)
    label(done)
