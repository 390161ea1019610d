"""Lays out the second core's work in memory, and proves the engine before it is trusted."""

import binascii
import gc
from array import array

import machine
import uctypes
from micropython import const

from tkp import kernels
from tkp.board import buffers, memory
from tkp.board.core1 import Core1, entry_of, is_in_sram
from tkp.chain import make_chain
from tkp.clock import ticks_diff, ticks_us
from tkp.engine.second_core import ROUND_US, SecondCore
from tkp.errors import EngineError
from tkp.kernels.slots import SLOTS
from tkp.words import MAX_AMPLITUDE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.engine.one_core import Acquisition

# Slots of `kernels/thumb_engine.py`: of `engine`,
_CHAIN = const(0)
_LINES = const(1)
_SUMS = const(2)
_CLIPS = const(3)
_WORDS = const(4)
_ROOT_TABLE = const(5)
_FILTER = const(6)
_ROOM = const(7)
_HISTORY = const(8)
_CODES = const(9)
_RING = const(10)
_FIRST_COUNT = const(11)
_SECOND_COUNT = const(12)
_COUNT_MASK = const(13)
_FIFO_STATUS = const(14)
_SAMPLE_CYCLES = const(15)
_OUTPUTS = const(16)
_ROUTINES = const(17)
_DUE = const(19)
_BIASED_LEFT = const(20)
_CLIP_AGE = const(21)
_PATIENCE = const(22)
_ENGINE_SLOTS = const(24)
# and of `outputs`.
_RAISE_ABOVE = const(3)
_CLEAR_BELOW = const(6)
_PIN_MASK = const(10)
_IN_TROUBLE = const(11)
_VALUES_START = const(19)
_VALUES_END = const(20)
_NEXT = const(21)
_WRITTEN = const(22)
_OUTPUTS_SLOTS = const(23)

_MOST_VALUES = const(1500)  # A round of the main loop costs as much as sending 400.
_CHAIN_BLOCK = const(128)
_KERNELS = (  # In the order of `routines`.
    ("core", "unbias"),
    ("core", "slide"),
    ("band", "band_pass"),
    ("core", "sum_energy"),
    ("core", "roots"),
    ("engine", "flag_clipped"),
    ("engine", "drive"),
)

# The proof: a chain for 50 kHz at 400 kS/s, decimated by 5, and 256 codes that swell until they
# clip. The answer is the CRC-32 of its values with their alarms, without a band and with one.
_PROOF_CODES = const(256)
_PROOF_LIMITS = (200_000, 190_000, 50_000, 60_000, 2)
_PROOF_BAND = (8356, 2, 8356, 1, 15291, 1, 12545, 2, 10475, 2, 15734, 2)  # 30 to 80 kHz
_PROOF_ANSWERS = (0x155ADB88, 0x701EC5EC)
_PROOF_US = const(20_000)


def on_second_core(acquisition: "Acquisition", away_ms: int) -> SecondCore:
    """The same work on the other core. Its ring of values covers `away_ms` if memory allows.

    Raises EngineError, with `acquisition` still usable, if the engine fails its proof.
    """
    sampler: "Any" = acquisition.sampler
    plan, thumb = acquisition.chain.plan, kernels.load("thumb")
    core = Core1(thumb.get("engine", "wake_other_core"), thumb.get("engine", "stand_still"))
    _prove(core, bool(plan.band), sampler.codes)

    # The engine is never far behind, so the DMA can spare most of its ring for the values.
    values_per_s = int(plan.fs_hz / plan.decimate) + 1
    wanted = values_per_s * away_ms // 1000
    whole = len(sampler.codes)
    samples = whole // 2 if wanted <= whole // 4 else whole // 4
    values, size = sampler.codes[samples:], (whole - samples) // 2
    chain = make_chain(plan, _CHAIN_BLOCK, kernel=thumb, clip_levels=sampler.clip_levels)
    if wanted > size:
        gc.collect()
        longer = min(wanted, gc.mem_free() // 12)  # type: ignore[attr-defined]
        try:
            if longer > 2 * size:
                values, size, samples = _ring_of_values(longer), longer, whole
        except MemoryError:
            pass
    program = _lay_out(chain, sampler.codes, samples, values, size)
    # The first core takes values in larger blocks, and needs none of the chain's code.
    block: "Any" = memory.Record()
    program.chain = block
    block.plan, block.kernel, block.width = plan, chain.kernel, 1
    block.most_values = min(values_per_s * ROUND_US * 3 // 2_000_000 + 8, _MOST_VALUES)
    block.words = buffers.words(block.most_values)
    sampler.use_ring(samples, ROUND_US)
    thumb.drop("marks")  # The engine flags its values itself.
    return SecondCore(sampler, program, core, acquisition.description)


def give_codes_the_whole_ring(engine: SecondCore) -> None:
    """Raw samples wait there until the link takes them, so the values move to a ring of their own.
    The engine must not be running."""
    sampler, program = engine.sampler, engine._program
    if sampler.ring < len(sampler.codes):
        program.values = _ring_of_values(program.ring_values)
        program.outputs[_VALUES_START] = start = uctypes.addressof(program.values)
        program.outputs[_VALUES_END] = start + 4 * program.ring_values
        program.engine[_RING] = len(sampler.codes)
        sampler.use_ring(len(sampler.codes), ROUND_US)


def _ring_of_values(size: int) -> "array[int]":
    values = array("i", range(size))
    if not is_in_sram(uctypes.addressof(values)):
        raise MemoryError
    return values


def _lay_out(chain: "Any", codes: "Any", samples: int, values: "Any", size: int) -> "Any":
    """It holds on to all that it gives an address of."""
    thumb, address, plan = kernels.load("thumb"), uctypes.addressof, chain.plan
    program: "Any" = memory.Record()
    program.buffers = (chain._lines, chain._sums, chain._clips, chain.words, chain._root_table)
    program.fresh_states = [(chain._state, chain._state[:SLOTS])]  # The table after them stays.
    if plan.band:
        program.fresh_states.append((chain._band_pass.state, chain._band_pass.state[:]))
    program.values = values
    program.ring_values = size
    program.run, program.take_values = (
        thumb.get("engine", "run"),
        thumb.get("engine", "take_values"),
    )
    program.routines = array("I", [0] * len(_KERNELS))
    for slot, (module, name) in enumerate(_KERNELS):
        if module != "band" or plan.band:
            program.routines[slot] = entry_of(thumb.get(module, name))

    program.outputs = outputs = array("I", [0] * _OUTPUTS_SLOTS)
    outputs[_RAISE_ABOVE] = outputs[_CLEAR_BELOW] = MAX_AMPLITUDE
    outputs[_IN_TROUBLE] = address(outputs) + 4 * _PIN_MASK  # With no pin, it does no harm there.
    outputs[_VALUES_START] = outputs[_NEXT] = address(values)
    outputs[_VALUES_END] = address(values) + 4 * size

    program.engine = engine = array("I", [0] * _ENGINE_SLOTS)
    engine[_CHAIN] = address(chain._state)
    engine[_LINES] = address(chain._lines)
    engine[_SUMS] = address(chain._sums)
    engine[_CLIPS] = address(chain._clips)
    engine[_WORDS] = address(chain.words)
    engine[_ROOT_TABLE] = address(chain._root_table)
    engine[_FILTER] = address(chain._band_pass.state) if plan.band else 0
    engine[_ROOM] = chain._room
    engine[_HISTORY] = chain._history
    engine[_CODES] = address(codes)
    engine[_RING] = samples
    engine[_SAMPLE_CYCLES] = int(machine.freq() / plan.fs_hz)
    engine[_OUTPUTS] = address(outputs)
    engine[_ROUTINES] = address(program.routines)
    return program


def proof_codes() -> "list[int]":
    wave = (0, 7, 10, 7, 0, -7, -10, -7)
    return [min(2100 + wave[at & 7] * at * 13 // 16, 4095) for at in range(_PROOF_CODES)]


def proof_plan(with_band: bool) -> "Any":
    """What `BoardPlan` would take a tenth of a second to work out."""
    plan: "Any" = memory.Record()
    plan.fs_hz, plan.decimate, plan.lag, plan.bias_lag, plan.reach = 400_000, 5, 2, 2, 2
    plan.bias = plan.band = plan.cull = plan.frequency = plan.linearise = None
    plan.span, plan.gain_mantissa, plan.gain_shift = (62, 14654, 8) if with_band else (8, 14654, 8)
    if with_band:
        plan.band = memory.Record()
        plan.band.kernel_coefficients = lambda: list(_PROOF_BAND)
    return plan


def _prove(core: Core1, with_band: bool, ring: "Any") -> None:
    """Words in RAM stand in for the DMA's registers and the pin's."""
    plan = proof_plan(with_band)
    count = (_PROOF_CODES - plan.span) // plan.decimate
    values = buffers.words(count + 1)
    ring[:_PROOF_CODES] = array("H", proof_codes())
    program = _lay_out(make_chain(plan, 64), ring, 2 * _PROOF_CODES, values, len(values))
    engine, outputs = program.engine, program.outputs
    if not (is_in_sram(uctypes.addressof(engine)) and is_in_sram(entry_of(program.run))):
        raise EngineError("the heap is not in the chip's own RAM")
    registers = array("I", [0, 0, 0])
    dma_count, fifo_status, pin = (uctypes.addressof(registers) + 4 * at for at in range(3))
    engine[_FIRST_COUNT] = engine[_SECOND_COUNT] = dma_count
    engine[_COUNT_MASK], engine[_FIFO_STATUS] = 1023, fifo_status
    engine[_DUE] = engine[_CLIP_AGE] = plan.span + plan.decimate
    engine[_BIASED_LEFT], engine[_PATIENCE] = 2 * plan.bias_lag, 2 * _PROOF_CODES
    for slot, limit in enumerate(_PROOF_LIMITS, _RAISE_ABOVE):
        outputs[slot] = limit
    outputs[_PIN_MASK], outputs[_IN_TROUBLE] = 1, pin
    try:
        if not core.launch(program.run, uctypes.addressof(engine)):
            raise EngineError("the second core is in use")
        began_us = ticks_us()
        registers[0] = 1024 - _PROOF_CODES  # It has gone to sleep by now, so it must wake too.
        while outputs[_WRITTEN] < count and ticks_diff(ticks_us(), began_us) < _PROOF_US:
            pass
    finally:
        core.halt()
    if binascii.crc32(values) != _PROOF_ANSWERS[with_band] or not registers[2]:
        raise EngineError("the second core's engine failed its self-test")
