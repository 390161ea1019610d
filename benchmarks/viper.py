"""The viper kernel beside a plain float loop, both on the desktop's MicroPython."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import tkp
from benchmarks.report import Row

# What someone would write first: a one-pole bias filter, and the operator with its root.
FLOAT_LOOP = """
import math
def track(codes, gain):
    bias, older, old = 2048.0, 0.0, 0.0
    for code in codes:
        bias += (code - bias) * 0.001
        new = code - bias
        amplitude = math.sqrt(abs(old * old - older * new)) * gain
        older, old = old, new
"""
_SIDE_BY_SIDE = """
import json, time, tkp
from array import array
codes = array("H", (2048 + int(1000 * math.sin(n / 2)) for n in range(1024)))
chain = tkp.Tracker(2 * math.pi, 0.5, decimate=50, block=len(codes), kernel="viper").chain
def ns_a_sample(work, blocks):
    began = time.ticks_us()
    for _ in range(blocks):
        work()
    return time.ticks_diff(time.ticks_us(), began) * 1000 / (blocks * len(codes))
plain = lambda: track(codes, 1 / math.sin(0.5))
viper = lambda: chain.process(codes, 0, len(codes))
rounds = [(ns_a_sample(plain, 20), ns_a_sample(viper, 1000)) for _ in range(100)]
print(json.dumps([min(times) for times in zip(*rounds)]))
"""


def run() -> Iterator[Row]:
    what, target = "Viper, decimating by 50, against a plain float loop", "at least 50 ×"
    micropython = shutil.which("micropython", path=Path(sys.executable).parent)
    if not micropython:
        yield Row(what, "not measured: needs the sim extra", target)
        return
    printed = subprocess.check_output(
        [micropython, "-c", FLOAT_LOOP + _SIDE_BY_SIDE],
        env=os.environ | {"MICROPYPATH": str(Path(tkp.__file__).parents[1])},
    )
    plain_ns, viper_ns = json.loads(printed)
    measured = f"{plain_ns / viper_ns:.0f} × ({viper_ns:.1f} ns a sample against {plain_ns:.0f})"
    yield Row(what, measured, target, plain_ns >= 50 * viper_ns)
