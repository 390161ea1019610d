"""Runs the kernels as mpy-cross emits them, on emulated processors.

The desktop MicroPython has 64-bit words, so only here does 32-bit overflow show.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tkp.kernels
from benchmarks.machine_code.cpu import CortexM0
from benchmarks.machine_code.machine import Machine
from benchmarks.machine_code.mpy import Function, machine_code
from tkp.chain.base import Chain

_KERNELS = Path(tkp.kernels.__file__).parent


@cache
def _compiled(module: str, architecture: str) -> dict[str, Function]:
    return machine_code(_KERNELS / f"{module}.py", architecture)


class EmulatedKernels(tkp.kernels.Kernels):
    """The flavour `viper` or `thumb`, for the firmware's own Python code to call on CPython.

    `cycles` holds the total for each function that has run, which is 0 unless `cpu` is timed.
    """

    def __init__(self, name: str, cpu: Machine | None = None) -> None:
        super().__init__(name)
        self.cycles: dict[str, int] = {}
        self._cpu = cpu or CortexM0()

    def get(self, module: str, name: str) -> Any:
        home = self.home(module)
        if home not in self._modules:
            # The module's constants and bytecode, around its machine code.
            self._modules[home] = namespace = tkp.kernels._as_bytecode(module)
            for key, function in _compiled(home, self._cpu.architecture).items():
                namespace[key] = self._counted(f"{home}.{key}", self._cpu.load(function))
        return self._modules[home][name]

    def _counted(self, name: str, function: Callable[..., int]) -> Callable[..., int]:
        def call(*arguments: Any) -> int:
            before = self._cpu.cycles
            result = function(*arguments)
            self.cycles[name] = self.cycles.get(name, 0) + self._cpu.cycles - before
            return result

        return call


def run_chain(chain: Chain, codes: NDArray[np.uint16], counts: list[int]) -> NDArray[np.int64]:
    """A row for each value. The codes go in by blocks of these lengths, over and over."""
    words: list[int] = []
    start = turn = 0
    while start < len(codes):
        count = min(counts[turn % len(counts)], len(codes) - start)
        lead = min(start, turn % 3)  # so that a block's first code is not always a buffer's
        values = chain.process(codes[start - lead : start + count].data, lead, count)
        words += chain.words[: values * chain.width]
        start, turn = start + count, turn + 1
    return np.array(words, np.int64).reshape(-1, chain.width)
