"""`frames.py` in ARMv6-M assembly, written in the manner of `thumb_core.py`."""
# mypy: ignore-errors
# ruff: noqa: F821, ANN001, ANN201

import micropython
from micropython import const

# Each is followed by | offset register << 6 | base register << 3 | data register.
_STRB = const(0x5400)
_LDR = const(0x5800)
_LDRB = const(0x5C00)
# Each is followed by | base register << 8 | a bit for each data register. The base advances.
_LDMIA = const(0xC800)


# r0 the next byte       r1 the next word       r3 words left          r4 the word
@micropython.asm_thumb
def pack_words(r0, r1, r2, r3):
    add(r0, r0, r2)
    b(count)
    label(word)
    data(2, _LDMIA | 1 << 8 | 1 << 4)  # ldmia r1!, {r4}
    strb(r4, [r0, 0])
    lsr(r4, r4, 8)
    strb(r4, [r0, 1])
    lsr(r4, r4, 8)
    strb(r4, [r0, 2])
    lsr(r4, r4, 8)
    strb(r4, [r0, 3])
    add(r0, 4)
    label(count)
    sub(r3, 1)
    bpl(word)


# r0 the frame's end     r1 `table`     r2 bytes to the end, negative    r3 the CRC    r4 scratch
@micropython.asm_thumb
def append_crc(r0, r1, r2):
    mov(r3, 0)
    mvn(r3, r3)
    add(r0, r0, r2)
    neg(r2, r2)
    beq(append)
    label(byte)
    data(2, _LDRB | 2 << 6 | 0 << 3 | 4)  # ldrb r4, [r0, r2]
    eor(r4, r3)
    lsl(r4, r4, 24)
    lsr(r4, r4, 22)
    data(2, _LDR | 4 << 6 | 1 << 3 | 4)  # ldr r4, [r1, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    add(r2, 1)
    bne(byte)
    label(append)
    mvn(r3, r3)
    strb(r3, [r0, 0])
    lsr(r3, r3, 8)
    strb(r3, [r0, 1])
    lsr(r3, r3, 8)
    strb(r3, [r0, 2])
    lsr(r3, r3, 8)
    strb(r3, [r0, 3])


# r0 the frame's end     r1 `queue`     r2 the place of the group's code    r3 minus the bytes left
# r4 the byte            r5 the group's length with its code, which is the code
@micropython.asm_thumb
def stuff(r0, r1, r2, r3):
    add(r2, r2, r1)
    mov(r4, 0)
    strb(r4, [r2, 0])
    add(r2, 1)
    mov(r5, 1)
    add(r0, r0, r3)
    neg(r3, r3)
    beq(done)
    label(byte)
    data(2, _LDRB | 3 << 6 | 0 << 3 | 4)  # ldrb r4, [r0, r3]
    cmp(r4, 0)
    beq(close_group)
    data(2, _STRB | 5 << 6 | 2 << 3 | 4)  # strb r4, [r2, r5]
    add(r5, 1)
    cmp(r5, 255)
    beq(close_group)
    add(r3, 1)
    bne(byte)
    b(done)
    label(close_group)
    strb(r5, [r2, 0])
    add(r2, r2, r5)
    mov(r5, 1)
    add(r3, 1)
    bne(byte)
    label(done)
    strb(r5, [r2, 0])
    add(r2, r2, r5)
    sub(r0, r2, r1)


# r0 `queue`      r1 the next index     r2 the index after the last zero     r3 zero
@micropython.asm_thumb
def pad(r0, r1, r2):
    orr(r2, r1)
    add(r2, 1)
    mov(r3, 0)
    label(byte)
    data(2, _STRB | 1 << 6 | 0 << 3 | 3)  # strb r3, [r0, r1]
    add(r1, 1)
    cmp(r1, r2)
    bne(byte)
    mov(r0, r2)


# r0 the next byte       r1 the next code       r3 codes left          r4 the code
@micropython.asm_thumb
def pack_codes(r0, r1, r2, r3):
    add(r0, r0, r2)
    lsr(r2, r3, 14)
    lsl(r2, r2, 1)
    add(r1, r1, r2)
    lsl(r3, r3, 18)
    lsr(r3, r3, 18)
    b(count)
    label(code)
    ldrh(r4, [r1, 0])
    strb(r4, [r0, 0])
    lsr(r4, r4, 8)
    strb(r4, [r0, 1])
    add(r0, 2)
    add(r1, 2)
    label(count)
    sub(r3, 1)
    bpl(code)
