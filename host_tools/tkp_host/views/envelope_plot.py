"""A signal under its envelope, gathered block by block, so that a file of any length fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import Block, Flag
from tkp_host.files import Source
from tkp_host.units import with_prefix
from tkp_host.views.figure import BLUE, GREEN, GREY, ORANGE, RED, new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 2000
_SMALLEST_OFFSET_SHOWN = 0.02  # Of the signal's swing.


class _Extremes:
    """The lowest and highest value in each column of `width` samples; NaN where there is none."""

    def __init__(self, samples: int, width: int) -> None:
        self._width = width
        self.low, self.high = np.full((2, samples // width + 1), np.nan)

    def add(self, positions: NDArray[Any], values: NDArray[Any]) -> None:
        if len(values):
            columns = np.clip(positions.astype(int) // self._width, 0, len(self.low) - 1)
            starts = np.flatnonzero(np.diff(columns, prepend=-1))
            at = columns[starts]
            self.low[at] = np.fmin(self.low[at], np.fmin.reduceat(values, starts))
            self.high[at] = np.fmax(self.high[at], np.fmax.reduceat(values, starts))

    def draw(self, axes: "Axes", column_s: float, offset: float = 0.0, **style: Any) -> None:
        time_s = (np.arange(len(self.low)) + 0.5 - 0.5 / self._width) * column_s
        zigzag = np.column_stack([self.low, self.high]).ravel() - offset
        axes.plot(np.repeat(time_s, 2), zigzag, **style)


class EnvelopePlot:
    def __init__(self, source: Source, carrier_hz: float, decimate: int) -> None:
        self._source = source
        self._carrier_hz = carrier_hz
        self._width = max(1, len(source) // _COLUMNS)
        self._value_width = -(-self._width // decimate) * decimate
        self._signal = _Extremes(len(source), self._width)
        self._envelope, self._frequency, self._clipped = (
            _Extremes(len(source), self._value_width) for _ in range(3)
        )
        self._sum = 0.0
        self._count = 0

    def add(self, first_sample: int, samples: NDArray[np.float64], block: Block) -> None:
        self._signal.add(first_sample + np.arange(len(samples)), samples)
        self._sum += float(samples.sum())
        self._count += len(samples)
        positions = block.time_s * self._source.fs + 0.25  # Clear of rounding at a column's edge.
        self._envelope.add(positions, block.envelope)
        clipped = (block.flags & np.uint8(Flag.CLIPPED)) > 0
        self._clipped.add(positions[clipped], block.envelope[clipped])
        if block.frequency_hz is not None:
            self._frequency.add(positions, block.frequency_hz)

    def save(self, path: Path) -> None:
        save_figure(self.figure(), path)

    def figure(self) -> "Figure":
        source = self._source
        has_frequency = bool(np.isfinite(self._frequency.high).any())
        carrier = with_prefix(self._carrier_hz, "Hz")
        title = f"{Path(source.name).name}: channel {source.channel}, carrier {carrier}"
        figure, panels = new_figure(1 + has_frequency, title=title, sharex=True)
        scale, time_unit = _time_unit(source.duration_s)
        column, value_column = (w / source.fs / scale for w in (self._width, self._value_width))

        offset = self._sum / self._count
        swing = np.nanmax(self._signal.high) - np.nanmin(self._signal.low)
        label = f"signal less its mean of {offset:.4g}"
        if abs(offset) <= _SMALLEST_OFFSET_SHOWN * swing:
            offset, label = 0.0, "signal"
        axes = panels[0]
        self._signal.draw(axes, column, offset, color=GREY, linewidth=0.8, label=label)
        self._envelope.draw(axes, value_column, color=BLUE, linewidth=1.2, label="envelope")
        if np.isfinite(self._clipped.high).any():
            self._clipped.draw(axes, value_column, color=RED, marker=".", ms=3, label="clipped")
        if source.gaps:
            spans = np.array([(gap.start, gap.length) for gap in source.gaps]) / source.fs / scale
            across = axes.get_xaxis_transform()
            axes.broken_barh(
                spans.tolist(), (0, 1), transform=across, color=ORANGE, alpha=0.3, label="gap"
            )
        axes.set_ylabel(f"Amplitude ({source.unit})" if source.unit else "Amplitude")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)
        if has_frequency:
            self._frequency.draw(panels[1], value_column, color=GREEN, linewidth=1.0)
            panels[1].set_ylabel("Frequency (Hz)")
            panels[1].ticklabel_format(axis="y", useOffset=False)
        panels[-1].set_xlabel(f"Time ({time_unit})")
        return figure


def _time_unit(duration_s: float) -> tuple[float, str]:
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    return next((unit for unit in units if duration_s >= unit[0] / 2), (1e-9, "ns"))
