"""The window's actions, with their keys, and the bar that shows most of them."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QComboBox, QLabel, QToolBar, QWidget

from tkp_host.gui.data.wording import duration
from tkp_host.gui.widgets.fields import Entry
from tkp_host.units import parse_duration

_SPANS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)
_MOUSE = (
    ("Wheel", "Zoom in time"),
    ("Ctrl+wheel", "Zoom in amplitude; so does the wheel on that axis"),
    ("Drag", "Move through time, or move a cursor or the trigger's level"),
    ("Double click", "Bring the nearer cursor here"),
)


class Toolbar(QToolBar):
    span_chosen = Signal(float)

    def __init__(self, window: QWidget) -> None:
        super().__init__("Tools")
        self._window = window
        self.setMovable(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.pause = self._toggle("Pause", "Hold the view; values still come in", "Space")
        self.record = self._toggle("Record", "Start or stop recording to a file", "Ctrl+R")
        self.picture = self._button("Picture", "Save the view as PNG, SVG or PDF", "Ctrl+S")
        self.addSeparator()
        self.addWidget(QLabel(" Span "))
        self.span = Entry(parse_duration, "The time in view: choose one, or type one such as 3 s")
        self.spans = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.spans.setLineEdit(self.span)
        self.spans.setCompleter(None)  # type: ignore[arg-type]
        self.spans.addItems([duration(span_s) for span_s in _SPANS_S])
        self.spans.setMaxVisibleItems(len(_SPANS_S))
        self.spans.setMinimumContentsLength(7)
        self.spans.setToolTip(self.span.toolTip())
        self.spans.activated.connect(lambda index: self.span_chosen.emit(_SPANS_S[index]))
        self.span.entered.connect(self.span_chosen)
        self.addWidget(self.spans)
        self.everything = self._button("All", "Show everything so far", "Home")
        self.addSeparator()
        self.log = self._toggle("Log", "Logarithmic amplitude: a decay is a straight line", "L")
        self.lock = self._toggle("Lock", "Keep the amplitude scale as it is", "K")
        self.addSeparator()
        self.cursors = self._toggle("Cursors", "Two cursors, their differences and Q", "C")
        self.spectrum = self._toggle("Spectrum", "The spectrum of the envelope in view", "S")
        self.signal = self._toggle(
            "Signal", "The signal's own spectrum, to choose a band from", "G"
        )
        self.raw = self._toggle("Raw", "A snapshot of the samples under their envelope", "R")
        self.addSeparator()
        self.panel = self._toggle("Panel", "Show or hide the side panel", "P")
        self.help = self._button("Keys", "List the keys", "F1")
        self.again = self._key("Again", "Take new samples for Signal and Raw", "N")
        self.trigger = self._key("Trigger", "Trigger on or off, or arm a single sweep again", "T")
        self.shorter = self._key("Zoom in", "A shorter span", "+", "=")
        self.longer = self._key("Zoom out", "A longer span", "-")
        self.earlier = self._key("Earlier", "Move back in time", "Left")
        self.later = self._key("Later", "Move on in time", "Right")
        self.dismiss = self._key("Dismiss", "Dismiss a message, or leave a field", "Esc")
        self.quit = self._key("Quit", "Close the window", "Ctrl+Q", "Ctrl+W")
        self.shorter.triggered.connect(lambda: self._step(-1))
        self.longer.triggered.connect(lambda: self._step(+1))
        self._span_s = 1.0

    def display_span(self, span_s: float) -> None:
        if span_s != self._span_s:
            self.spans.setCurrentIndex(self.spans.findText(duration(span_s)))
        self._span_s = span_s
        self.span.display(duration(span_s))

    def key_table(self) -> str:
        native = QKeySequence.SequenceFormat.NativeText
        actions = [action for action in self._window.actions() if action.isVisible()]
        rows = [
            *((action.shortcut().toString(native), action.data()) for action in actions),
            *_MOUSE,
        ]
        cells = "".join(f"<tr><td><b>{key}</b>&emsp;</td><td>{job}</td></tr>" for key, job in rows)
        return f"<table style='white-space: nowrap'>{cells}</table>"

    def _step(self, way: int) -> None:
        beyond = [span_s for span_s in _SPANS_S[::way] if (span_s / self._span_s) ** way > 1.01]
        self.span_chosen.emit(beyond[0] if beyond else self._span_s * 2.0**way)

    def _key(self, text: str, job: str, *keys: str) -> QAction:
        action = QAction(text, self)
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.setData(job)
        action.setToolTip(
            f"{job} ({action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)})"
        )
        self._window.addAction(action)  # So that it works when a narrow bar hides its button.
        return action

    def _button(self, text: str, job: str, key: str) -> QAction:
        self.addAction(action := self._key(text, job, key))
        return action

    def _toggle(self, text: str, job: str, key: str) -> QAction:
        action = self._button(text, job, key)
        action.setCheckable(True)
        return action
