"""The kernels as mpy-cross emits them for ARMv6-M, on an emulated CPU with 32-bit words."""

import struct
import zlib
from array import array
from pathlib import Path

import numpy as np
import pytest
import unicorn
from cobs import cobs

import tkp
from benchmarks.machine_code import EmulatedKernels, run_chain
from benchmarks.machine_code.cpu import Cpu
from benchmarks.machine_code.mpy import Function, compile_mpy
from tests.support import chain_cases
from tests.support.chain_cases import FS, square
from tkp import kernels
from tkp.chain import make_chain
from tkp.chain.integer import ZERO_HIGH
from tkp.kernels import slots
from tkp.plan import tables
from tkp.plan.checks import MAX_DECIMATE
from tkp_host.reference import IntegerChain

FIRMWARE = Path(tkp.__file__).parent
BX_LR = 0x4770


@pytest.fixture(scope="module", params=["thumb", "viper"])
def flavour(request):
    return EmulatedKernels(request.param)


def check(flavour, carrier, codes, counts, clip_levels=(0, 4095), **settings):
    reference = IntegerChain(FS, carrier, clip_levels=clip_levels, **settings)
    chain = make_chain(reference.plan, max(counts), kernel=flavour, clip_levels=clip_levels)
    expected = np.column_stack(reference.feed(codes)[: chain.width])
    assert len(expected)
    rows = run_chain(chain, np.asarray(codes, np.uint16), counts)
    np.testing.assert_array_equal(rows, expected, f"{carrier} Hz, {settings}, blocks of {counts}")
    return rows


@pytest.mark.parametrize("seed", range(3))
def test_generated_cases_equal_the_reference(flavour, seed):
    rng = np.random.default_rng(seed)
    for case in chain_cases.generated(40, seed):
        counts = [case["block"], *rng.integers(1, rng.choice([200, 1500]), 3).tolist()]
        check(flavour, case["carrier"], case["codes"], counts, **case["settings"])


@pytest.mark.parametrize("decimate", [1, 2, 63, 64, 65, 1000])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bias": 0, "lag": 1},
        {"frequency": True, "cull": True},
        {"band": [FS // 1000, FS * 48 // 100]},
        {"band": [FS // 5, FS * 3 // 10], "frequency": True},
    ],
    ids=str,
)
def test_full_scale_square_waves_do_not_overflow(flavour, settings, decimate):
    # The carrier gives the largest energy, and the other periods the most negative ones.
    codes = np.concatenate([square(period, 1200) for period in (4, 2, 3, 8)])
    check(flavour, FS // 4, codes, [512, 1, 64], decimate=decimate, **settings)


@pytest.mark.parametrize("settings", [{}, {"frequency": True}], ids=str)
def test_the_largest_sum_does_not_overflow(flavour, settings):
    codes = square(4, MAX_DECIMATE + 500)
    rows = check(flavour, FS // 4, codes, [16384], decimate=MAX_DECIMATE, **settings)
    assert rows[0, 0] >> 12 == int(4095 / np.sqrt(2))


def test_codes_beyond_the_range_and_other_clip_levels(flavour):
    codes = chain_cases.tone(20, 3000, 1500)
    codes[[100, 101, 900, 1700, 2500]] = 4096, 65535, 0x8000 | 2048, 100, 3900
    rows = check(flavour, FS // 20, codes, [101, 7], (100, 3900), decimate=3)
    assert 0 < np.count_nonzero(rows & tkp.CLIPPED) < len(rows) / 4


def test_roots_over_every_magnitude_equal_the_bytecode(flavour):
    edges = [(1 << bits) + step for bits in range(50) for step in (-1, 0, 1)]
    spread = np.exp2(np.random.default_rng(0).uniform(0, 50, 300)).astype(np.int64).tolist()
    sums = array("i")
    for number, total in enumerate([*edges, *spread, *(-edge for edge in edges)]):
        flags = tkp.CULLED * (number % 2)
        sums.extend((total & 0xFFFFFF | flags << 24, (total >> 24) + ZERO_HIGH))
    state = array("i", [0] * slots.SLOTS)
    state[slots.VALUES] = len(sums) // 2
    for gain, shift in [(8192, -3), (16383, 0), (16383, 5), (9000, 17), (16383, 31), (8192, 40)]:
        state[slots.GAIN], state[slots.SHIFT] = gain, shift
        words, expected = (array("i", [0] * (len(sums) // 2)) for _ in range(2))
        flavour.get("core", "roots")(sums, words, tables.ROOT, state)
        kernels.load("python").get("core", "roots")(sums, expected, tables.ROOT, state)
        assert words == expected, (gain, shift)


@pytest.mark.parametrize("zero_share", [0, 0.01, 0.5, 1])
def test_framing_equals_zlib_and_cobs(flavour, zero_share):
    append_crc, stuff, pad = (
        flavour.get(*name)
        for name in (("frames", "append_crc"), ("frames", "stuff"), ("filling", "pad"))
    )
    all_ones = 0xFFFFFFFF
    table = array("I", [zlib.crc32(bytes([byte]), all_ones) ^ all_ones for byte in range(256)])
    table.append(all_ones)
    rng = np.random.default_rng(0)
    for length in [0, 1, 2, 63, *range(248, 257), *range(503, 510), 1016]:
        payload = (rng.integers(1, 256, length) * (rng.random(length) >= zero_share)).astype("u1")
        frame, queue, at = bytearray(bytes(payload) + b"????"), bytearray(b"?" * 1100), length % 7
        append_crc(frame, table, length)
        assert frame == bytes(payload) + struct.pack("<I", zlib.crc32(payload))
        end = stuff(frame, queue, at, len(frame))
        assert cobs.decode(bytes(queue[at + 1 : end])) == frame
        padded = pad(queue, end, 63)
        assert padded == end + 64 - end % 64
        rest = queue[: at + 1] + queue[end:]
        assert rest == b"?" * at + bytes(1 + padded - end) + b"?" * (len(queue) - padded)


@pytest.mark.parametrize(("at", "count"), [(0, 0), (20, 1), (3, 248)])
def test_packing_is_little_endian(flavour, at, count):
    words = np.random.default_rng(0).integers(0, 1 << 30, 248).astype("<i4")
    codes = (words >> 14).astype("<u2")
    frame = bytearray(b"?" * 1000)
    flavour.get("frames", "pack_words")(frame, words, at, count)
    assert frame == (b"?" * at + words[:count].tobytes()).ljust(1000, b"?")
    frame = bytearray(b"?" * 1000)
    flavour.get("filling", "pack_codes")(frame, codes, at, 5, count // 2)
    assert frame == (b"?" * at + codes[5 : 5 + count // 2].tobytes()).ljust(1000, b"?")


@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp", "xtensawin", "rv32imc"])
def test_every_module_compiles(architecture):
    sources = sorted(FIRMWARE.rglob("*.py"))
    assert FIRMWARE / "kernels" / "thumb_core.py" in sources
    for source in sources:
        if architecture.startswith("arm") or not source.name.startswith("thumb"):
            assert compile_mpy(source, architecture).startswith(b"M")


def assembled(*opcodes):
    return Function(struct.pack(f"<{len(opcodes)}H", *opcodes))


def test_cycles_follow_the_manual():
    cpu = Cpu(timed=True)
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
        Cpu().load(assembled(*opcodes, BX_LR))(bytearray(8))
