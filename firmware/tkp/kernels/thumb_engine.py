"""The second core's program, in ARMv6-M assembly, written in the manner of `thumb_core.py`.

It does what `chain/integer.py` and `chain/options.py` do in Python, with the same kernels, and then
what `watch.py` and the node's outputs do. It touches only RAM and registers, so a flash write does
not stop it. These tables name its slots; `engine/` repeats those that it uses, as word indices.
"""
# mypy: ignore-errors
# ruff: noqa: F821, ANN001, ANN201

import micropython
from micropython import const

# Slots of `engine`. The chain's buffers:
_CHAIN = const(0)  # the chain's `state`
_LINES = const(4)
_SUMS = const(8)
_CLIPS = const(12)
_WORDS = const(16)  # a block's values
_ROOT_TABLE = const(20)
_FILTER = const(24)  # of the band-pass, or 0
_ROOM = const(28)  # in `lines`, after the history
_HISTORY = const(32)
# The input:
_CODES = const(36)  # the DMA's ring
_RING = const(40)  # its samples, a power of two
_FIRST_COUNT = const(44)  # where each DMA channel shows its count
_SECOND_COUNT = const(48)
_COUNT_MASK = const(52)
_FIFO_STATUS = const(56)  # the ADC's
_SAMPLE_CYCLES = const(60)
# Other tables:
_OUTPUTS = const(64)
_ROUTINES = const(68)
# These change:
_READ = const(72)  # the next sample's number, within COUNT_MASK
_DUE = const(76)  # samples until the next value is complete
_BIASED_LEFT = const(80)  # samples that must not enter the band-pass yet
_CLIP_AGE = const(84)  # samples since the last that clipped
_PATIENCE = const(88)  # samples until Python counts as gone. Python keeps filling it up.
_HALTED = const(92)  # not 0 once samples were lost. Only a new launch ends that.

# Slots of `routines`, each the address of a kernel:
_UNBIAS = const(0)
_SLIDE = const(4)
_BAND_PASS = const(8)
_SUM_ENERGY = const(12)
_ROOTS = const(16)
_FLAG_CLIPPED = const(20)
_DRIVE = const(24)

# Slots of `outputs`. The alarms, with levels as in `watch.py`:
_ALARMS = const(0)  # 1 above, 2 below
_RUN_ABOVE = const(4)
_RUN_BELOW = const(8)
_RAISE_ABOVE = const(12)
_CLEAR_ABOVE = const(16)
_RAISE_BELOW = const(20)
_CLEAR_BELOW = const(24)
_RUN = const(28)
_CLEARING = const(32)  # Python sets it to end the alarms, and the engine then zeroes it.
_FAULT = const(36)  # Python's
# The alarm pin is set by writing its mask to one of two registers.
_PIN_MASK = const(40)
_IN_TROUBLE = const(44)
_ALL_WELL = const(48)  # 0 until the first value, which copies the next slot here
_ALL_WELL_LATER = const(52)
# The PWM's compare value is min(level >> LEVEL_SHIFT, FULL_LEVEL) * DUTY_FACTOR / 2**15.
_COMPARE = const(56)  # the register, or 0
_CHANNEL_SHIFT = const(60)
_LEVEL_SHIFT = const(64)
_FULL_LEVEL = const(68)
_DUTY_FACTOR = const(72)
# The ring of values. Each is a word with ALARMS in its two top bits.
_VALUES_START = const(76)
_VALUES_END = const(80)
_NEXT = const(84)
_WRITTEN = const(88)  # values so far, in 28 bits

# Slots of the chain's `state`, as in `slots.py`:
_STATE_START = const(0)
_STATE_COUNT = const(4)
_STATE_AT = const(8)
_STATE_DUE = const(12)
_STATE_VALUES = const(16)
_STATE_Y_NEW = const(36)
_STATE_DECIMATE = const(52)
_STATE_WINDOW = const(68)

_BLOCK = const(64)  # The most samples at a time. It bounds the delay to the alarm pin.
_NAP_LOG2 = const(11)  # Cycles between looks while the last sample is awaited.
_LONGEST_SLEEP_LOG2 = const(17)  # A millisecond.
_PROLOGUE_BYTES = const(24)  # MicroPython pushes these before the first line.
_SYST_CSR = const(0)
_SYST_RVR = const(4)
_SYST_CVR = const(8)
_SYSTICK_RUNNING = const(7)  # On the processor's clock, with its exception.

_CALL_R4 = const(0x47A0)  # blx r4
_SEV = const(0xBF40)
_DMB_FIRST = const(0xF3BF)
_DMB_SECOND = const(0x8F5F)


# It never returns. `engine` lies on top of the stack.
# r5 the block's values   r6 its samples   r7 `engine`   r8 the block's clip marks
@micropython.asm_thumb
def run():
    cpsid(i)
    mov(r7, r13)
    ldr(r7, [r7, _PROLOGUE_BYTES])
    b(look)

    # Nothing is ready for long, so see to what Python wants of the pins.
    label(idle)
    mov(r1, 0)
    bl(drive_outputs)
    mov(r0, 1)
    lsl(r0, r0, _LONGEST_SLEEP_LOG2)
    # Sleeps for r0 cycles. SysTick's exception is masked, but ends the wait.
    label(sleep)
    mov(r1, 0xE)
    lsl(r2, r1, 28)
    lsl(r1, r1, 12)
    add(r1, r1, r2)
    add(r1, 0x10)  # 0xE000E010
    sub(r0, 1)
    str(r0, [r1, _SYST_RVR])
    str(r0, [r1, _SYST_CVR])
    mov(r0, _SYSTICK_RUNNING)
    str(r0, [r1, _SYST_CSR])
    wfi()
    mov(r0, 0)
    str(r0, [r1, _SYST_CSR])
    mov(r0, 0xCF)
    lsl(r0, r0, 4)
    add(r1, r1, r0)
    mov(r0, 1)
    lsl(r0, r0, 25)
    str(r0, [r1, 4])  # PENDSTCLR in ICSR, at 0xE000ED04

    label(look)
    ldr(r0, [r7, _HALTED])
    cmp(r0, 0)
    bne(idle)
    ldr(r0, [r7, _FIRST_COUNT])
    ldr(r6, [r0, 0])
    cmp(r6, 0)
    bne(counted)
    ldr(r0, [r7, _SECOND_COUNT])
    ldr(r6, [r0, 0])
    label(counted)
    ldr(r5, [r7, _READ])
    add(r6, r6, r5)
    neg(r6, r6)
    ldr(r0, [r7, _COUNT_MASK])
    and_(r6, r0)  # unread samples
    lsr(r0, r0, 1)
    cmp(r6, r0)
    bls(not_early)
    mov(r6, 0)  # The first sample that it wants is still to come.
    label(not_early)
    ldr(r0, [r7, _FIFO_STATUS])
    ldr(r0, [r0, 0])
    lsr(r0, r0, 12)  # OVER falls into the carry.
    bcs(lost_samples)
    ldr(r4, [r7, _RING])
    lsr(r0, r4, 1)
    cmp(r6, r0)
    bhi(lost_samples)
    ldr(r0, [r7, _DUE])
    cmp(r0, _BLOCK)
    bls(wanted)
    mov(r0, _BLOCK)
    label(wanted)
    sub(r0, r0, r6)
    ble(track)
    # The first of the missing samples may be about to come, so it counts only as a nap.
    sub(r0, 1)
    ldr(r1, [r7, _SAMPLE_CYCLES])
    mul(r0, r1)
    lsr(r2, r1, _NAP_LOG2)
    beq(napping)
    mov(r1, 1)
    lsl(r1, r1, _NAP_LOG2)
    label(napping)
    add(r0, r0, r1)
    lsr(r1, r0, _LONGEST_SLEEP_LOG2)
    beq(sleep)
    b(idle)
    label(lost_samples)
    mov(r0, 1)
    str(r0, [r7, _HALTED])
    b(idle)

    # The block ends with the unread samples, with the ring, or at its longest.
    label(track)
    cmp(r6, _BLOCK)
    bls(within_block)
    mov(r6, _BLOCK)
    label(within_block)
    sub(r0, r4, 1)
    and_(r5, r0)
    sub(r4, r4, r5)
    cmp(r6, r4)
    bls(within_ring)
    mov(r6, r4)
    label(within_ring)
    ldr(r3, [r7, _CHAIN])
    str(r5, [r3, _STATE_START])
    str(r6, [r3, _STATE_COUNT])
    ldr(r0, [r7, _DUE])
    str(r0, [r3, _STATE_DUE])
    ldr(r2, [r3, _STATE_AT])
    add(r0, r2, r6)
    ldr(r1, [r7, _ROOM])
    cmp(r0, r1)
    bls(has_room)
    mov(r1, 0)
    str(r1, [r3, _STATE_AT])
    ldr(r0, [r7, _LINES])
    ldr(r3, [r7, _HISTORY])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _SLIDE])
    data(2, _CALL_R4)
    label(has_room)

    ldr(r0, [r7, _CODES])
    ldr(r1, [r7, _LINES])
    ldr(r2, [r7, _CLIPS])
    ldr(r3, [r7, _CHAIN])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _UNBIAS])
    data(2, _CALL_R4)
    mov(r8, r0)

    ldr(r3, [r7, _FILTER])
    cmp(r3, 0)
    beq(filtered)
    ldr(r0, [r7, _CHAIN])
    ldr(r1, [r0, _STATE_Y_NEW])
    ldr(r0, [r0, _STATE_AT])
    add(r1, r1, r0)
    add(r2, r1, r6)
    ldr(r0, [r7, _BIASED_LEFT])
    add(r1, r1, r0)
    sub(r0, r0, r6)
    asr(r4, r0, 31)
    bic(r0, r4)  # but not below 0
    str(r0, [r7, _BIASED_LEFT])
    ldr(r0, [r7, _LINES])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _BAND_PASS])
    data(2, _CALL_R4)
    label(filtered)

    ldr(r0, [r7, _LINES])
    ldr(r1, [r7, _SUMS])
    ldr(r2, [r7, _CHAIN])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _SUM_ENERGY])
    data(2, _CALL_R4)
    add(r5, r0, 0)
    beq(rooted)
    ldr(r3, [r7, _CHAIN])
    str(r5, [r3, _STATE_VALUES])
    ldr(r0, [r7, _SUMS])
    ldr(r1, [r7, _WORDS])
    ldr(r2, [r7, _ROOT_TABLE])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _ROOTS])
    data(2, _CALL_R4)
    label(rooted)

    mov(r1, r8)
    cmp(r1, 0)
    bne(flag)
    ldr(r3, [r7, _CHAIN])
    ldr(r3, [r3, _STATE_WINDOW])
    ldr(r0, [r7, _CLIP_AGE])
    cmp(r0, r3)
    bcs(flagged)
    label(flag)
    mov(r0, r7)
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _FLAG_CLIPPED])
    data(2, _CALL_R4)
    label(flagged)

    ldr(r3, [r7, _CHAIN])
    ldr(r0, [r3, _STATE_AT])
    add(r0, r0, r6)
    str(r0, [r3, _STATE_AT])
    ldr(r0, [r3, _STATE_DECIMATE])
    mul(r0, r5)
    ldr(r1, [r7, _DUE])
    add(r0, r0, r1)
    sub(r0, r0, r6)
    str(r0, [r7, _DUE])
    ldr(r0, [r7, _READ])
    add(r0, r0, r6)
    ldr(r1, [r7, _COUNT_MASK])
    and_(r0, r1)
    str(r0, [r7, _READ])
    ldr(r0, [r7, _PATIENCE])
    sub(r0, r0, r6)
    asr(r1, r0, 31)
    bic(r0, r1)
    str(r0, [r7, _PATIENCE])
    mov(r1, r5)
    bl(drive_outputs)
    b(look)

    # Calls `drive` for r1 values, which returns to this one's caller.
    label(drive_outputs)
    ldr(r3, [r7, _HALTED])
    ldr(r0, [r7, _PATIENCE])
    sub(r0, 1)
    lsr(r0, r0, 31)
    orr(r3, r0)
    ldr(r0, [r7, _WORDS])
    ldr(r2, [r7, _OUTPUTS])
    ldr(r4, [r7, _ROUTINES])
    ldr(r4, [r4, _DRIVE])
    bx(r4)


# `flag_marked` of `marks.py`, for clipped samples. Takes `engine` and the number of marks.
# r0 `engine`    r1 the marks' end    r2 the next mark    r3 the next word    r4, r5 scratch
# r6 the latest clipped sample, r7 a value's last: both as distances from the block's end
@micropython.asm_thumb
def flag_clipped(r0, r1):
    ldr(r2, [r0, _CLIPS])
    lsl(r1, r1, 1)
    add(r1, r1, r2)
    ldr(r3, [r0, _WORDS])
    ldr(r4, [r0, _CHAIN])
    ldr(r4, [r4, _STATE_COUNT])
    add(r4, 1)
    ldr(r6, [r0, _CLIP_AGE])
    add(r6, r6, r4)
    ldr(r7, [r0, _DUE])
    sub(r7, r4, r7)

    label(mark)
    cmp(r2, r1)
    beq(value)
    ldrh(r4, [r2, 0])
    cmp(r4, r7)
    blt(value)
    mov(r6, r4)
    add(r2, 2)
    b(mark)
    label(value)
    cmp(r7, 0)
    ble(done)
    ldr(r5, [r0, _CHAIN])
    ldr(r4, [r5, _STATE_WINDOW])
    add(r4, r4, r7)
    ldr(r5, [r5, _STATE_DECIMATE])
    sub(r7, r7, r5)
    add(r3, 4)
    cmp(r6, r4)
    bge(mark)
    sub(r3, 4)
    ldr(r4, [r3, 0])
    mov(r5, 1)  # CLIPPED
    orr(r4, r5)
    str(r4, [r3, 0])
    add(r3, 4)
    b(mark)

    label(done)
    sub(r6, 1)
    str(r6, [r0, _CLIP_AGE])
    mov(r0, 0)


# Judges each value, and gives it to the PWM and the ring; then sets the alarm pin. Takes the words,
# their number, `outputs`, and not 0 for trouble of the engine's own.
# r0 the next word    r1 values left    r2 `outputs`    r3, r4 scratch    r5 the level
# r6 the alarms       r7 the ring's next place          r12 the trouble   r14 the values
@micropython.asm_thumb
def drive(r0, r1, r2, r3):
    mov(r12, r3)
    mov(r14, r1)
    ldr(r6, [r2, _ALARMS])
    ldr(r3, [r2, _CLEARING])
    cmp(r3, 0)
    beq(cleared)
    mov(r6, 0)
    str(r6, [r2, _CLEARING])
    label(cleared)
    cmp(r1, 0)
    beq(pin)
    ldr(r3, [r2, _ALL_WELL_LATER])
    str(r3, [r2, _ALL_WELL])
    ldr(r7, [r2, _NEXT])

    label(value)
    ldr(r5, [r0, 0])
    lsr(r5, r5, 4)
    mov(r4, 0)
    lsr(r3, r6, 1)
    bcc(not_above)
    ldr(r3, [r2, _CLEAR_ABOVE])
    cmp(r5, r3)
    bge(judged_above)
    sub(r6, 1)
    b(judged_above)
    label(not_above)
    ldr(r3, [r2, _RAISE_ABOVE])
    cmp(r5, r3)
    ble(judged_above)
    ldr(r4, [r2, _RUN_ABOVE])
    add(r4, 1)
    ldr(r3, [r2, _RUN])
    cmp(r4, r3)
    bne(judged_above)
    mov(r4, 0)
    add(r6, 1)
    label(judged_above)
    str(r4, [r2, _RUN_ABOVE])

    mov(r4, 0)
    lsr(r3, r6, 2)
    bcc(not_below)
    ldr(r3, [r2, _CLEAR_BELOW])
    cmp(r5, r3)
    ble(judged_below)
    sub(r6, 2)
    b(judged_below)
    label(not_below)
    ldr(r3, [r2, _RAISE_BELOW])
    cmp(r5, r3)
    bge(judged_below)
    ldr(r4, [r2, _RUN_BELOW])
    add(r4, 1)
    ldr(r3, [r2, _RUN])
    cmp(r4, r3)
    bne(judged_below)
    mov(r4, 0)
    add(r6, 2)
    label(judged_below)
    str(r4, [r2, _RUN_BELOW])
    mov(r3, r12)  # An alarm that ends within the block still reaches the pin.
    orr(r3, r6)
    mov(r12, r3)

    ldr(r3, [r0, 0])
    lsl(r4, r6, 30)
    orr(r3, r4)
    str(r3, [r7, 0])
    add(r7, 4)
    ldr(r3, [r2, _VALUES_END])
    cmp(r7, r3)
    bne(stored)
    ldr(r7, [r2, _VALUES_START])
    label(stored)
    add(r0, 4)
    sub(r1, 1)
    bne(value)
    str(r7, [r2, _NEXT])

    # The PWM takes a new duty only once a period, so of a block's values the last is enough.
    ldr(r7, [r2, _COMPARE])
    cmp(r7, 0)
    beq(publish)
    ldr(r3, [r2, _LEVEL_SHIFT])
    lsr(r5, r3)
    ldr(r3, [r2, _FULL_LEVEL])
    cmp(r5, r3)
    bls(within_scale)
    mov(r5, r3)
    label(within_scale)
    ldr(r3, [r2, _DUTY_FACTOR])
    mul(r5, r3)
    lsr(r5, r5, 15)
    adc(r5, r1)  # r1 is 0: this rounds.
    # The slice's other channel shares the register, so only the difference is written, by XOR.
    ldr(r3, [r7, 0])
    ldr(r4, [r2, _CHANNEL_SHIFT])
    lsr(r3, r4)
    eor(r5, r3)
    lsl(r5, r5, 16)
    lsr(r5, r5, 16)
    lsl(r5, r4)
    mov(r3, 1)
    lsl(r3, r3, 12)
    add(r7, r7, r3)
    str(r5, [r7, 0])

    label(publish)
    data(2, _DMB_FIRST, _DMB_SECOND)  # dmb: the values before their count
    ldr(r3, [r2, _WRITTEN])
    mov(r4, r14)
    add(r3, r3, r4)
    lsl(r3, r3, 4)
    lsr(r3, r3, 4)
    str(r3, [r2, _WRITTEN])

    label(pin)
    str(r6, [r2, _ALARMS])
    ldr(r3, [r2, _FAULT])
    orr(r6, r3)
    mov(r3, r12)
    ldr(r4, [r2, _IN_TROUBLE])
    orr(r6, r3)
    bne(write)
    ldr(r4, [r2, _ALL_WELL])
    cmp(r4, 0)
    beq(done)
    label(write)
    ldr(r3, [r2, _PIN_MASK])
    str(r3, [r4, 0])
    label(done)
    mov(r0, 0)


# Where a fault of the second core leads.
@micropython.asm_thumb
def stand_still():
    label(asleep)
    wfi()
    b(asleep)


# The rest runs on the first core.
@micropython.asm_thumb
def wake_other_core():
    data(2, _SEV)
    mov(r0, 0)


# Copies values without their alarms, for as long as those are the first one's. Takes the target,
# the ring, the first index and the most values. Returns 4 times their number, plus the alarms.
# r0 the target    r1 the next value    r2 values copied    r4 the word    r5 the alarms, in place
@micropython.asm_thumb
def take_values(r0, r1, r2, r3):
    lsl(r2, r2, 2)
    add(r1, r1, r2)
    mov(r2, 0)
    ldr(r5, [r1, 0])
    lsr(r5, r5, 30)
    lsl(r5, r5, 30)
    label(value)
    ldr(r4, [r1, 0])
    eor(r4, r5)
    lsr(r6, r4, 30)
    bne(done)
    str(r4, [r0, 0])
    add(r0, 4)
    add(r1, 4)
    add(r2, 1)
    cmp(r2, r3)
    bne(value)
    label(done)
    lsl(r0, r2, 2)
    lsr(r5, r5, 30)
    add(r0, r0, r5)
