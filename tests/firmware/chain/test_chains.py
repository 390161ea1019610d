"""The firmware's chains on real MicroPython, against the numpy reference."""

import numpy as np
import pytest

from tests.support import chain_cases
from tests.support.chain_cases import FS, tone
from tests.support.micropython import run_micropython
from tkp.words import CLIPPED, FLAG_BITS, LATE, PER_COUNT, TURN
from tkp_host.reference import IntegerChain

RUN_CASES = """
from array import array
import micropython
from tkp import Tracker

results = []
for case in given["cases"]:
    options = dict(case["settings"], **given["options"])
    chain = Tracker(case["fs"], case["carrier"], block=case["block"], **options).chain
    codes = array("H", case["codes"])
    words = []
    for start in range(0, len(codes), chain.block):
        if chain.kernel == "viper":
            micropython.heap_lock()
        values = chain.process(codes, start, min(chain.block, len(codes) - start))
        if chain.kernel == "viper":
            micropython.heap_unlock()
        words.extend(chain.words[: values * chain.width])
    results.append(words)
json.dump(results, sys.stdout)
"""


def on_micropython(cases, **options):
    sent = [{key: case[key] for key in case if key != "expected"} for case in cases]
    return run_micropython(RUN_CASES, {"cases": sent, "options": options})


@pytest.mark.parametrize(("kernel", "count"), [("viper", 400), ("python", 120)])
def test_integer_kernels_equal_the_reference_and_viper_never_allocates(kernel, count):
    cases = chain_cases.generated(count, seed=count)
    for case, words in zip(cases, on_micropython(cases, kernel=kernel), strict=True):
        assert words
        assert words == case["expected"], (case["carrier"], case["settings"], case["block"])


@pytest.mark.parametrize("settings", [{}, {"frequency": True}])
def test_the_largest_sum_does_not_overflow(settings):
    case = chain_cases.largest_decimation(**settings)
    assert on_micropython([case], kernel="viper") == [case["expected"]]
    assert case["expected"][0] / PER_COUNT == pytest.approx(4095 / np.sqrt(2), rel=3e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"lag": 1, "bias": 2048},
        {"decimate": 300},
        {"linearise": True},
        {"cull": True},
        {"band": [1800, 3200]},
        {"frequency": True, "decimate": 20},
        {"frequency": True, "band": [1800, 3200], "cull": True, "decimate": 20},
    ],
)
def test_the_float_chain_agrees_with_the_integer_one(settings):
    codes = np.concatenate([tone(22, 2000, 1900), tone(22, 2003, 600)[3:], tone(22, 500, 2200)])
    case = chain_cases.case(2400, settings, codes, 100)
    width = 2 if settings.get("frequency") else 1
    floats = np.reshape(on_micropython([case], math="float")[0], (-1, width))
    integers = np.reshape(case["expected"], (-1, width))
    np.testing.assert_allclose(floats[:, 0] / PER_COUNT, integers[:, 0] / PER_COUNT, 1e-3, 0.3)
    np.testing.assert_allclose(floats[:, 1:] / TURN, integers[:, 1:] / TURN, 2e-3)
    assert np.array_equal(floats[:, 0] % (1 << FLAG_BITS), integers[:, 0] % (1 << FLAG_BITS))
    assert (floats[:, 0] & CLIPPED).any()


GAPS = """
from array import array
from tkp import Tracker

chain = Tracker(given["fs"], 2400, block=4096, **given["settings"]).chain
codes = array("H", given["codes"])
index = position = 0
found = {}
for run, missed in given["runs"]:
    values = chain.process(codes, position, run) if run else 0
    for value in range(values):
        found[str(index + value)] = chain.words[value * chain.width]
    index += values + chain.skip(missed)
    position += run + missed
print(json.dumps(found))
"""


@pytest.mark.parametrize("settings", [{}, {"decimate": 7}, {"decimate": 50, "cull": True}])
def test_a_gap_loses_exactly_the_values_that_touch_it(settings):
    rng = np.random.default_rng(1)
    runs = np.column_stack([rng.integers(0, 300, 60), rng.integers(1, 120, 60)])
    present = np.repeat(np.tile([True, False], len(runs)), runs.ravel())
    codes = tone(20, len(present), noise=20)
    given = {"fs": FS, "settings": settings, "codes": codes.tolist(), "runs": runs.tolist()}

    reference = IntegerChain(FS, 2400, **settings)
    step, window = reference.plan.decimate, reference.plan.decimate + reference.plan.span
    expected = {
        str(index): word
        for index, word in enumerate(reference.feed(codes).words.tolist())
        if present[index * step :][:window].all()
    }
    assert len(expected) > 20
    assert run_micropython(GAPS, given) == expected


def test_a_late_sample_flags_the_values_whose_window_holds_it():
    program = """
from array import array
from tkp import Tracker
chain = Tracker(48000, 2400, decimate=10, block=50).chain
words = []
for start in range(0, 200, 50):
    values = chain.process(array("H", given), start, 50)
    chain.flag_late(array("H", [5]), start == 50, 50, values)
    words.extend(chain.words[:values])
print(json.dumps(words))
"""
    words = np.array(run_micropython(program, tone(20, 200).tolist()))
    assert np.flatnonzero(words & LATE).tolist() == [7, 8, 9]  # Sample 95; windows are 30 long.


def test_the_library_takes_blocks_or_single_samples():
    program = """
import tkp
whole, single = (tkp.Tracker(48000, 2400, decimate=5, frequency=True) for _ in range(2))
try:
    tkp.Tracker(48000, 2400).update(65535)
except ValueError as error:
    refusal = str(error)
singles = [value for value in map(single.update, given) if value is not None]
loaded = [name for name in sys.modules if name in ("tkp.link.protocol", "tkp.app", "machine")]
print(json.dumps([whole.feed(given), singles, whole.frequency_hz, refusal, loaded]))
"""
    codes = tone(20, 1000)
    blocks, singles, frequency_hz, refusal, loaded = run_micropython(program, codes.tolist())
    expected = IntegerChain(FS, 2400, decimate=5, frequency=True).feed(codes).counts
    assert blocks == singles == expected.tolist()
    assert frequency_hz == pytest.approx(2400, rel=1e-3)
    assert "65535" in refusal
    assert loaded == []
