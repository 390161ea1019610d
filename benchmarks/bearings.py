"""`bearing` on Case Western's public records, and its speed.

TKP_CWRU names a copy of the s-whynot/CWRU-dataset repository; without it only the speed is run.
"""

import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import tkp_host
from benchmarks.report import Row

_DRIVE_END = (9, 0.3126, 1.537)
_FAN_END = (8, 0.2656, 1.122)
_GEOMETRIES = {"DE": _DRIVE_END, "FE": _FAN_END}
_RPM_BY_LOAD = (1797, 1772, 1750, 1730)  # For the records that do not state their speed.
_FAULTS = {"IR": "inner", "OR": "outer", "B": "ball"}


def run() -> Iterator[Row]:
    noise = np.random.default_rng(0).normal(size=480_000)
    began = time.process_time()
    verdict = tkp_host.bearing(noise, 48_000, 1797, _DRIVE_END).verdict
    took_s = time.process_time() - began
    measured, met = f"{took_s:.1f} s, says {verdict}", took_s <= 5 and verdict == "none"
    yield Row("bearing, 10 s of noise at 48 kS/s", measured, "at most 5 s, none", met)
    if "TKP_CWRU" in os.environ:
        yield from _case_western(Path(os.environ["TKP_CWRU"]))


def _case_western(root: Path) -> Iterator[Row]:
    folder = root / "12k_Drive_End_Bearing_Fault_Data"
    races = _tally(folder, ("IR", "OR"))
    met = races["right"] >= 40 and races["wrong"] <= 2
    yield Row("  inner and outer races", _worded(races), "at least 40 right, at most 2 wrong", met)
    yield Row("  balls", _worded(_tally(folder, ("B",))))
    folder = root / "12k_Fan_End_Bearing_Fault_Data"
    yield Row("  not tuned on: the fan end's races", _worded(_tally(folder, ("IR", "OR"), "FE")))
    yield Row("  and its balls", _worded(_tally(folder, ("B",), "FE")))
    # Its rate is not stated, and users of the data take it for either.
    said = [_verdict(root / "Normal" / "97_Normal_0.mat", fs) for fs in (12_000, 48_000)]
    yield Row("  healthy, at 12 and 48 kS/s", ", ".join(said), "none", set(said) == {"none"})


def _tally(folder: Path, kinds: Iterable[str], end: str = "DE") -> Counter[str]:
    return Counter(
        {_FAULTS[kind]: "right", "none": "none"}.get(_verdict(path, 12_000, end), "wrong")
        for kind in kinds
        for path in (folder / kind).rglob("*.mat")
    )


def _verdict(path: Path, fs: float, end: str = "DE") -> str:
    record = loadmat(path, squeeze_me=True)
    x = next(value for name, value in record.items() if name.endswith(f"{end}_time"))
    stated = (float(value) for name, value in record.items() if name.endswith("RPM"))
    rpm = next(stated, _RPM_BY_LOAD[int(path.stem[-1])])
    return tkp_host.bearing(x, fs, rpm, _GEOMETRIES[end]).verdict


def _worded(tally: Counter[str]) -> str:
    return f"{tally['right']} right, {tally['wrong']} wrong, {tally['none']} none"
