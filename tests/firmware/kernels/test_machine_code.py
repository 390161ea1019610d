"""The kernels as mpy-cross emits them for each board, on emulated processors with 32-bit words.

Each test names the viper functions that it runs, and between them they must name every one.
"""

import copy
import struct
import zlib
from array import array
from contextlib import closing
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from cobs import cobs

import tkp
from benchmarks.machine_code import EmulatedKernels, run_chain
from benchmarks.machine_code.mpy import compiled_names
from tests.support import chain_cases
from tests.support.chain_cases import FS, square
from tests.support.lines import envelope, line_plans, rough_envelope, run_bank
from tests.support.processors import start
from tkp import kernels
from tkp.chain import make_chain
from tkp.chain.integer import ZERO_HIGH
from tkp.kernels import slots
from tkp.plan import tables
from tkp.plan.checks import MAX_DECIMATE
from tkp_host.reference import IntegerChain
from tkp_host.reference.lines import line_readings

FLAVOURS = ["thumb armv6m", "thumb armv7emsp", "viper armv6m", "viper xtensawin", "viper rv32imc"]
BYTECODE = kernels.load("python")
NAMED = set()


@pytest.fixture(scope="module", params=FLAVOURS)
def flavour(request):
    name, architecture = request.param.split()
    with closing(start(architecture)) as cpu:
        yield EmulatedKernels(name, cpu)


def runs(**functions):
    """Takes the functions of each module, and fails the test if it does not run them."""
    names = {f"{module}.{name}" for module in functions for name in functions[module].split()}
    NAMED.update(names)

    def decorate(test):
        @wraps(test)
        def checked(flavour, **others):
            flavour.cycles.clear()
            test(flavour, **others)
            assert flavour.name != "viper" or names <= flavour.cycles.keys()

        return checked

    return decorate


def test_every_viper_function_has_a_test_here():
    sources = Path(tkp.__file__).parent.rglob("*.py")
    found = {f"{path.stem}.{name}" for path in sources for name in compiled_names(path, ("viper",))}
    assert found == NAMED


def check(flavour, carrier, codes, counts, clip_levels=(0, 4095), **settings):
    reference = IntegerChain(FS, carrier, clip_levels=clip_levels, **settings)
    chain = make_chain(reference.plan, max(counts), kernel=flavour, clip_levels=clip_levels)
    expected = np.column_stack(reference.feed(codes)[: chain.width])
    assert len(expected)
    rows = run_chain(chain, np.asarray(codes, np.uint16), counts)
    np.testing.assert_array_equal(rows, expected, f"{carrier} Hz, {settings}, blocks of {counts}")
    return rows


@pytest.mark.parametrize("seed", range(3))
@runs(
    core="unbias sum_energy take_roots slide",
    band="resonate",
    options="sum_with_options separate correct_band",
    marks="flag_marked",
    samples="linearise",
)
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


def test_every_code_is_corrected(flavour):
    codes = np.random.default_rng(0).permutation([*range(4096), 4096, 4606, 5000, 65535])
    check(flavour, FS // 4, codes, [101, 7], (100, 3900), linearise=True)


@pytest.mark.parametrize("clipped", [0, 4095, 65535])
def test_a_clipped_code_is_found_at_every_place_in_a_group(flavour, clipped):
    codes = chain_cases.tone(20, 18 * 100)
    codes[::101] = clipped
    rows = check(flavour, FS // 20, codes, [100], decimate=9)
    assert 18 < np.count_nonzero(rows & tkp.CLIPPED) < len(rows) / 2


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
        BYTECODE.get("core", "roots")(sums, expected, tables.ROOT, state)
        assert words == expected, (gain, shift)


@pytest.mark.parametrize("zero_share", [0, 0.01, 0.5, 1])
@runs(frames="append_crc stuff pad")
def test_framing_equals_zlib_and_cobs(flavour, zero_share):
    append_crc, stuff, pad = (
        flavour.get(*name)
        for name in (("frames", "append_crc"), ("frames", "stuff"), ("frames", "pad"))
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
@runs(frames="pack_words pack_codes")
def test_packing_is_little_endian(flavour, at, count):
    words = np.random.default_rng(0).integers(0, 1 << 30, 248).astype("<i4")
    codes = (words >> 14).astype("<u2")
    frame = bytearray(b"?" * 1000)
    flavour.get("frames", "pack_words")(frame, words, at, count)
    assert frame == (b"?" * at + words[:count].tobytes()).ljust(1000, b"?")
    frame = bytearray(b"?" * 1000)
    flavour.get("frames", "pack_codes")(frame, codes, at, 5 << 14 | count // 2)
    assert frame == (b"?" * at + codes[5 : 5 + count // 2].tobytes()).ljust(1000, b"?")


def same_as_bytecode(flavour, module, name, *arguments):
    """Calls the kernel, and its source on copies, and compares all that they leave."""
    copies = copy.deepcopy(arguments)
    result, expected = (
        each.get(module, name)(*given) for each, given in ((flavour, arguments), (BYTECODE, copies))
    )
    assert arguments == copies
    assert expected in (None, result)
    return result


def drawn(typecode, low, high, count):
    return array(typecode, np.random.default_rng(count).integers(low, high, count).tolist())


@pytest.mark.parametrize("factor", [1, 7, 1000])
@runs(samples="average")
def test_means_are_rounded_and_carried_over_blocks(flavour, factor):
    codes = drawn("H", 0, 4096, 30 * factor)
    means, carry, at = array("H", [0] * 30), array("i", [0, 0]), 0
    for start_and_end in ((0, 11), (11, len(codes))):
        at = flavour.get("samples", "average")(codes, carry, *start_and_end, means, at, factor)
    assert at == 30
    assert means.tolist() == np.floor(np.reshape(codes, (30, -1)).mean(axis=1) + 0.5).tolist()


@runs(conversions="from_halfwords from_words")
def test_an_esp32s_conversions_become_millivolts_and_a_foreign_tag_shows(flavour):
    table, raw = drawn("H", 0, 4096, 4096), np.array(drawn("H", 0, 4096, 1024))

    def convert(name, words, *tag_and_last):
        codes, kernel = array("H", [0] * len(words)), flavour.get("conversions", name)
        return kernel(0, 0, bytearray(words.tobytes()), codes, table, *tag_and_last), list(codes)

    expected = np.array(table)[raw]
    halfwords, words = (raw | 6 << 12).astype("<u2"), raw[:512].astype("<u4") | 9 << 13
    words |= 0xFFFC1000  # Reserved bits may be anything.
    swapped = expected[np.arange(1024) ^ 1]
    assert convert("from_halfwords", halfwords, 6, 0) == (0, expected.tolist())
    assert convert("from_halfwords", halfwords, 6, 1) == (0, swapped.tolist())
    assert convert("from_words", words, 9, 31) == (0, expected[:512].tolist())
    halfwords[-1] ^= 1 << 15
    words[-1] ^= 1 << 17
    assert convert("from_halfwords", halfwords, 6, 0)[0]
    assert convert("from_words", words, 9, 31)[0]


@pytest.mark.parametrize("shift", [0, 5, 12])
@runs(samples="narrow")
def test_frames_of_a_microphone_become_codes(flavour, shift):
    frames = np.array([-(1 << 31), (1 << 31) - 1, *drawn("i", -(1 << 30), 1 << 30, 198)], "<i4")
    frames[2:] >>= np.arange(198) % 22
    codes = array("H", [0] * 200)
    flavour.get("samples", "narrow")(frames, codes, 200, shift)
    expected = np.floor((frames >> 8) / 2**shift + 0.5) + 2048
    assert codes.tolist() == np.clip(expected, 0, 4095).tolist()


@runs(digits="put_digits put_text")
def test_numbers_and_text_are_as_python_formats_them(flavour):
    for value, fewest in [(0, 1), (9, 1), (10, 1), (42, 6), (123456, 3), ((1 << 30) - 1, 1)]:
        line = bytearray(b"?" * 20)
        at = flavour.get("digits", "put_digits")(line, 2, value, fewest)
        at = flavour.get("digits", "put_text")(line, at, b" V\r\n", 3)
        assert line[:at] == line.rstrip(b"?") == f"??{value:0{fewest}} V\r".encode()


@runs(watch="watch move_summary all_outside")
def test_a_node_watches_as_the_bytecode_does(flavour):
    words, at, alarms = drawn("i", 0, 1 << 30, 600), 0, set()
    limits = [3 << 24, 2 << 24, 1 << 24, 2 << 24]
    state = array("i", [0, 0, 0, 1 << 26, *[0] * 7, *limits, 2, 2])
    while at < 300:
        at = same_as_bytecode(flavour, "watch", "watch", words, state, at, 300)
        alarms.add(state[BYTECODE.get("watch", "ALARMS")])
    assert alarms == {0, 32, 64}
    entries = array("i", [0] * 10)
    same_as_bytecode(flavour, "watch", "move_summary", state, entries, 3)
    levels = np.array(words[::2], np.int64) >> 4
    assert entries[5:].tolist()[:3] == [300, levels.min(), levels.max()]
    assert entries[8] + (entries[9] << 28) == levels.sum()
    codes, all_outside = array("H", [2000, 0, 100, 3900, 101]), flavour.get("watch", "all_outside")
    assert [all_outside(codes, 1, count, 100, 3900) for count in (3, 4)] == [1, 0]


@runs(lines="gather mix spread find_peak")
def test_lines_equal_the_reference_through_gaps_and_at_full_scale(flavour):
    plans = line_plans(800, 533, 258)  # Hops of 10, 15 and 31: the least, and the fullest sums.
    squares = [np.where(envelope(0.6, {hz: 1}, 0) > 0, (1 << 30) - 1, 0) for hz in (533, 258)]
    words = np.concatenate([[0], *squares, rough_envelope(2400)])
    expected = [line_readings(words, plan) for plan in plans]
    assert all(None in each[1:] and max(filter(None, each)) for each in expected)
    assert run_bank(flavour, plans, words) == expected


@runs(swing="pick distances copy")
def test_the_swing_is_picked_as_the_bytecode_does(flavour):
    codes, words = drawn("H", 0, 4096, 3000), drawn("i", 0, 1 << 30, 500)
    state, picks = array("i", [0, 0, 0, 50, 2, 0, 0]), array("H", [0] * 128)
    for at, values in ((0, 250), (1000, 0), (2000, 3)):
        arguments = (at, state, codes, 1000, words, values, picks)
        assert same_as_bytecode(flavour, "swing", "pick", *arguments) > 30
    signed = np.array(drawn("h", -20_000, 20_000, 100))
    total = flavour.get("swing", "distances")(3, signed, 7, 90)
    assert total == np.abs(signed[3:90].astype(int) - 7).sum()
    flavour.get("swing", "copy")(128, picks, codes, 5)
    assert picks == codes[5:133]


@pytest.mark.parametrize(
    "codes", [chain_cases.tone(16, 256, 3), square(16, 256)], ids=["3", "4095"]
)
@runs(spectrum="load add_power")
def test_the_spectrum_equals_the_bytecode_and_shows_the_tone(flavour, codes):
    cosines = np.round(np.cos(np.arange(1024) * np.pi / 512) * (1 << 14)) + (1 << 15)
    parts = (array("H", [0] * 256), array("H", [0] * 256), array("H", cosines.astype(int).tolist()))
    power = array("i", [0] * 128)
    same_as_bytecode(flavour, "spectrum", "load", array("H", codes.tolist()), *parts, 8)
    same_as_bytecode(flavour, "spectrum", "add_power", *parts, power, 8)
    assert np.argmax(power) == 256 // 16
