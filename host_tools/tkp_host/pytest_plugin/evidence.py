"""What a test leaves behind: figures in the JUnit report, and a failure's capture and plot."""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import pytest
from numpy.typing import NDArray

from tkp_host.block import Flag
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import TkpError
from tkp_host.printable import printable
from tkp_host.pytest_plugin.archive import Call, save_calls
from tkp_host.views import figure

_LONGEST_NAME = 100


@dataclass(frozen=True)
class Expectation:
    """What a failure's plot shows beside the envelope."""

    limits: tuple[float, float] | None = None
    deadline_s: float | None = None
    fit: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None


def file_name(name: str) -> str:
    """Safe on every system, and different for different names even where case is ignored."""
    safe = re.sub(r"[^a-z0-9_.-]+", "_", name.lower()).strip(".")[:_LONGEST_NAME]
    if safe == name:
        return name
    return f"{safe.rstrip('_')}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


class Evidence:
    def __init__(self, test: pytest.Item, folder: Path, prefix: str) -> None:
        self._test = test
        self._folder = folder
        self._prefix = prefix
        self._uses: Counter[str] = Counter()

    def record(self, name: str, value: object) -> None:
        if isinstance(value, float | np.floating):
            value = float(f"{value:.6g}")
        elif not isinstance(value, int):
            value = printable(str(value))  # Only plain values travel between xdist's processes.
        self._test.user_properties.append(
            (f"tkp_{self._prefix}{self._numbered(printable(str(name)))}", value)
        )

    def fail(
        self, message: str, capture: Captured, expected: Expectation | None = None
    ) -> NoReturn:
        __tracebackhide__ = True
        name = self._test.nodeid.replace(".py::", ".").replace("::", ".").replace("/", ".")
        stem = self._prefix + self._numbered(file_name(name))
        data, plot = self._folder / f"{stem}.npz", self._folder / f"{stem}.png"
        try:
            save_calls(data, {}, [Call("capture", {}, {}, capture)])
            _draw(plot, message.partition(": ")[0], capture, expected or Expectation())
        except (OSError, TkpError) as error:
            saved = f"  the capture could not be saved: {error}"
        else:
            self.record("capture_file", data)
            self.record("plot_file", plot)
            saved = f"  capture: {data}\n  plot:    {plot}"
        raise AssertionError(f"{message}\n{saved}")

    def _numbered(self, name: str) -> str:
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_{self._uses[name]}"


def _draw(path: Path, title: str, capture: Captured, expected: Expectation) -> None:
    picture, (axes,) = figure.new_figure(title=title, size_in=(9, 4.5))
    gaps = np.flatnonzero(capture.flags & Flag.GAP)
    time_s = np.insert(capture.time_s, gaps, capture.time_s[gaps])
    figure.plot_peaks(axes, time_s, np.insert(capture.envelope, gaps, np.nan), label="envelope")
    if expected.limits:
        axes.axhspan(*expected.limits, color=figure.GREEN, alpha=0.2, label="allowed")
    if expected.deadline_s is not None:
        axes.axvline(expected.deadline_s, color=figure.BLACK, linestyle="--", label="deadline")
    if expected.fit:
        axes.plot(*expected.fit, color=figure.RED, linestyle="--", label="fit")
    for flag, colour in ((Flag.CLIPPED, figure.ORANGE), (Flag.GAP, figure.RED)):
        marked = np.flatnonzero(capture.flags & flag)
        if len(marked):
            marked = marked[:: len(marked) // 2000 + 1]
            points = capture.time_s[marked], capture.envelope[marked]
            axes.plot(*points, ".", color=colour, label=str(flag.name).lower())
    axes.set(xlabel="time (s)", ylabel=f"envelope ({capture.info.unit})")
    axes.ticklabel_format(useOffset=False)
    picture.legend(loc="outside lower center", ncols=5, frameon=False)
    figure.save_figure(picture, path)
