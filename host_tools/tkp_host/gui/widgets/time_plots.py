"""The envelope and the frequency against time."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPalette

from tkp_host.analysis import Decay
from tkp_host.block import Flag
from tkp_host.gui.data.rows import Rows, gap_spans, zigzag
from tkp_host.gui.data.scale import Range, Scale
from tkp_host.gui.data.view import View
from tkp_host.gui.widgets.items import Axis, Bands, theme_colour
from tkp_host.gui.widgets.plot import Plot
from tkp_host.views.figure import BLUE, GREEN, GREY, ORANGE, PURPLE, RED

_DOTTED_BELOW_ROWS = 80


class TimePlot(Plot):
    def __init__(self, name: str, left: Axis, colour: str) -> None:
        super().__init__(name, Axis("bottom", "s", prefixes=False), left)
        self.gaps = self.add(Bands(ORANGE))
        self.curve = self.add_curve(colour)


class FrequencyPlot(TimePlot):
    def __init__(self) -> None:
        super().__init__("Frequency", Axis("left", "Hz"), GREEN)

    def draw(self, view: View, trace: Rows, limits_hz: Range) -> None:
        self.show_range((view.start_s, view.stop_s), limits_hz)
        self.curve.setData(*zigzag(trace, trace.low_hz, trace.high_hz))
        self.gaps.set_spans(gap_spans(trace))


class EnvelopePlot(TimePlot):
    cursor_moved = Signal(int, float)
    level_moved = Signal(float)

    def __init__(self, unit: str) -> None:
        super().__init__("Envelope", Axis("left", unit), BLUE)
        self.alarms = self.add(Bands(PURPLE))
        self.extremes = [self.add_curve(GREY) for _ in range(2)]
        for curve in self.extremes:
            curve.setZValue(-1)
        self.dots = self.add_dots(BLUE)
        self.clipped = self.add(pg.PlotCurveItem(pen=pg.mkPen(RED, width=4)))
        self.fit = self.add_curve(theme_colour(QPalette.ColorRole.Text), style=Qt.PenStyle.DashLine)
        self.cursors = [self._add_line(PURPLE, name, angle=90, movable=True) for name in "AB"]
        self.level = self._add_line(GREEN, "trigger", angle=0, movable=True)
        self.fired = self._add_line(GREEN, "", angle=90, movable=False)
        self.fired.setZValue(-1)
        self.cursors[0].sigDragged.connect(lambda line: self.cursor_moved.emit(0, line.value()))
        self.cursors[1].sigDragged.connect(lambda line: self.cursor_moved.emit(1, line.value()))
        self.level.sigDragged.connect(lambda line: self.level_moved.emit(line.value()))

    def draw(self, view: View, scale: Scale, trace: Rows, decay: Decay | None) -> None:
        self.left_axis.set_log(scale.is_log)
        self.show_range((view.start_s, view.stop_s), scale.height(np.array(scale.limits)))
        high = scale.height(trace.high)
        self.curve.setData(*zigzag(trace, scale.height(trace.low), high))
        self.gaps.set_spans(gap_spans(trace))
        self.dots.setVisible(trace.size < _DOTTED_BELOW_ROWS)
        if self.dots.isVisible():
            self.dots.setData(trace.time_s, high)
        self._draw_clipping(trace, high, view.span_s / max(self.box.width(), 1))
        self._draw_lines(view, scale)
        time_s = np.linspace(decay.start_s, decay.stop_s, 60) if decay else np.empty(0)
        self.fit.setData(time_s, scale.height(decay.envelope_at(time_s)) if decay else time_s)

    def draw_log(self, scale: Scale, spread: Rows, alarms_s: Sequence[Range]) -> None:
        for curve, side in zip(self.extremes, (spread.low, spread.high), strict=True):
            curve.setData(*zigzag(spread, scale.height(side), scale.height(side)))
        self.alarms.set_spans(alarms_s)

    def _draw_clipping(self, trace: Rows, high: np.ndarray, pixel_s: float) -> None:
        """A short red stroke on each clipped value."""
        clipped = trace.flagged(Flag.CLIPPED)
        ends_s = (trace.time_s[clipped, None] + [-pixel_s, pixel_s]).ravel()
        self.clipped.setData(ends_s, np.repeat(high[clipped], 2), connect="pairs")

    def _draw_lines(self, view: View, scale: Scale) -> None:
        trigger = view.source.trigger
        level = float(scale.height(trigger.settings.level)) if trigger else None
        positions = (*(view.cursors_s or (None, None)), level, view.fired_s)
        for line, at in zip((*self.cursors, self.level, self.fired), positions, strict=True):
            line.setVisible(at is not None)
            if at is not None:
                line.setValue(at)

    def _add_line(self, colour: str, label: str, *, angle: int, movable: bool) -> pg.InfiniteLine:
        style = Qt.PenStyle.SolidLine if movable else Qt.PenStyle.DotLine
        position, anchor = (0.96, (-0.1, 0.5)) if angle else (1, (1, 1.1))
        fill = theme_colour(QPalette.ColorRole.Base, 200)
        line = pg.InfiniteLine(
            angle=angle,
            movable=movable,
            pen=pg.mkPen(colour, width=2 if movable else 1, style=style),
            hoverPen=pg.mkPen(colour, width=4),
            label=label or None,
            labelOpts={
                "position": position,
                "anchors": [anchor] * 2,
                "color": colour,
                "fill": fill,
            },
        )
        if movable:
            line.setCursor(Qt.CursorShape.SizeHorCursor if angle else Qt.CursorShape.SizeVerCursor)
            line._maxMarkerSize = 5  # Widens the strip that takes the mouse.
        return self.add(line)
