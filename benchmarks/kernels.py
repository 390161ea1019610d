"""The kernels' cycles on an emulated Cortex-M0+, beside the same work in C, and the viper
kernels' instructions on the ESP32s' processors. All is mpy-cross's code, as `tkp deploy` ships."""

from array import array
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.machine_code import EmulatedKernels, run_chain
from benchmarks.machine_code.c_chain import COMPILER, has_compiler, run_c
from benchmarks.machine_code.cpu import CortexM0, RiscV
from benchmarks.machine_code.xtensa import NEEDS_QEMU, Xtensa, has_qemu
from benchmarks.report import Row
from tkp.chain import make_chain
from tkp_host.reference import IntegerChain
from tkp_host.virtual.signals import open_signal

FS_HZ, CARRIER_HZ = 500_000, 40_000
_BLOCK = 1024
_CODES = open_signal("sine", tone=CARRIER_HZ).codes(0, 4 * _BLOCK, FS_HZ)
_MOST_AGAINST_C = 1.1
_MOST_TO_LINEARISE = 8
_MOST_INSTRUCTIONS, _MOST_WITH_BAND = 75, 220
_OPTIONS: dict[str, dict[str, Any]] = {
    "band": {"band": (30_000, 50_000)},
    "frequency": {"frequency": True},
    "cull": {"cull": True},
}


def run() -> Iterator[Row]:
    sums = ("unbias", "sum_energy")
    yield from _against_c("Bias removal, Ψ and sum of 50", 50, sums)
    yield from _against_c("The same with a root for every sample", 1, (*sums, "roots"))
    plain, corrected = (
        sum(_cycles("thumb", decimate=50, linearise=on).values()) for on in (False, True)
    )
    cost, most = corrected - plain, _MOST_TO_LINEARISE
    yield Row(
        "Correcting the wide codes", f"{cost:.1f} cycles a sample", f"at most {most}", cost <= most
    )
    for name, option in _OPTIONS.items():
        thumb, viper = (
            sum(_cycles(flavour, decimate=50, **option).values()) for flavour in ("thumb", "viper")
        )
        yield Row(f"All kernels with --{name}, decimated by 50", _both(thumb, viper))
    for processor in (Xtensa, RiscV):
        yield _instructions(processor, "", _MOST_INSTRUCTIONS)
        yield _instructions(processor, " with --band", _MOST_WITH_BAND, **_OPTIONS["band"])
    yield from _conversions(Xtensa, "ESP32", "from_halfwords", 1024)
    yield from _conversions(Xtensa, "S3", "from_words", 512)
    yield from _conversions(RiscV, "C3", "from_words", 512)


def _conversions(
    processor: type[Xtensa | RiscV], chip: str, name: str, count: int
) -> Iterator[Row]:
    if processor is RiscV or has_qemu():
        codes, table = array("H", [0] * count), array("H", [0] * 4096)
        with closing(processor(timed=True)) as cpu:
            convert = EmulatedKernels("viper", cpu).get("conversions", name)
            convert(0, 0, bytearray(2048), codes, table, 0, 1)
        measured = f"{cpu.cycles / count:.1f} instructions a sample"
        yield Row(f"From the DMA's words to millivolts, {chip}", measured)


def _instructions(processor: type[Xtensa | RiscV], how: str, most: int, **option: Any) -> Row:
    what, target = f"Viper on {processor.architecture}{how}, decimated by 50", f"at most {most}"
    if processor is Xtensa and not has_qemu():
        return Row(what, f"not measured: {NEEDS_QEMU}", target)
    counts = _cycles("viper", processor, decimate=50, **option)
    parts = ", ".join(f"{name} {count:.1f}" for name, count in counts.items() if count >= 1)
    total = sum(counts.values())
    return Row(what, f"{total:.1f} instructions a sample ({parts})", target, total <= most)


def _against_c(what: str, decimate: int, kernels: tuple[str, ...]) -> Iterator[Row]:
    thumb, viper = (
        sum(count for name, count in cycles.items() if name.endswith(kernels))
        for cycles in (_cycles("thumb", decimate=decimate), _cycles("viper", decimate=decimate))
    )
    yield Row(what, _both(thumb, viper))
    target = f"at most {_MOST_AGAINST_C} ×"
    if not has_compiler():
        yield Row("  assembly against C", f"not measured: needs {COMPILER}", target)
        return
    best = min(_c_cycles(decimate, with_roots="roots" in kernels))
    measured = f"{thumb / best:.2f} × C's {best:.1f}"
    yield Row("  assembly against C", measured, target, thumb <= _MOST_AGAINST_C * best)


def _both(thumb: float, viper: float) -> str:
    return f"{thumb:.1f} cycles a sample (viper alone: {viper:.0f})"


def _cycles(
    flavour: str, processor: type[CortexM0 | RiscV | Xtensa] = CortexM0, **settings: Any
) -> dict[str, float]:
    reference = IntegerChain(FS_HZ, CARRIER_HZ, **settings)
    with closing(processor(timed=True)) as cpu:
        kernels = EmulatedKernels(flavour, cpu)
        rows = run_chain(make_chain(reference.plan, _BLOCK, kernel=kernels), _CODES, [_BLOCK])
    np.testing.assert_array_equal(rows[:, 0], reference.feed(_CODES).words, flavour)
    return {name.split(".")[1]: cycles / len(_CODES) for name, cycles in kernels.cycles.items()}


def _c_cycles(decimate: int, with_roots: bool) -> Iterator[float]:
    """One figure for each way of writing it."""
    reference = IntegerChain(FS_HZ, CARRIER_HZ, decimate=decimate)
    expected = reference.feed(_CODES).words
    for name in ["sums_in_one_pass", "sums_in_two_passes"] + ["every_sample"] * (decimate == 1):
        words, cycles, root_cycles = run_c(name, reference.plan, _CODES, _BLOCK)
        np.testing.assert_array_equal(words, expected, name)
        yield (cycles + root_cycles * with_roots) / len(_CODES)
