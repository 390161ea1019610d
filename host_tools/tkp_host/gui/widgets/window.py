"""The window: it joins the controls to the view, and shows both at every frame."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QAction, QCloseEvent
from PySide6.QtWidgets import (
    QApplication,
    QGridLayout,
    QMainWindow,
    QMessageBox,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from tkp_host.errors import SettingsError
from tkp_host.gui.data.board_source import BoardSource
from tkp_host.gui.data.messages import EXPLAINED, Notice
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.signal_source import SignalSource
from tkp_host.gui.data.view import View
from tkp_host.gui.picture import save_picture
from tkp_host.gui.widgets import saving
from tkp_host.gui.widgets.bars import Banner, HealthBar
from tkp_host.gui.widgets.panels import CursorPanel, LevelPanel, Panel, ScalePanel, TriggerPanel
from tkp_host.gui.widgets.plots import Plots
from tkp_host.gui.widgets.settings_panel import SettingsPanel
from tkp_host.gui.widgets.toolbar import Toolbar
from tkp_host.link import StreamSettings
from tkp_host.printable import printable

_FRAME_MS = 25
_SIZE = QSize(1280, 800)
_SIDE_CHARACTERS = 31
_PAN_SPANS = 0.2


class Window(QMainWindow):
    """`on_notice` hears the source's notices too. Each frame asks `must_close`."""

    def __init__(
        self,
        view: View,
        scale: Scale,
        on_notice: Callable[[Notice], object] = id,
        must_close: Callable[[], bool] = bool,
    ) -> None:
        super().__init__()
        self.view, self.scale, self.source = view, scale, view.source
        self._on_notice, self._must_close = on_notice, must_close
        self.tools, self.banner, self.health = Toolbar(self), Banner(), HealthBar()
        self.plots = Plots(view, scale, self.tools.again)
        self.scale_panel, self.cursor_panel = ScalePanel(scale, self.source.unit), CursorPanel()
        self.level_panel = LevelPanel(self.source.unit)
        panels: list[Panel] = [self.level_panel, self.cursor_panel, self.scale_panel]
        if isinstance(self.source, BoardSource):
            panels += self._add_board_controls(self.source)
        else:
            for action in (self.tools.pause, self.tools.record, self.tools.trigger):
                action.setVisible(False)
            self.health.display_file(self.source)
        if isinstance(self.source, SignalSource):
            panels.append(self._add_tracking_controls(self.source))
        self._lay_out(panels)
        self._connect(panels)
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

    def refresh(self) -> None:
        view, tools = self.view, self.tools
        if self._must_close():
            QApplication.exit()  # Also past an open dialog, which would block `close`.
        view.advance()
        while self.source.notices:
            notice = self.source.notices.popleft()
            self.banner.tell(notice)
            self._on_notice(notice)
        self.plots.show_details(**self._details())
        self.plots.draw()
        self.side.setVisible(tools.panel.isChecked())
        self.cursor_panel.setVisible(self.plots.reading is not None)
        if self.plots.reading:
            self.cursor_panel.display(self.plots.reading, view)
        if self.plots.levels:
            self.level_panel.display(self.plots.levels)
        self.scale_panel.display()
        tools.display_span(view.span_s)
        tools.pause.setChecked(view.is_paused)
        tools.log.setChecked(self.scale.is_log)
        tools.lock.setChecked(self.scale.is_locked)
        tools.cursors.setChecked(view.cursors_s is not None)
        if status := self.source.status:
            self.health.display(status, view.is_paused)
            self.board_panel.display(status)
            self.trigger_panel.display()
            tools.record.setChecked(status.recording is not None)
            for action in (tools.record, tools.again):
                action.setEnabled(not status.ending)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        event.accept()

    def _add_board_controls(self, board: BoardSource) -> list[Panel]:
        self.trigger_panel = TriggerPanel(self.view)
        self.board_panel = SettingsPanel(board.status.settings, of_board=True)

        def apply(settings: StreamSettings) -> None:
            self.plots.envelope.setFocus()
            self.banner.dismiss()
            board.ask("change", settings)
            self._take_snapshot()

        def record() -> None:
            if board.status.recording:
                board.ask("stop_recording")
            else:
                saving.ask_for_recording(self, lambda *choice: board.ask("record", *choice))

        self.board_panel.applied.connect(apply)
        self._on(self.tools.record, record)
        self._on(self.tools.trigger, self.trigger_panel.toggle)
        self.plots.envelope.level_moved.connect(
            lambda height: self.trigger_panel.set_level(self.scale.amplitude(height))
        )
        return [self.trigger_panel, self.board_panel]

    def _add_tracking_controls(self, signal: SignalSource) -> Panel:
        self.tracking_panel = panel = SettingsPanel(signal.settings, of_board=False)

        def apply(settings: StreamSettings) -> None:
            self.plots.envelope.setFocus()
            self.banner.dismiss()
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            try:
                signal.change(settings)
            except (SettingsError, *EXPLAINED) as error:
                self._refuse(f"Not changed: {error}")
                return
            finally:
                QApplication.restoreOverrideCursor()
            self.view.past = signal.history.past()
            panel.display_used(signal.used)
            self.health.display_file(signal)
            self._take_snapshot()

        panel.applied.connect(apply)
        panel.display_used(signal.used)
        return panel

    def _details(self) -> dict[str, bool]:
        names = ("spectrum", "signal", "raw")
        return {name: getattr(self.tools, name).isChecked() for name in names}

    def _lay_out(self, panels: list[Panel]) -> None:
        self.setWindowTitle(printable(f"{self.source.title} – tkp plot"))
        column = QVBoxLayout(inside := QWidget())
        for panel in panels:
            column.addWidget(panel)
        column.addStretch()
        self.side = QScrollArea(widgetResizable=True)
        self.side.setFrameShape(QScrollArea.Shape.NoFrame)
        self.side.setWidget(inside)
        self.side.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.side.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * _SIDE_CHARACTERS))
        grid = QGridLayout(centre := QWidget())
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        grid.addWidget(self.banner, 0, 0, 1, 2)
        grid.addWidget(self.plots, 1, 0)
        grid.addWidget(self.side, 1, 1)
        grid.setRowStretch(1, 1)
        self.setCentralWidget(centre)
        self.addToolBar(self.tools)
        self.setStatusBar(self.health)
        self.tools.panel.setChecked(True)
        self.resize(self.screen().availableSize().boundedTo(_SIZE))
        self.plots.envelope.setFocus()

    def _connect(self, panels: list[Panel]) -> None:
        tools, view, scale = self.tools, self.view, self.scale
        self._on(tools.pause, lambda: view.pause(not view.is_paused))
        self._on(tools.picture, lambda: saving.ask_for_picture(self, self._save_picture))
        self._on(tools.everything, view.show_all)
        self._on(tools.log, lambda: scale.set_log(not scale.is_log))
        self._on(tools.lock, lambda: setattr(scale, "is_locked", not scale.is_locked))
        self._on(tools.cursors, lambda: view.show_cursors(view.cursors_s is None))
        self._on(tools.raw, lambda: self._take_snapshot() if tools.raw.isChecked() else None)
        self._on(tools.signal, lambda: self._take_snapshot() if tools.signal.isChecked() else None)
        self._on(tools.again, self._take_snapshot_again)
        self._on(tools.earlier, lambda: view.pan(-_PAN_SPANS * view.span_s))
        self._on(tools.later, lambda: view.pan(_PAN_SPANS * view.span_s))
        self._on(tools.dismiss, self.banner.dismiss)
        self._on(tools.help, self._list_keys)
        self._on(tools.quit, self.close)
        tools.span_chosen.connect(self._set_span)
        tools.span.refused.connect(self._refuse)
        self.plots.changed.connect(self.refresh)
        for panel in panels:
            panel.changed.connect(self.refresh)
            panel.refused.connect(self._refuse)
        if not self.source.can_snapshot:
            for action in (tools.raw, tools.signal, tools.again):
                action.setToolTip("This file has no samples: a recording keeps them with --raw")
                action.setEnabled(False)

    def _on(self, action: QAction, job: Callable[[], object]) -> None:
        def run() -> None:
            self.plots.envelope.setFocus()
            job()
            self.refresh()

        action.triggered.connect(run)

    def _set_span(self, span_s: float) -> None:
        self.view.set_span(span_s)
        self.plots.envelope.setFocus()
        self.refresh()

    def _refuse(self, why: str) -> None:
        self.banner.tell(Notice(why, is_problem=True))

    def _take_snapshot_again(self) -> None:
        if not self.tools.signal.isChecked():
            self.tools.raw.setChecked(True)
        self._take_snapshot()

    def _take_snapshot(self) -> None:
        """If a panel that shows one is open."""
        view, for_spectrum = self.view, self.tools.signal.isChecked()
        time_s = (view.cursors_s or [view.start_s + view.span_s / 2])[0]
        try:
            if for_spectrum or self.tools.raw.isChecked():
                self.source.take_snapshot(time_s, for_spectrum)
        except EXPLAINED as error:
            self._refuse(f"No snapshot: {error}")

    def _save_picture(self, path: Path, replace: bool) -> None:
        try:
            save_picture(path, self.view, self.scale, **self._details())
        except EXPLAINED as error:
            self._refuse(f"Not saved: {error}")
        else:
            self.banner.tell(Notice(f"Saved {path}"))

    def _list_keys(self) -> None:
        box = QMessageBox(QMessageBox.Icon.NoIcon, "Keys", self.tools.key_table(), parent=self)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
