"""Works the window of `tkp plot` with mouse and keyboard events."""

import time

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox

_LEFT, _PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
_PATIENCE_S = 60


class User:
    def __init__(self, window):
        self.window, self.view, self.scale = window, window.view, window.scale
        self.tools, self.plots, self.source = window.tools, window.plots, window.source
        window._timer.setInterval(120)  # Spares the CPU.
        window.resize(900, 640)
        window.show()
        self._activate()

    @property
    def banner(self):
        return self.window.banner.label.text() if self.window.banner.isVisible() else ""

    @property
    def status(self):
        return self.source.status

    def leave(self):
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def wait(self, condition):
        give_up_s = time.monotonic() + _PATIENCE_S
        while QApplication.processEvents() or not (result := condition()):
            assert time.monotonic() < give_up_s, f"it never came true; the banner: {self.banner}"
            time.sleep(0.02)
        self.window.refresh()
        return result

    def wait_for_signal(self, seconds):
        history = self.source.history
        until_s = history.past().last_s + seconds
        self.wait(lambda: history.past().last_s > until_s)

    def press(self, keys):
        self._activate()
        combination = QKeySequence(keys)[0]
        target = QApplication.focusWidget() or self.window
        QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        self.window.refresh()

    def click(self, control):
        widget = control if control.isWidgetType() else self.tools.widgetForAction(control)
        QApplication.processEvents()
        assert widget.isVisible()
        assert widget.toolTip() or isinstance(widget.window(), QMessageBox)
        QTest.mouseClick(widget, _LEFT, pos=QPoint(8, widget.height() // 2))
        self.window.refresh()

    def type(self, field, text, *, enter=True):
        field.setFocus()
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        if enter:
            QTest.keyClick(field, Qt.Key.Key_Return)
        self.window.refresh()

    def choose(self, box, text):
        QTest.mouseClick(box, _LEFT, pos=QPoint(box.width() - 8, box.height() // 2))
        choices = box.view()
        self.wait(choices.isVisible)
        for key in [Qt.Key.Key_Home, *[Qt.Key.Key_Down] * box.findText(text), Qt.Key.Key_Return]:
            QTest.keyClick(choices, key)
        self.wait(lambda: not choices.isVisible())

    def dialog(self, kind):
        return self.wait(lambda: [d for d in self.window.findChildren(kind) if d.isVisible()])[0]

    def save_as(self, name):
        self.type(self.dialog(QFileDialog).findChild(QLineEdit, "fileNameEdit"), name)

    def answer(self, button):
        box = self.dialog(QMessageBox)
        question = box.text()
        self.click(box.button(getattr(QMessageBox.StandardButton, button)))
        return question

    def point(self, time_s, height):
        plot = self.plots.envelope
        QApplication.processEvents()
        return plot.mapFromScene(plot.box.mapViewToScene(QPointF(time_s, height)))

    def drag(self, start, stop):
        surface = self.plots.envelope.viewport()
        start, stop = self.point(*start), self.point(*stop)
        for step in (start + QPoint(1, 1), start, None, (start + stop) / 2, stop):
            time.sleep(0.015)  # pyqtgraph drops moves that come faster.
            if step is None:
                QTest.mousePress(surface, _LEFT, _PLAIN, start)
            else:
                QTest.mouseMove(surface, step)
        QTest.mouseRelease(surface, _LEFT, _PLAIN, stop)

    def double_click(self, time_s, height):
        surface, at = self.plots.envelope.viewport(), self.point(time_s, height)
        QTest.mouseDClick(surface, _LEFT, _PLAIN, at)
        QTest.mouseRelease(surface, _LEFT, _PLAIN, at)

    def wheel(self, at, notches, modifier=_PLAIN):
        surface = self.plots.envelope.viewport()
        places = QPointF(at), QPointF(surface.mapToGlobal(at)), QPoint(), QPoint(0, 120 * notches)
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(*places, Qt.MouseButton.NoButton, modifier, phase, False)
        QApplication.sendEvent(surface, event)

    def times_painted(self, colour, opacity=1.0):
        """The times at which the envelope's plot really shows this colour."""
        plot = self.plots.envelope
        QApplication.processEvents()
        image = plot.viewport().grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
        pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3]
        wanted = 255 + opacity * (np.array(QColor(colour).getRgb()[:3]) - 255)
        columns = np.flatnonzero((np.abs(pixels - wanted).max(axis=2) < 12).any(axis=0))
        return np.array([plot.box.mapSceneToView(plot.mapToScene(x, 0)).x() for x in columns])

    def _activate(self):
        self.window.activateWindow()
        assert QTest.qWaitForWindowActive(self.window)
