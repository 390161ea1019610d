"""What the plots are made of: axes, curves and shaded bands."""

import math
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPalette, QTransform
from PySide6.QtWidgets import QApplication

from tkp_host.printable import printable
from tkp_host.units import PREFIXED_UNITS, quantity

_MOST_SMOOTH_PIXELS = 60_000
_BOLD_OFFSETS = ((-0.4, -0.4), (0.4, -0.4), (0.0, 0.4))


def theme_colour(role: QPalette.ColorRole, alpha: int = 255) -> QColor:
    colour = QApplication.palette().color(role)
    colour.setAlpha(alpha)
    return colour


class Axis(pg.AxisItem):
    """Each label carries a unit that takes prefixes; any other, which may be long, stands beside
    them once. Without `prefixes`, they all have the same decimals."""

    logMode: bool

    def __init__(self, side: str, unit: str, *, prefixes: bool = True) -> None:
        super().__init__(side, maxTickLength=0)
        self._unit = unit if unit in PREFIXED_UNITS else ""
        self._prefixes = prefixes
        self.setPen(theme_colour(QPalette.ColorRole.Text, 110))
        self.setTextPen(theme_colour(QPalette.ColorRole.Text))
        self.setStyle(tickTextOffset=5)
        self.setGrid(28)
        self.setZValue(-1000)
        if unit != self._unit:
            self.enableAutoSIPrefix(False)
            self.setLabel(escape(printable(unit)))

    def set_log(self, is_log: bool) -> None:
        """Positions along it are then logarithms. pyqtgraph's own switch would move the view."""
        if is_log != self.logMode:
            self.logMode, self.picture = is_log, None
            self.update()

    def boundingRect(self) -> QRectF:
        """With room for the labels at its very ends, which pyqtgraph would leave out."""
        across, down = (12, 0) if self.orientation == "bottom" else (0, 9)
        return super().boundingRect().adjusted(-2 * across, -down, across, down)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[Any, list[float]]]:
        """One level of round values, as many as have room for a label."""
        low, high = sorted((low, high))
        metrics = QFontMetrics(QApplication.font())
        room = 1.8 * metrics.height()
        if self.orientation == "bottom":
            longest = "100 Hz" if self.logMode else self._text(high, (high - low) / 10 or 1)
            room = metrics.horizontalAdvance(f"0000{longest}")
        most = max(size / room, 2)
        if self.logMode and high - low > 0.7:
            for steps in ((1, 2, 5), (1, 3), (1,)):
                if (high - low) * len(steps) <= most:
                    break
            decades = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / most))
            ticks = [decade + math.log10(step) for decade in decades for step in steps]
            return [(1.0, [tick for tick in ticks if low <= tick <= high])]
        if self.logMode:
            low, high = 10**low, 10**high
        decade = 10.0 ** math.floor(math.log10((high - low) / most or 1))
        step = next(decade * m for m in (1, 2, 5, 10) if (high - low) / (decade * m) <= most * 1.01)
        ticks = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return [(step, [math.log10(tick) for tick in ticks] if self.logMode else ticks)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._text(value, spacing) for value in values]

    def _text(self, position: float, spacing: float) -> str:
        if self.logMode:
            return quantity(float(f"{10**position:.6g}"), self._unit, 6)
        if self._prefixes:
            return quantity(float(f"{position:.7g}"), self._unit, 7)
        return f"{position:.{max(0, math.ceil(-math.log10(spacing) - 1e-9))}f} {self._unit}"


class Curve(pg.PlotCurveItem):
    """Qt is quick only with lines one pixel wide, so a bold one is three of those side by side.
    A line so long that it fills an area is drawn once, and not smoothed."""

    def paint(self, painter: QPainter, *options: Any) -> None:
        if self.yData is None or not len(self.yData):
            return
        to_pixels = painter.transform()
        heights = np.clip(self.yData, *self.getViewBox().viewRange()[1])
        is_short = np.nansum(np.abs(np.diff(heights) * to_pixels.m22())) < _MOST_SMOOTH_PIXELS
        self.opts["antialias"] = bool(is_short)
        for offset in _BOLD_OFFSETS if is_short else ((0, 0),):
            painter.setTransform(to_pixels * QTransform.fromTranslate(*offset))
            super().paint(painter, *options)


class Bands(pg.GraphicsObject):
    """Stretches of time, shaded over the plot's whole height and never too thin to see."""

    def __init__(self, colour: str) -> None:
        super().__init__()
        self.spans = np.empty((0, 2))
        self._colour = QColor(colour)
        self._colour.setAlpha(90)
        self.setZValue(-10)

    def set_spans(self, spans: ArrayLike) -> None:
        self.spans = np.asarray(spans)
        self.update()

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_pixels, area = painter.transform(), self.boundingRect()
        whole = to_pixels.mapRect(area)
        painter.resetTransform()
        for start, stop in np.clip(self.spans, area.left(), area.right()).tolist():
            line = to_pixels.map(QLineF(start, 0, stop, 0))
            band = QRectF(line.x1() - 1, whole.top(), line.dx() + 2, whole.height())
            painter.fillRect(band, self._colour)
