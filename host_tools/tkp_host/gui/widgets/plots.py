"""The plots together: what they draw each frame, and what the mouse does in them."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter, QWidget

from tkp_host.gui.data.measure import Levels, Reading
from tkp_host.gui.data.measurer import Measurer
from tkp_host.gui.data.scale import Scale, frequency_limits
from tkp_host.gui.data.view import View
from tkp_host.gui.widgets.details import RawPanel, SignalPanel, SpectrumPanel
from tkp_host.gui.widgets.time_plots import EnvelopePlot, FrequencyPlot

_LEAST_COLUMNS = 200


class Plots(QSplitter):
    """`reading` is what the cursors read, and `levels` are those in view."""

    changed = Signal()

    def __init__(self, view: View, scale: Scale, snapshot_again: QAction) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._view, self._scale = view, scale
        self.reading: Reading | None = None
        self.levels: Levels | None = None
        self._drawn: object = None
        self._revision = view.source.revision
        self._measurer = Measurer()
        unit = view.source.unit
        self.envelope, self.frequency = EnvelopePlot(unit), FrequencyPlot()
        self.spectrum, self.raw = SpectrumPanel(unit), RawPanel(unit, snapshot_again)
        self._details = QSplitter(childrenCollapsible=False)
        self.signal = SignalPanel(unit, snapshot_again)
        for detail in (self.spectrum, self.signal, self.raw):
            self._details.addWidget(detail)
        parts: list[QWidget] = [self.envelope, self.frequency, self._details]
        for index, part in enumerate(parts):
            self.addWidget(part)
            self.setStretchFactor(index, 1)
        self.setSizes([4400, 1500, 2800])
        self._details.setSizes([4000] * 3)
        self.frequency.hide()
        for plot in (self.envelope, self.frequency):
            plot.box.zoomed.connect(self._zoom)
            plot.box.dragged.connect(self._pan)
            plot.box.double_clicked.connect(self._fetch_cursor)
        self.envelope.box.zoomed_vertically.connect(self._zoom_vertically)
        self.envelope.cursor_moved.connect(self._move_cursor)

    def show_details(self, *, spectrum: bool, signal: bool, raw: bool) -> None:
        self.spectrum.setVisible(spectrum)
        self.signal.setVisible(signal)
        self.raw.setVisible(raw)
        self._details.setVisible(spectrum or signal or raw)

    def draw(self) -> None:
        """Does only the work that something has changed for."""
        view, scale, trigger = self._view, self._scale, self._view.source.trigger
        measured = self._measurer.latest(view, spectrum=not self.spectrum.isHidden())
        self.reading = measured.reading if view.cursors_s else None
        self.levels = measured.levels
        columns = max(round(self.envelope.box.width() * self.devicePixelRatio()), _LEAST_COLUMNS)
        look = (
            view.content,
            view.cursors_s,
            view.fired_s,
            trigger,
            self.reading,
            columns,
            *vars(scale).values(),
        )
        if look != self._drawn:
            self._drawn = look
            self._draw_time_plots(columns)
        self.spectrum.draw(measured.spectrum, scale.is_log)
        self.raw.draw(view.source.snapshot and view.source.snapshot.beginning)
        if not self.signal.isHidden():
            self.signal.draw_snapshot(view.source.snapshot)

    def _draw_time_plots(self, columns: int) -> None:
        view, trigger = self._view, self._view.source.trigger
        trace = view.past.trace(view.start_s, view.stop_s, columns)
        spread = view.spread(columns)
        if not self.envelope.level.moving:
            self._scale.fit(spread or trace, trigger.settings.level if trigger else 0.0)
        decay = self.reading.decay if self.reading else None
        self.envelope.draw(view, self._scale, trace, decay)
        if spread:
            self.envelope.draw_log(self._scale, spread, view.source.alarms_s)
        limits_hz = frequency_limits(trace)
        status = view.source.status
        is_same, self._revision = self._revision == view.source.revision, view.source.revision
        if limits_hz or (status and status.info.frequency) or not self.frequency.isHidden():
            self.frequency.draw(view, trace, limits_hz or self.frequency.box.viewRange()[1])
            self.frequency.setVisible(
                bool(limits_hz or (status.info.frequency if status else is_same))
            )

    def _zoom(self, factor: float, about_s: float) -> None:
        self._view.set_span(self._view.span_s * factor, about_s)
        self.changed.emit()

    def _zoom_vertically(self, factor: float, about: float) -> None:
        self._scale.zoom(factor, about)
        self.changed.emit()

    def _pan(self, by_s: float) -> None:
        self._view.pan(by_s)
        self.changed.emit()

    def _move_cursor(self, which: int, time_s: float) -> None:
        if cursors_s := self._view.cursors_s:
            self._view.cursors_s = (cursors_s[0], time_s) if which else (time_s, cursors_s[1])
            self.changed.emit()

    def _fetch_cursor(self, time_s: float) -> None:
        if not self._view.cursors_s:
            self._view.show_cursors(True)
        a_s, b_s = self._view.cursors_s or (time_s, time_s)
        self._move_cursor(int(abs(b_s - time_s) < abs(a_s - time_s)), time_s)
