"""Both cores and the flash cache, on hand-assembled programs. No image is needed."""

import random
import struct

import numpy as np
import pytest
import unicorn
from unicorn import arm_const

from benchmarks.machine_code.cycles import block_cycles
from tkp_host.emulator.chip import Chip
from tkp_host.emulator.cpu.state import PC, SP, SRAM_BASE, XIP_BASE
from tkp_host.emulator.records import CPU_HZ, History
from tkp_host.errors import BoardError

SIO, FIFO_ST, FIFO_WR, FIFO_RD = 0xD000_0000, 0xD000_0050, 0xD000_0054, 0xD000_0058
PSM_FRCE_OFF, XIP_FLUSH = 0x4001_0004, 0x1400_0004
SECOND, DATA, STACK = SRAM_BASE + 0x4000, SRAM_BASE + 0x8000, SRAM_BASE + 0x9000
NOP, WFE, WFI, SEV, AGAIN = 0x46C0, 0xBF20, 0xBF30, 0xBF40, 0xE7FE
STORE, LOAD = 0x6001, 0x6801  # r1, at the address in r0


def code(*halfwords):
    return struct.pack(f"<{len(halfwords)}H", *halfwords)


def constant(register, value):
    """LDR from a word that follows, and a jump over it."""
    return code(0x4800 | register << 8, 0xE001) + struct.pack("<I", value)


def write(address, value):
    return constant(0, address) + constant(1, value) + code(STORE, NOP)


def read(address):
    return constant(0, address) + code(LOAD, NOP)


def copy(source, target):
    return read(source) + constant(0, target) + code(STORE, NOP)


def wait_for(address, bit):
    """LDR; LSRS into the carry; BCC back."""
    return constant(0, address) + code(LOAD, 0x0809 | bit + 1 << 6, 0xD3FC, NOP)


def launch():
    """Once core 1 has said that it is ready, the boot ROM's sequence, with every echo awaited."""
    program = wait_for(FIFO_ST, 0) + read(FIFO_RD)
    for word in (0, 0, 1, SRAM_BASE, STACK, SECOND | 1):
        program += write(FIFO_WR, word) + code(SEV, NOP) + wait_for(FIFO_ST, 0) + read(FIFO_RD)
    return program


class Rig:
    def __init__(self, first=b"", second=b"", flash=b""):
        self.history = History()
        self.chip = Chip(flash, lambda at, count, rate: np.arange(at, at + count), self.history)
        self.ram = self.chip.rp2040.sram
        self.put(SRAM_BASE, first + code(WFI, AGAIN))
        self.put(SECOND, second + code(WFI, AGAIN))
        self.core = self.chip.cores[0]
        self.core.r[PC], self.core.r[SP] = SRAM_BASE, STACK + 0x1000

    def put(self, address, content):
        for at, byte in enumerate(content, address - SRAM_BASE):
            self.ram[at] = byte

    def run(self, seconds=0.001):
        self.chip.run(seconds)
        return self

    def words(self, count):
        return list(struct.unpack_from(f"<{count}I", self.ram, DATA - SRAM_BASE))


def random_instruction(rng):
    """One that leaves r7, which points at the data, and the program counter alone."""
    bits, target = rng.getrandbits, rng.randrange(7)
    return rng.choice(
        [
            bits(13) & ~7 | target,
            0x2000 | bits(2) << 11 | target << 8 | bits(8),
            *[0x4000 | bits(7) << 3 | target] * 3,
            0x4400 | rng.randrange(3) << 8 | rng.randrange(13) << 3 | rng.choice([target, 0x81]),
            rng.randrange(12, 18) << 11 | bits(5) << 6 | 7 << 3 | target,
            rng.choice([0x9000, 0x9800, 0xA800]) | target << 8 | bits(4),
            rng.choice([0xB200, 0xB240, 0xB280, 0xB2C0, 0xBA00, 0xBA40, 0xBAC0]) | bits(6) & 0x3E,
            rng.choice([0xB400, 0xBC00]) | bits(7) | 1,
        ]
    )


def test_instructions_give_unicorns_results_in_the_manuals_cycles():
    rng, rig = random.Random(1), Rig()
    names = [getattr(arm_const, f"UC_ARM_REG_R{n}") for n in range(13)] + [arm_const.UC_ARM_REG_SP]
    for _ in range(300):
        straight = code(*(random_instruction(rng) for _ in range(30)))
        indexed = code(0x2608, 0x5000 | rng.randrange(8) << 9 | 6 << 6 | 7 << 3, 0xC703, 0xCF0C)
        branch = code(0xD000 | rng.randrange(14) << 8, 0x46A8)  # It skips a MOV, in the same time.
        program, data = straight + indexed + branch, rng.randbytes(2048)
        edges = [0, 1, 31, 32, 33, 2**31, 2**31 - 1, 2**32 - 1]
        registers = [rng.choice([rng.getrandbits(32), rng.choice(edges)]) for _ in range(14)]
        registers[7], registers[SP] = DATA, DATA + 1024

        other = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        other.mem_map(SRAM_BASE, 0x10000)
        for address, content in ((SRAM_BASE, program), (DATA, data)):
            other.mem_write(address, content)
            rig.put(address, content)
        for name, value in zip(names, registers, strict=True):
            other.reg_write(name, value)
        other.reg_write(arm_const.UC_ARM_REG_APSR_NZCV, 0)
        other.emu_start(SRAM_BASE | 1, SRAM_BASE + len(program))

        core = rig.core
        core.r[:14], core.r[PC] = registers, SRAM_BASE
        core.n = core.z = core.c = core.v = 0
        rig.run(block_cycles(program)[0] / CPU_HZ)
        assert (core.r[PC], core.time) == (SRAM_BASE + len(program), rig.chip.bus.now)
        assert core.r[:14] == [other.reg_read(name) for name in names]
        flags = core.n << 3 | core.z << 2 | core.c << 1 | core.v
        assert flags == other.reg_read(arm_const.UC_ARM_REG_APSR_NZCV) >> 28
        assert struct.pack("<512I", *rig.words(512)) == other.mem_read(DATA, 2048)


@pytest.mark.parametrize(
    ("offsets", "misses"),
    [
        ([0, 4, 0], 1),
        ([0, 8], 2),
        ([0, 8192, 0, 8192], 2),
        ([0, 8192, 16384, 0], 4),
        ([0, 8192, 0, 16384, 0], 3),
        ([*range(0, 16384, 4096)] * 2, 4),
    ],
)
def test_the_cache_has_two_ways_of_eight_byte_lines(offsets, misses):
    flash, ram = (
        Rig(b"".join(read(base + offset) for offset in offsets)).run().chip.counters
        for base in (XIP_BASE, SRAM_BASE)
    )
    assert flash.cache_misses == misses
    assert flash.awake_cycles - ram.awake_cycles == 56 * misses


def test_fetches_miss_once_and_again_after_a_flush():
    call = constant(2, XIP_BASE | 1) + code(0x4790, NOP)
    routine = code(*[NOP] * 38, 0x4770)  # Ten lines.
    assert Rig(call * 2, flash=routine).run().chip.counters.cache_misses == 10
    flushed = Rig(call + write(XIP_FLUSH, 1) + call, flash=routine)
    assert flushed.run().chip.counters.cache_misses == 20


def test_an_idle_second_core_sleeps_in_the_boot_rom():
    chip = Rig().run().chip
    before = chip.counters
    chip.run(1)
    assert 0 < before.core1_awake_cycles == chip.counters.core1_awake_cycles < 200


def test_each_core_has_its_own_number_divider_and_interpolator():
    def work(dividend, at):
        start = write(SIO + 0x60, dividend) + write(SIO + 0x64, 7) + write(SIO + 0x80, dividend)
        results = (copy(SIO + offset, at + 4 * n) for n, offset in enumerate((0, 0x74, 0x70, 0x80)))
        return start + code(*[NOP] * 200) + b"".join(results)

    rig = Rig(launch() + work(100, DATA), work(1000, DATA + 16)).run()
    assert rig.words(8) == [0, 2, 14, 100, 1, 6, 142, 1000]


def test_a_quotient_that_is_not_ready_is_an_error():
    with pytest.raises(BoardError, match="before its 8 cycles"):
        Rig(write(SIO + 0x64, 7) + read(SIO + 0x70)).run()


def test_the_fifo_holds_eight_words_and_flags_misuse():
    flood = write(FIFO_WR, 5) * 9 + read(FIFO_RD) + copy(FIFO_ST, DATA)
    rig = Rig(launch() + flood + write(FIFO_ST, 0) + copy(FIFO_ST, DATA + 4)).run()
    assert rig.words(2) == [0b1100, 0]
    assert rig.chip.cores[1].fifo_status & 3 == 0b11


def test_a_word_in_the_fifo_interrupts_a_sleeping_core():
    handler, table = DATA + 0x200, DATA + 0x100
    listen = write(0xE000_E280, 1 << 15)  # The launch's echoes have left it pending.
    listen += write(0xE000_ED08, table) + write(0xE000_E100, 1 << 15) + code(WFI, NOP)
    rig = Rig(launch() + listen + write(DATA + 4, 1), code(*[NOP] * 500) + write(FIFO_WR, 42))
    rig.put(table + 4 * (16 + 15), struct.pack("<I", handler | 1))
    rig.put(handler, copy(FIFO_RD, DATA) + code(0x4770))
    assert rig.run().words(2) == [42, 1]


def test_a_reset_stops_the_second_core_which_then_pushes_a_zero():
    reset = write(PSM_FRCE_OFF, 1 << 16) + write(PSM_FRCE_OFF, 0)
    listen = write(DATA, 9) + wait_for(FIFO_ST, 0) + copy(FIFO_RD, DATA) + write(DATA + 4, 1)
    rig = Rig(launch() + code(*[NOP] * 200) + reset + listen, code(AGAIN)).run()
    assert rig.words(2) == [0, 1]
    assert 200 < rig.chip.counters.core1_awake_cycles < 2000


@pytest.mark.parametrize("touch", [read(XIP_BASE + 8), constant(2, XIP_BASE + 9) + code(0x4710)])
def test_the_second_core_may_not_touch_flash(touch):
    with pytest.raises(BoardError, match=r"core 1, .* touched flash at 0x10000008"):
        Rig(launch(), touch).run()


def test_an_unaligned_load_is_a_hard_fault(capsys):
    Rig(read(DATA + 2)).run()
    assert "hard fault on 0x20008002" in capsys.readouterr().err


def test_the_second_core_sees_each_sample_at_its_time():
    adc, dma = 0x4004_C000, 0x5000_0000
    control = 1 | 1 << 2 | 1 << 5 | 36 << 15
    sample = b"".join(map(write, range(dma, dma + 16, 4), (adc + 12, DATA, 1000, control)))
    sample += write(adc + 8, 1 | 8 | 1 << 24) + write(adc, 1 | 8)
    output = write(0x4001_4004 + 8 * 15, 5) + write(SIO + 0x24, 1 << 15)
    # LDR; CMP; BNE back, until the write address has passed sample 299.
    poll = constant(0, dma + 4) + constant(2, DATA + 600) + code(LOAD, 0x4291, 0xD1FC, NOP)
    rig = Rig(launch() + output + sample, poll + write(SIO + 0x14, 1 << 15)).run()
    (run,), (rise,) = rig.history.adc_runs, rig.history.pin_changes
    assert 0 < (rise.time_s - run.time_s(299)) * CPU_HZ < 20
    assert list(struct.unpack_from("<300H", rig.ram, DATA - SRAM_BASE)) == list(range(300))


def test_a_duty_changes_when_the_counter_wraps():
    pwm = 0x4005_0000
    start = write(0x4001_4004, 4) + write(pwm + 16, 999) + write(pwm + 12, 250) + write(pwm, 1)
    first, second = Rig(start + write(pwm + 12, 500)).run().history.pwm_changes
    assert (first.pin, first.duty, second.duty) == (0, 0.25, 0.5)
    assert (second.time_s - first.time_s) * CPU_HZ == pytest.approx(1000)
