"""The emulated processors count rightly, and catch what a kernel must not do."""

import struct
from array import array
from contextlib import closing

import pytest
import unicorn

from benchmarks.machine_code.cpu import CortexM0
from benchmarks.machine_code.mpy import Function, machine_code
from tests.support.processors import PROCESSORS, start

BX_LR = 0x4770


def assembled(*opcodes):
    return Function(struct.pack(f"<{len(opcodes)}H", *opcodes))


def test_cycles_follow_the_manual():
    cpu = CortexM0(timed=True)
    # push {r4, lr}; loop: ldrh r4, [r1]; subs r0, 1; bne loop; movs r0, r4; pop {r4, pc}
    function = cpu.load(assembled(0xB510, 0x880C, 0x3801, 0xD1FC, 0x0020, 0xBD10))
    assert function(10, array("H", [77, 0])) == 77
    assert cpu.cycles == 3 + 10 * (2 + 1 + 2) - 1 + 1 + 5


@pytest.mark.parametrize(
    ("opcodes", "error"),
    [
        pytest.param([0x6881], unicorn.UcError, id="a load past the end"),
        pytest.param([0x3804, 0x6000], IndexError, id="a store before the start"),
        pytest.param([0x3002, 0x6801], RuntimeError, id="an unaligned load"),
        pytest.param([0xFB90, 0xF0F0], unicorn.UcError, id="a Thumb-2 instruction"),
        pytest.param([0x4680], RuntimeError, id="the caller's register"),
    ],
)
def test_the_cpu_catches(opcodes, error):
    with pytest.raises(error):
        CortexM0().load(assembled(*opcodes, BX_LR))(bytearray(8))


def viper(tmp_path, cpu, body):
    source = tmp_path / "kernel.py"
    source.write_text(f"@micropython.viper\ndef f(n: int, p: ptr32) -> int:\n {body}\n return n\n")
    return cpu.load(machine_code(source, cpu.architecture)["f"])


@pytest.mark.parametrize("architecture", PROCESSORS)
def test_every_processor_divides_and_catches_a_stray_store(tmp_path, architecture):
    words = array("i", [0, 0])
    with closing(start(architecture)) as cpu:
        function = viper(tmp_path, cpu, "p[n] = (n - 8) // 2 * 10 + (n - 8) % 3")
        assert (function(1, words), words[1]) == (1, -7 // 2 * 10 + -7 % 3)
        with pytest.raises(IndexError):
            function(-1, words)
        with pytest.raises((unicorn.UcError, RuntimeError)):
            function(2, words)


@pytest.mark.parametrize("architecture", ["xtensawin", "rv32imc"])
def test_each_instruction_is_counted(tmp_path, architecture):
    # The subtraction is two moves, a constant and itself; the test is a move and a branch.
    with closing(start(architecture, timed=True)) as cpu:
        function = viper(tmp_path, cpu, "while n: n -= 1")
        function(1, array("i", [0]))
        once = cpu.cycles
        function(101, array("i", [0]))
        assert cpu.cycles - 2 * once == 100 * 6
