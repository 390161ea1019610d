"""The second core's machine code on both processors, with the firmware's own Python around it."""

import re
import zlib
from array import array
from pathlib import Path

import numpy as np
import pytest

import tkp
from tests.support import chain_cases
from tests.support.second_core import PWM_TOP, Rig
from tkp import kernels
from tkp.acquisition import Sink
from tkp.errors import EngineError
from tkp.kernels import slots
from tkp.words import MAX_AMPLITUDE
from tkp_host.reference import IntegerChain

FS = 48_000
FIRMWARE = Path(tkp.__file__).parent
WATCH = kernels.load("python").get("watch", "watch")


@pytest.fixture(params=["rp2040", "rp2350"])
def rig(request, monkeypatch):
    return Rig(request.param, monkeypatch)


class Values(Sink):
    """Each value by its index, with its alarms."""

    def __init__(self, engine):
        self.words, self.alarms, self.index, self.lost = {}, {}, 0, 0
        self._engine, engine.sinks = engine, [self]

    def on_block(self, engine):
        for word in engine.chain.words[: engine.values]:
            self.words[self.index], self.alarms[self.index] = word, engine.alarms
            self.index += 1

    def on_loss(self, values, samples):
        self.index += values
        self.lost += values

    def read(self, rounds=4):
        for _ in range(rounds):
            self._engine.track()
            self._engine.deliver()


def started(rig, reference, prepare=lambda engine: None):
    engine = rig.engine(reference.plan)
    values = Values(engine)
    prepare(engine)
    engine.start()
    return engine, values


def play(rig, values, codes, at_a_time=40):
    for start in range(0, len(codes), 600):
        rig.convert(codes[start : start + 600], at_a_time)
        values.read()


def tone(*counts, each=480):
    amplitude = np.repeat(counts, each)
    wave = 2048 + amplitude * np.sin(2 * np.pi * np.arange(len(amplitude)) / 24)
    return np.clip(np.rint(wave), 0, 4095).astype(np.uint16)


def judged(words, limits):
    """The alarms after each value, by the one-core engine's kernel."""
    state = array("i", [0] * 11 + [*limits, 1])
    alarms = []
    for word in words.tolist():
        WATCH([word], state, 0, 1)
        alarms.append(state[7] // 32)
    return alarms


def test_generated_cases_equal_the_reference(rig):
    rng = np.random.default_rng(0)
    for case in chain_cases.generated(16, 5):
        settings = case["settings"] | {"cull": False, "frequency": False}
        reference = IntegerChain(chain_cases.FS, case["carrier"], **settings)
        rig.converted = 0
        engine, values = started(rig, reference)
        play(rig, values, np.asarray(case["codes"]), int(rng.choice([7, 64, 300])))
        rig.convert(np.zeros(64, int))  # It waits for a block before it takes a part of one.
        engine.catch_up()
        expected = reference.feed(case["codes"]).words.tolist()
        assert list(values.words.values())[: len(expected)] == expected, settings
        engine.stop()
        assert not rig.is_running


@pytest.mark.parametrize("decimate", [1, 7, 150])
def test_clipping_is_flagged_as_both_rings_and_the_dma_count_wrap(rig, decimate):
    codes = tone(*[900, 2100, 2047, 300] * 12)
    reference = IntegerChain(FS, 2000, decimate=decimate, band=(1000, 4000))
    engine, values = started(rig, reference)
    play(rig, values, codes, 300)
    engine.catch_up()
    expected = reference.feed(codes)
    assert 0.2 < expected.flags.mean() < 0.7
    assert list(values.words.values()) == expected.words.tolist()


@pytest.mark.parametrize("fail_safe", [False, True])
def test_it_judges_as_one_core_does_and_sets_the_pins_at_once(rig, fail_safe):
    limits = (800 << 8, 700 << 8, 200 << 8, 300 << 8, 3)
    codes = tone(500, 900, 750, 600, 100, 250, 1900, 100, 500)
    reference = IntegerChain(FS, 2000, decimate=24)

    def wire(engine):
        engine.set_limits(0, limits)
        engine.drive_alarm_pin(15, fail_safe)
        engine.drive_pwm(19, 5, 8000)

    engine, values = started(rig, reference, wire)
    play(rig, values, codes, 12)
    engine.catch_up()
    words = reference.feed(codes).words
    alarms = judged(words, limits)
    assert list(values.alarms.values()) == alarms
    assert set(alarms) >= {0, 1, 2}

    ends = (np.arange(len(words)) + 1) * 24 + reference.plan.span
    levels = (np.array(alarms) > 0) != fail_safe
    changes = np.flatnonzero(np.diff(levels, prepend=False))
    assert rig.pins == [(ends[at], levels[at] << 15) for at in changes]
    when, registers, contents = np.array(rig.duties).T
    assert (when.tolist(), set(registers), set(contents & 0xFFFF)) == (ends.tolist(), {32}, {0})
    duty = np.minimum((words >> 9) / 8000, 1)
    np.testing.assert_allclose(contents >> 16, duty * (PWM_TOP + 1), atol=0.7)


def test_a_latched_alarm_ends_only_when_it_is_cleared(rig):
    def latch(engine):
        engine.set_limits(0, (800 << 8, 0, 0, MAX_AMPLITUDE, 1))
        engine.drive_alarm_pin(3, False)

    engine, values = started(rig, IntegerChain(FS, 2000, decimate=240), latch)
    play(rig, values, tone(900, 100, 100))
    assert (rig.gpio, engine.alarms) == (8, 1)
    engine.clear_alarms()
    play(rig, values, tone(100, 100))
    assert (rig.gpio, engine.alarms) == (0, 0)
    engine.show_fault(128)
    play(rig, values, tone(100))
    assert rig.gpio == 8


def test_an_alarm_that_ends_within_a_block_reaches_the_pin(rig):
    def limit(engine):
        engine.set_limits(0, (800 << 8, 700 << 8, 0, MAX_AMPLITUDE, 1))
        engine.drive_alarm_pin(15, False)

    started(rig, IntegerChain(FS, 2000, decimate=4), limit)
    at = np.arange(1920)
    peak = np.where((at >= 968) & (at < 992), 1500, 300)
    rig.convert(np.rint(2048 + peak * np.sin(2 * np.pi * at / 24)).astype(np.uint16), 64)
    assert len(rig.pins) == 2 and rig.gpio == 0


def test_without_python_it_goes_on_then_shows_trouble_and_what_was_lost_is_counted(rig):
    reference = IntegerChain(1000, 40, decimate=1)
    _, values = started(rig, reference, lambda engine: engine.drive_alarm_pin(0, True))
    codes = np.random.default_rng(0).integers(1, 4095, 7200)
    rig.convert(codes[:6000], 50)
    assert rig.pins == [(50, 1), (5000, 0)]
    play(rig, values, codes[6000:])
    values.read(100)
    expected = reference.feed(codes).words
    assert rig.gpio == 1
    assert values.lost > 3000
    assert values.index == len(expected)
    assert all(word == expected[index] for index, word in values.words.items())


@pytest.mark.parametrize("cause", ["overflow", "lapped"])
def test_after_lost_samples_it_starts_again_on_the_same_grid(rig, cause):
    reference = IntegerChain(FS, 2000, decimate=7)
    engine, values = started(rig, reference, lambda engine: engine.drive_alarm_pin(0, False))
    codes = np.random.default_rng(0).integers(1, 4095, 9000)
    play(rig, values, codes[:1200])
    if cause == "overflow":
        rig.overflow()
        values.read()
        play(rig, values, codes[1201:])  # The FIFO has dropped one.
    else:
        rig.convert(codes[1200:4200], 3000)
        play(rig, values, codes[4200:])
    engine.catch_up()
    expected = reference.feed(codes).words
    assert [level for _, level in rig.pins] == [1, 0]
    assert 0 < values.lost < 900
    assert values.index == len(expected)
    assert all(word == expected[index] for index, word in values.words.items())


def test_an_engine_that_takes_no_more_samples_is_an_error(rig):
    _, values = started(rig, IntegerChain(FS, 2000, decimate=24))
    play(rig, values, tone(500, 500))
    rig.is_stuck = True
    with pytest.raises(EngineError, match="has stopped tracking"):
        play(rig, values, tone(500, each=4800))


@pytest.mark.parametrize("band", [None, (30_000, 80_000)])
def test_the_proofs_answer_is_the_references(rig, band):
    reference = IntegerChain(400_000, 50_000, decimate=5, band=band)
    words = reference.feed(rig.program.proof_codes()).words.astype("<u4")
    alarms = np.array(judged(words, rig.program._PROOF_LIMITS), "<u4")
    answer = zlib.crc32((words | alarms << 30).tobytes() + bytes(4))
    assert answer == rig.program._PROOF_ANSWERS[bool(band)]


def test_an_engine_that_gives_a_wrong_answer_is_not_used(rig, monkeypatch):
    monkeypatch.setattr(rig.program, "proof_codes", lambda: [2048] * 256)
    with pytest.raises(EngineError, match="failed its self-test"):
        rig.engine(IntegerChain(FS, 2000).plan)
    assert not rig.is_running


def constants(path):
    found = re.findall(r"^_(\w+) = const\((\d+)\)", (FIRMWARE / path).read_text(), re.MULTILINE)
    return {name: int(value) for name, value in found}


@pytest.mark.parametrize("module", ["second_core", "program"])
def test_python_uses_the_slots_of_the_assembly(module):
    offsets, own = constants("kernels/thumb_engine.py"), constants(f"engine/{module}.py")
    shared = own.keys() & offsets.keys() - {"BLOCK"}
    assert len(shared) > 20
    assert {name: 4 * own[name] for name in shared} == {name: offsets[name] for name in shared}
    of_the_chain = {name[6:]: at for name, at in offsets.items() if name.startswith("STATE_")}
    assert of_the_chain == {name: 4 * getattr(slots, name) for name in of_the_chain}
