"""The panels below the envelope: its spectrum, and a snapshot's spectrum and samples."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QPalette
from PySide6.QtWidgets import QHBoxLayout, QLabel, QToolButton, QVBoxLayout, QWidget

from tkp_host.gui.data.measure import ViewSpectrum
from tkp_host.gui.data.snapshot import Snapshot
from tkp_host.gui.widgets.fields import ShortLabel
from tkp_host.gui.widgets.items import Axis, Bands, theme_colour
from tkp_host.gui.widgets.plot import Plot
from tkp_host.views.figure import BLUE, GREEN, RED

_SPECTRUM_COLUMNS = 1000
_SPECTRUM_DECADES = 5


class Detail(QWidget):
    def __init__(self, title: str, plot: Plot) -> None:
        super().__init__()
        self.plot = plot
        self.caption = ShortLabel()
        self.heading = QHBoxLayout()
        self.heading.setContentsMargins(8, 0, 4, 0)
        self.heading.setSpacing(10)
        self.heading.addWidget(QLabel(f"<b>{title}</b>"))
        self.heading.addWidget(self.caption, 1)
        self.caption.setMinimumHeight(self.fontMetrics().height() + 10)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(self.heading)
        layout.addWidget(plot, 1)

    def add_button(self, action: QAction) -> None:
        self.button = QToolButton()
        self.button.setDefaultAction(action)
        self.heading.addWidget(self.button)
        self.caption.setText("waiting for samples")


class SpectrumPanel(Detail):
    def __init__(self, unit: str, title: str = "Spectrum") -> None:
        super().__init__(title, Plot(title, Axis("bottom", "Hz"), Axis("left", unit)))
        self._unit = unit
        self.shown: ViewSpectrum | str | None = None
        self.plot.bottom_axis.set_log(True)
        self.plot.show_range((0, 3), (0, 1))
        self.curve = self.plot.add_curve(BLUE)
        self.peaks = self.plot.add_dots(BLUE)

    def draw(self, spectrum: ViewSpectrum | str | None, is_log: bool) -> None:
        if spectrum is None or (spectrum, is_log) == (self.shown, self.plot.left_axis.logMode):
            return
        self.shown = spectrum
        self.plot.left_axis.set_log(is_log)
        if isinstance(spectrum, str):
            self.caption.setText(spectrum)
            self.curve.clear()
            self.peaks.clear()
            return
        self.caption.setText(spectrum.summary(self._unit))
        x = np.log10(spectrum.frequency_hz)
        columns = np.floor((x - x[0]) / (x[-1] - x[0]) * _SPECTRUM_COLUMNS)
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        y = np.maximum.reduceat(spectrum.amplitude, starts)
        peaks = np.array([line.amplitude for line in spectrum.lines])
        top = 2 ** (np.ceil(2 * np.log2(1.05 * max(y.max(), *peaks, 1e-9))) / 2)
        limits = (0, top)
        if is_log:
            limits = (np.log10(top) - _SPECTRUM_DECADES, np.log10(2 * top))
            y, peaks = np.log10(np.maximum(y, 1e-30)), np.log10(peaks)
        self.plot.show_range((x[0], x[-1]), limits)
        self.curve.setData(x[starts], y)
        self.peaks.setData(np.log10([line.frequency_hz for line in spectrum.lines]), peaks)


class SignalPanel(SpectrumPanel):
    """Always logarithmic: a resonance that a fault strikes lies far below the hum."""

    def __init__(self, unit: str, again: QAction) -> None:
        super().__init__(unit, "Signal")
        self.add_button(again)
        self.band = self.plot.add(Bands(GREEN))

    def draw_snapshot(self, snapshot: Snapshot | None) -> None:
        if snapshot and snapshot.spectrum is not self.shown:
            self.draw(snapshot.spectrum, is_log=True)
            self.band.set_spans([np.log10(snapshot.band_hz)] if snapshot.band_hz else [])


class RawPanel(Detail):
    def __init__(self, unit: str, again: QAction) -> None:
        super().__init__("Raw", Plot("Raw samples", Axis("bottom", "s"), Axis("left", unit)))
        self.shown: Snapshot | None = None
        self.add_button(again)
        self.samples = self.plot.add_curve(theme_colour(QPalette.ColorRole.Text, 90))
        self.outline = [self.plot.add_curve(BLUE) for _ in range(2)]
        self.clipped = self.plot.add_dots(RED)
        rail = pg.mkPen(RED, style=Qt.PenStyle.DashLine)
        self.rails = [self.plot.add(pg.InfiniteLine(angle=0, pen=rail)) for _ in range(2)]

    def draw(self, snapshot: Snapshot | None) -> None:
        if snapshot is None or snapshot is self.shown:
            return
        self.shown = snapshot
        time_s = snapshot.time_s - snapshot.start_s
        self.samples.setData(time_s, snapshot.samples)
        self.clipped.setData(time_s[snapshot.clipped], snapshot.samples[snapshot.clipped])
        for curve, side in zip(self.outline, snapshot.outline(), strict=True):
            curve.setData(snapshot.envelope.time_s - snapshot.start_s, side)
        for rail, limit in zip(self.rails, snapshot.limits, strict=True):
            rail.setVisible(bool(np.isfinite(limit)))
            rail.setValue(limit if np.isfinite(limit) else 0)
        self.plot.show_range((0, snapshot.stop_s - snapshot.start_s), snapshot.shown_range())
        faults = snapshot.faults()
        self.caption.setText("; ".join([*faults, snapshot.summary()]), alarm=bool(faults))
