"""A plot in the window's style, whose ranges the window sets and the mouse only asks for."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QPalette

from tkp_host.gui.widgets.items import Axis, Curve, theme_colour

_ZOOM_PER_NOTCH = 0.8
_NOTCH = 120
_AXIS_WIDTH_CHARACTERS = 13


class Box(pg.ViewBox):
    """Positions and distances are along the axes."""

    zoomed = Signal(float, float)
    zoomed_vertically = Signal(float, float)
    dragged = Signal(float)
    double_clicked = Signal(float)

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.disableAutoRange()

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        factor, at = (
            _ZOOM_PER_NOTCH ** (event.delta() / _NOTCH),
            self.mapSceneToView(event.scenePos()),
        )
        is_beside = event.scenePos().x() < self.mapToScene(self.rect().topLeft()).x()
        if is_beside or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoomed_vertically.emit(factor, at.y())
        else:
            self.zoomed.emit(factor, at.x())

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        before, now = map(self.mapSceneToView, (event.lastScenePos(), event.scenePos()))
        self.dragged.emit(before.x() - now.x())

    def mouseClickEvent(self, event: Any) -> None:
        if event.double():
            event.accept()
            self.double_clicked.emit(self.mapSceneToView(event.scenePos()).x())


class Plot(pg.PlotWidget):
    def __init__(self, name: str, bottom: Axis, left: Axis) -> None:
        box = Box()
        axes = {"bottom": bottom, "left": left}
        background = theme_colour(QPalette.ColorRole.Base)
        super().__init__(background=background, viewBox=box, axisItems=axes, enableMenu=False)
        self.box, self.bottom_axis, self.left_axis = box, bottom, left
        left.setWidth(_AXIS_WIDTH_CHARACTERS * self.fontMetrics().averageCharWidth())
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(2, 10, 14, 2)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumSize(160, 70)

    def add(self, item: Any) -> Any:
        self.box.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, colour: str | QColor, **pen: Any) -> Curve:
        return self.add(Curve(pen=pg.mkPen(colour, **pen), connect="finite"))

    def add_dots(self, colour: str) -> pg.ScatterPlotItem:
        return self.add(pg.ScatterPlotItem(pen=None, brush=colour, size=5))

    def show_range(self, x: ArrayLike, y: ArrayLike) -> None:
        ranges = [np.asarray(x).tolist(), np.asarray(y).tolist()]
        if ranges != self.box.viewRange():
            self.box.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)
            self.box.updateMatrix()  # Else it happens in mid-paint, and asks for a second paint.
