"""The groups of controls beside the plots."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QLabel,
    QSpinBox,
    QWidget,
)

from tkp_host.gui.data.measure import Levels, Reading
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.trigger import TriggerSettings
from tkp_host.gui.data.view import View
from tkp_host.gui.data.wording import parse_level
from tkp_host.gui.widgets.fields import Entry, ShortLabel, plain_label
from tkp_host.printable import printable
from tkp_host.units import quantity
from tkp_host.views.figure import RED

_LARGE = 2.6  # Times the usual size of text, where the unit leaves room for that.
_LARGE_CHARACTERS = 24


class Panel(QWidget):
    changed = Signal()
    refused = Signal(str)

    def __init__(self, title: str) -> None:
        super().__init__()
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 8)
        self.form.setVerticalSpacing(4)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.form.addRow(QLabel(f"<b>{title}</b>"))

    def add_row(self, title: str, field: QWidget, tip: str = "") -> None:
        label = QLabel(title)
        label.setMinimumWidth(self.fontMetrics().horizontalAdvance("Decimation"))
        field.setAccessibleName(title)
        field.setToolTip(tip or field.toolTip())
        self.form.addRow(label, field)
        if isinstance(field, Entry):
            field.refused.connect(self.refused)


class LevelPanel(Panel):
    def __init__(self, unit: str) -> None:
        super().__init__("Level")
        self._unit = printable(unit)
        self.latest, *self.figures = (ShortLabel() for _ in range(4))
        font = self.latest.font()
        font.setPointSizeF(font.pointSizeF() * min(_LARGE, _LARGE_CHARACTERS / (7 + len(unit))))
        font.setBold(True)
        self.latest.setFont(font)
        self.latest.setAccessibleName("Level")
        self.form.addRow(self.latest)
        for title, label in zip(("Minimum", "Mean", "Maximum"), self.figures, strict=True):
            self.add_row(title, label)

    def display(self, levels: Levels) -> None:
        for label, text in zip((self.latest, *self.figures), levels.texts(self._unit), strict=True):
            label.setText(text)


class ScalePanel(Panel):
    def __init__(self, scale: Scale, unit: str) -> None:
        super().__init__("Scale")
        self._scale, self._unit = scale, unit
        parse = partial(parse_level, unit=unit)
        self.top = Entry(parse, "The top of the axis, such as 500m. Typing one locks the scale")
        self.bottom = Entry(parse, "The bottom of the axis. Typing one locks the scale")
        self.add_row("Top", self.top)
        self.add_row("Bottom", self.bottom)
        self.top.entered.connect(lambda top: self._lock(scale.limits[0], top))
        self.bottom.entered.connect(lambda bottom: self._lock(bottom, scale.limits[1]))

    def display(self) -> None:
        self.bottom.display(quantity(self._scale.limits[0], self._unit))
        self.top.display(quantity(self._scale.limits[1], self._unit))

    def _lock(self, bottom: float, top: float) -> None:
        if bottom >= top:
            self.refused.emit(f"The bottom, {bottom:g}, must be below the top, {top:g}")
        elif self._scale.is_log and not bottom:
            self.refused.emit("A log scale cannot reach 0: give a bottom above it")
        else:
            self._scale.limits, self._scale.is_locked = (bottom, top), True
        self.changed.emit()


class TriggerPanel(Panel):
    """Any change arms the trigger afresh."""

    def __init__(self, view: View) -> None:
        super().__init__("Trigger")
        self._view = view
        self._level: float | None = None
        self.mode, self.edge, self.before = QComboBox(), QComboBox(), QSpinBox()
        self.mode.addItems(["Off", "Repeat", "Single"])
        self.edge.addItems(["Rising", "Falling"])
        self.level = Entry(partial(parse_level, unit=view.source.unit), "Or drag the green line")
        self.level.setPlaceholderText("halfway")
        self.before.setRange(0, 100)
        self.before.setSingleStep(10)
        self.before.setValue(20)
        self.before.setSuffix(" %")
        self.before.setKeyboardTracking(False)
        self.state = plain_label()
        self.add_row("Mode", self.mode, "Hold the view at each crossing, or at the first (T arms)")
        self.add_row("Edge", self.edge, "The way in which the envelope crosses the level")
        self.add_row("Level", self.level)
        self.add_row("Before", self.before, "How much of the view precedes the crossing")
        self.add_row("State", self.state)
        self.level.entered.connect(self.set_level)
        for signal in (self.mode.activated, self.edge.activated, self.before.valueChanged):
            signal.connect(self._arm)

    def set_level(self, level: float) -> None:
        self._level = max(level, 0.0)
        self._arm()

    def toggle(self) -> None:
        """Turns it on or off, or arms a single sweep again."""
        trigger = self._view.source.trigger
        if not (trigger and trigger.is_done):
            self.mode.setCurrentText("Off" if trigger else "Repeat")
        self._arm()

    def display(self) -> None:
        trigger = self._view.source.trigger
        if self._level is not None:
            self.level.display(quantity(self._level, self._view.source.unit))
        self.form.setRowVisible(self.state, trigger is not None)
        if trigger and trigger.is_done:
            self.state.setText("held; T arms it")
        elif trigger:
            state = "waiting" if trigger.fired_s is None else "fired"
            self.state.setText(f"{state} ({trigger.sweeps:,} so far)")

    def _arm(self) -> None:
        view, settings = self._view, None
        if (mode := self.mode.currentText()) != "Off":
            if self._level is None:
                trace = view.past.trace(view.start_s, view.stop_s, 1)
                halfway = (trace.low.min() + trace.high.max()) / 2 if trace.size else 0.5
                self._level = float(f"{halfway:.2g}")
            rising = self.edge.currentText() == "Rising"
            before = self.before.value() / 100
            settings = TriggerSettings(self._level, rising, mode == "Single", before)
        view.arm(settings)
        self.changed.emit()


class CursorPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Cursors")
        self.form.setHorizontalSpacing(10)
        self.values = {name: plain_label(wrap=True) for name in ("A", "B", "Δt", "Δy", "τ", "Q")}
        for name, label in self.values.items():
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            label.setMinimumWidth(1)
            self.form.addRow(name, label)
        self.values["τ"].setToolTip("The time to fall to 1/e, fitted between the cursors")
        self.values["Q"].setToolTip("π · frequency · τ, with one standard deviation")
        self.remark = plain_label(wrap=True)
        self.form.addRow(self.remark)

    def display(self, reading: Reading, view: View) -> None:
        for name, text in reading.texts(view.source.unit, view.span_s).items():
            self.values[name].setText(text)
        self.remark.setText(reading.remark)
        # A form gives a row that spans both columns too little height for wrapped text.
        room = self.fontMetrics().boundingRect(
            self.rect(), Qt.TextFlag.TextWordWrap, reading.remark
        )
        self.remark.setMinimumHeight(room.height())
        style = f"QLabel {{ color: {RED} }}" if reading.decay else ""
        if style != self.remark.styleSheet():
            self.remark.setStyleSheet(style)
