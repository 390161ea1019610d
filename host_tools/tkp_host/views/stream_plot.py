"""A picture of whole streams, gathered as they arrive."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tkp_host.block import Block, Flag
from tkp_host.capture.capture import Capture, Watcher
from tkp_host.capture.levels import Columns, Levels
from tkp_host.link import StreamInfo
from tkp_host.views.figure import BLUE, GREEN, ORANGE, RED, new_figure, save_figure
from tkp_host.views.stream_text import describe_stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 4000


class StreamPlot:
    """Make it before the captures start."""

    def __init__(self, captures: Sequence[Capture]) -> None:
        self._panels: dict[Capture, list[Levels]] = {capture: [] for capture in captures}
        for capture, panels in self._panels.items():
            capture.watchers.append(partial(_watch, panels))

    def save(self, path: Path) -> None:
        save_figure(self.figure(), path)

    def figure(self) -> "Figure":
        figure, all_axes = new_figure(sum(map(len, self._panels.values())), sharex=True)
        unused = iter(all_axes)
        for capture, panels in self._panels.items():
            if not (capture.board and capture.feed):
                continue
            info, axes = capture.feed.info, next(unused)
            _draw(axes, panels[0].columns(), BLUE)
            axes.set_title(describe_stream(capture.board.spec.title, info), loc="left", size=10)
            axes.set_ylabel(f"Amplitude ({info.unit})")
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="lower right", ncols=2)
            if info.frequency:
                axes = next(unused)
                _draw(axes, panels[1].columns(), GREEN)
                axes.set_ylabel("Frequency (Hz)")
                axes.ticklabel_format(axis="y", useOffset=False)
        all_axes[-1].set_xlabel("Time (s)")
        return figure


def _watch(panels: list[Levels], info: StreamInfo) -> Watcher:
    for quantity in ("envelope", "frequency_hz")[: 1 + info.frequency]:
        panels.append(Levels(1 / info.values_per_s, _COLUMNS, quantity=quantity))

    def add(block: Block) -> None:
        for levels in panels:
            levels.add(block)

    return add


def _draw(axes: "Axes", columns: Columns, colour: str) -> None:
    start_s, width_s, low, high, flags = columns
    time_s = start_s + np.arange(len(low)) * width_s
    axes.plot(np.repeat(time_s, 2), np.column_stack([low, high]).ravel(), color=colour, lw=1)
    if (clipped := flags & np.uint8(Flag.CLIPPED) > 0).any():
        axes.plot(time_s[clipped], high[clipped], ".", color=RED, ms=3, label="clipped")
    filled = np.flatnonzero(~np.isnan(high))
    spans = [
        (time_s[before], time_s[after] - time_s[before])
        for before, after in pairwise(filled)
        if flags[after] & Flag.GAP
    ]
    if spans:
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color=ORANGE, alpha=0.3, label="gap")
