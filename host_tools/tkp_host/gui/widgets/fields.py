"""Small widgets that the panels share."""

from collections.abc import Callable
from html import escape

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QLineEdit

from tkp_host.errors import SettingsError
from tkp_host.views.figure import RED


def plain_label(text: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never reads its text as HTML: a file's name may look like it."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    return label


class ShortLabel(QLabel):
    """One line that gives way when there is no room. Its tooltip has all of it."""

    def __init__(self) -> None:
        super().__init__()
        self.alarm = False
        self.setTextFormat(Qt.TextFormat.PlainText)

    def setText(self, text: str, *, alarm: bool = False) -> None:
        if alarm != self.alarm:
            self.alarm = alarm
            self.setStyleSheet(f"QLabel {{ color: {RED} }}" if alarm else "")
        if text != self.text():
            super().setText(text)
            self.setToolTip(f"<p>{escape(text)}</p>")

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


class Entry(QLineEdit):
    """Emits what `parse` makes of the text when the user has edited it, or else why it cannot."""

    entered = Signal(float)
    refused = Signal(str)

    def __init__(self, parse: Callable[[str], float], tip: str) -> None:
        super().__init__()
        self._parse = parse
        self._shown = ""
        self.setToolTip(tip)
        self.editingFinished.connect(self._finish)
        self.returnPressed.connect(self.clearFocus)  # Gives the single keys back to the window.

    def display(self, text: str) -> None:
        """Shows this, unless the user is typing."""
        self._shown = text
        if not self.isModified() and text != self.text():
            self.setText(text)

    def _finish(self) -> None:
        if not self.isModified():
            return
        self.setModified(False)
        try:
            self.entered.emit(self._parse(self.text()))
        except SettingsError as error:
            self.setText(self._shown)
            self.refused.emit(str(error))
