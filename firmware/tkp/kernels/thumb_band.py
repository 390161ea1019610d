"""`band.py` in ARMv6-M assembly, written in the manner of `thumb_core.py`."""
# mypy: ignore-errors
# ruff: noqa: F821, ANN001, ANN201

import micropython
from micropython import const

# `filter` has a word for each mantissa and shift, in the order of `band.py`, and then these:
_VELOCITY_1 = const(48)
_VELOCITY_2 = const(52)
_POSITION_1 = const(56)
_POSITION_2 = const(60)
_INPUT = const(64)

_NEXT_COEFFICIENT = const(0xC90C)  # ldmia r1!, {r2, r3}
# Each is followed by | any register << 3 | the target's low three bits.
_ADD = const(0x4400)
_ADD_TO_HIGH = const(0x4480)
_CMP = const(0x4500)


# Takes `lines`, the first index, the end and `filter`.
# r0 the sample's place   r1 the next coefficient   r2, r3 its mantissa and shift   r4, r5 scratch
# r6, r7 the velocities   r8, r9 the positions      r10 the last input
# r11 the second resonator's last input             r12 the end                     r14 `filter`
@micropython.asm_thumb
def band_pass(r0, r1, r2, r3):
    cmp(r1, r2)
    bge(done)
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    mov(r7, r11)
    push({r4, r5, r6, r7})
    lsl(r2, r2, 1)
    add(r2, r2, r0)
    mov(r12, r2)
    lsl(r1, r1, 1)
    add(r0, r0, r1)
    mov(r14, r3)
    ldr(r6, [r3, _VELOCITY_1])
    ldr(r7, [r3, _VELOCITY_2])
    ldr(r4, [r3, _POSITION_1])
    mov(r8, r4)
    ldr(r4, [r3, _POSITION_2])
    mov(r9, r4)
    ldr(r4, [r3, _INPUT])
    mov(r10, r4)

    label(sample)
    mov(r1, r14)
    ldrh(r4, [r0, 0])
    lsl(r4, r4, 16)
    asr(r4, r4, 14)
    mov(r5, r10)
    mov(r10, r4)
    add(r4, r4, r5)
    data(2, _NEXT_COEFFICIENT)  # drive
    mul(r4, r2)
    asr(r4, r3)
    asr(r5, r6, 13)
    mov(r11, r5)
    data(2, _NEXT_COEFFICIENT)  # damping
    mul(r5, r2)
    asr(r5, r3)
    sub(r4, r4, r5)
    data(2, _NEXT_COEFFICIENT)  # spring
    mov(r5, r8)
    asr(r5, r5, 13)
    mul(r5, r2)
    asr(r5, r3)
    sub(r4, r4, r5)
    add(r6, r6, r4)
    asr(r4, r6, 13)
    mul(r2, r4)
    asr(r2, r3)
    data(2, _ADD_TO_HIGH | 2 << 3 | 0)  # add r8, r2

    data(2, _ADD | 11 << 3 | 4)  # add r4, r11
    data(2, _NEXT_COEFFICIENT)  # drive
    mul(r4, r2)
    asr(r4, r3)
    asr(r5, r7, 13)
    data(2, _NEXT_COEFFICIENT)  # damping
    mul(r5, r2)
    asr(r5, r3)
    sub(r4, r4, r5)
    data(2, _NEXT_COEFFICIENT)  # spring
    mov(r5, r9)
    asr(r5, r5, 13)
    mul(r5, r2)
    asr(r5, r3)
    sub(r4, r4, r5)
    add(r7, r7, r4)
    asr(r4, r7, 13)
    mul(r2, r4)
    asr(r2, r3)
    data(2, _ADD_TO_HIGH | 2 << 3 | 1)  # add r9, r2

    add(r4, 2)
    asr(r4, r4, 2)
    strh(r4, [r0, 0])
    add(r0, 2)
    data(2, _CMP | 12 << 3 | 0)  # cmp r0, r12
    bne(sample)

    mov(r3, r14)
    str(r6, [r3, _VELOCITY_1])
    str(r7, [r3, _VELOCITY_2])
    mov(r4, r8)
    str(r4, [r3, _POSITION_1])
    mov(r4, r9)
    str(r4, [r3, _POSITION_2])
    mov(r4, r10)
    str(r4, [r3, _INPUT])
    pop({r4, r5, r6, r7})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)
    mov(r11, r7)
    label(done)
    mov(r0, 0)
