"""Compiles `chain.c` and runs it on the emulated CPU, a block at a time."""

import shutil
import struct
import subprocess
import tempfile
from array import array
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from elftools.elf.elffile import ELFFile
from numpy.typing import NDArray

from benchmarks.machine_code.cpu import CortexM0
from benchmarks.machine_code.mpy import Function
from tkp import words
from tkp.plan import tables
from tkp.plan.board import BoardPlan

COMPILER = "arm-none-eabi-gcc"
_OPTIONS = "-O2 -mcpu=cortex-m0plus -mthumb -Wall -Werror -nostdlib -Wl,-e,roots"
_STATE = struct.Struct("<q12i")
_COUNT_SLOT = 2
_TABLE_WORDS = 128


def has_compiler() -> bool:
    return shutil.which(COMPILER) is not None


@cache
def _compiled() -> dict[str, Function]:
    with tempfile.TemporaryDirectory() as folder:
        output, source = Path(folder, "chain.elf"), Path(__file__).with_name("chain.c")
        subprocess.run([COMPILER, *_OPTIONS.split(), "-o", output, source], check=True)
        with output.open("rb") as file:
            elf: Any = ELFFile(file)
            text = elf.get_section_by_name(".text")
            return {
                symbol.name: Function(text.data(), entry=symbol["st_value"] - text["sh_addr"] & ~1)
                for symbol in elf.get_section_by_name(".symtab").iter_symbols()
                if symbol["st_info"]["type"] == "STT_FUNC"
            }


def run_c(
    name: str, plan: BoardPlan, codes: NDArray[np.uint16], block: int
) -> tuple[list[int], int, int]:
    """The words that function `name` leads to, its cycles, and the cycles of any later roots.

    The delay lines are long enough for all the codes. Samples that clip are not flagged.
    """
    cpu = CortexM0(timed=True)
    function, roots = (cpu.load(_compiled()[each]) for each in (name, "roots"))
    lines = array("h", bytes(4 * (plan.history + len(codes))))
    band = plan.band.kernel_coefficients() if plan.band else [0] * 12
    state = array("i", bytes(_STATE.size))
    state.extend([2 * plan.bias_lag, *band[:6], 0, 0, 0, *band[6:], 0, 0, 0])
    state.frombytes(tables.wide_code_offsets() + bytes(4 * block))
    sums = array("q", bytes(8 * block))
    output = array("I", tables.ROOT.tobytes().ljust(4 * (_TABLE_WORDS + block), b"\0"))
    found: list[int] = []
    total, due, root_cycles = 0, plan.decimate + plan.span, 0
    for start in range(0, len(codes), block):
        part = codes[start : start + block]
        x_first = plan.history + start
        geometry = (plan.decimate, plan.lag, plan.bias_lag, x_first, x_first + len(lines) // 2)
        levels = (1, words.MAX_CODE - 1, plan.gain_mantissa, plan.gain_shift + 2)
        _STATE.pack_into(state, 0, total, len(part), due, *geometry, *levels, 0)
        if name == "every_sample":
            values = function(part, lines, output, state)
            found += output[_TABLE_WORDS : _TABLE_WORDS + values]
        else:
            state[_COUNT_SLOT] = values = function(part, lines, sums, state)
            before = cpu.cycles
            roots(sums, output, tables.ROOT, state)
            root_cycles += cpu.cycles - before
            found += output[:values]
        total, _, due = _STATE.unpack_from(state)[:3]
    return found, cpu.cycles - root_cycles, root_cycles
