"""The groups of controls beside the plots."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QWidget,
)

from tkp_host.errors import SettingsError
from tkp_host.gui.data.measure import Reading
from tkp_host.gui.data.messages import Status
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.trigger import TriggerSettings
from tkp_host.gui.data.view import View
from tkp_host.gui.data.wording import parse_level
from tkp_host.gui.widgets.fields import Entry, plain_label
from tkp_host.units import parse_frequency, quantity, with_prefix
from tkp_host.views.figure import RED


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


class BoardPanel(Panel):
    """An empty field is automatic, and shows in grey what the board chose."""

    applied = Signal(object)

    def __init__(self, status: Status) -> None:
        super().__init__("Board")
        self._settings = settings = status.settings
        self.rate, self.carrier, self.decimate = fields = [QLineEdit() for _ in range(3)]
        self.rate.setText(with_prefix(settings.fs, "S/s", 12) if settings.fs else "")
        self.carrier.setText(with_prefix(settings.carrier, "Hz", 12) if settings.carrier else "")
        self.decimate.setText(str(settings.decimate or ""))
        self.frequency = QCheckBox("Stream the frequency")
        self.frequency.setToolTip("Plot the instantaneous frequency too, and use it for Q")
        self.frequency.setChecked(settings.frequency)
        self.button = QPushButton("Apply")
        self.button.setToolTip("Stream with these settings (Enter in a field)")
        self.add_row("Rate", self.rate, "Samples a second, such as 100k. Empty: the board's usual")
        self.add_row("Carrier", self.carrier, "Such as 2.4k. Empty: measured at each Apply")
        self.add_row("Decimation", self.decimate, "Samples to a value. Empty: what fits the link")
        self.form.addRow(self.frequency)
        self.form.addRow(self.button)
        self.button.clicked.connect(self._apply)
        for field in fields:
            field.returnPressed.connect(self.button.click)

    def display(self, status: Status) -> None:
        info = status.info
        self.rate.setPlaceholderText(f"auto: {with_prefix(info.fs_hz, 'S/s', 5)}")
        self.carrier.setPlaceholderText(f"auto: {with_prefix(info.carrier_hz, 'Hz', 5)}")
        self.decimate.setPlaceholderText(f"auto: {info.decimate}")
        self.button.setEnabled(not status.is_changing)
        self.button.setText("Start again" if status.ending else "Apply")

    def _apply(self) -> None:
        texts = (field.text().strip() for field in (self.rate, self.carrier, self.decimate))
        rate, carrier, decimate = ("" if text.lower() == "auto" else text for text in texts)
        try:
            if decimate and not (decimate.isdecimal() and len(decimate) < 20):
                raise SettingsError(f"{decimate!r} is not a decimation: give a whole number")
            settings = replace(
                self._settings,
                fs=parse_frequency(rate) if rate else None,
                carrier=parse_frequency(carrier) if carrier else None,
                decimate=int(decimate) if decimate else None,
                frequency=self.frequency.isChecked(),
            )
        except SettingsError as error:
            self.refused.emit(f"Not changed: {error}")
        else:
            self.applied.emit(settings)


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
