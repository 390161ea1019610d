"""The panel that changes how a board, or a file of samples, is tracked."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPushButton

from tkp_host.errors import SettingsError
from tkp_host.gui.data.messages import Status
from tkp_host.gui.data.wording import parse_band
from tkp_host.gui.widgets.panels import Panel
from tkp_host.link import StreamSettings
from tkp_host.units import parse_frequency, with_prefix


class SettingsPanel(Panel):
    """An empty field is automatic, and shows in grey what was chosen."""

    applied = Signal(object)

    def __init__(self, settings: StreamSettings, *, of_board: bool) -> None:
        super().__init__("Board" if of_board else "Tracking")
        self._settings = settings
        fields = [QLineEdit() for _ in range(5)]
        self.pin, self.rate, self.band, self.carrier, self.decimate = fields
        self.pin.setText("" if settings.pin is None else str(settings.pin))
        self.rate.setText(with_prefix(settings.fs, "S/s", 12) if settings.fs else "")
        self.band.setText(_band_text(settings, 12))
        self.carrier.setText(with_prefix(settings.carrier, "Hz", 12) if settings.carrier else "")
        self.decimate.setText(str(settings.decimate or ""))
        self.frequency = QCheckBox("Stream the frequency" if of_board else "Track the frequency")
        self.frequency.setToolTip("Plot the instantaneous frequency too, and use it for Q")
        self.frequency.setChecked(settings.frequency)
        self.button = QPushButton("Apply")
        self.button.setToolTip("Use these settings (Enter in a field)")
        if of_board and not settings.i2s:
            self.add_row("Pin", self.pin, "The input's GPIO number. Empty: the board's usual")
        if of_board:
            self.add_row("Rate", self.rate, "Samples a second, such as 100k. Empty: the usual")
        self.add_row("Band", self.band, "Band-pass first, such as 2k to 6k. Empty: no filter")
        self.add_row("Carrier", self.carrier, "Such as 2.4k. Empty: measured at each Apply")
        self.add_row("Decimation", self.decimate, "Samples to a value. Empty: what fits")
        self.form.addRow(self.frequency)
        self.form.addRow(self.button)
        self.button.clicked.connect(self._apply)
        for field in fields:
            field.returnPressed.connect(self.button.click)

    def display(self, status: Status) -> None:
        info = status.info
        chain: dict[str, Any] = {
            "carrier": info.carrier_hz,
            "decimate": info.decimate,
            "band": info.band_hz,
        }
        self.display_used(replace(status.settings, fs=info.fs_hz, pin=info.pin, **chain))
        self.button.setEnabled(not status.is_changing)
        self.button.setText("Start again" if status.ending else "Apply")

    def display_used(self, used: StreamSettings) -> None:
        self.pin.setPlaceholderText(f"auto: {used.pin}")
        self.rate.setPlaceholderText(f"auto: {with_prefix(used.fs or 0, 'S/s', 5)}")
        self.band.setPlaceholderText(_band_text(used, 4) or "none")  # A node has its own.
        self.carrier.setPlaceholderText(f"auto: {with_prefix(used.carrier or 0, 'Hz', 5)}")
        self.decimate.setPlaceholderText(f"auto: {used.decimate}")

    def _apply(self) -> None:
        rate, band, carrier = map(_typed, (self.rate, self.band, self.carrier))
        try:
            settings = replace(
                self._settings,
                pin=_whole(self.pin, "pin"),
                fs=parse_frequency(rate) if rate else None,
                band=parse_band(band) if band else None,
                carrier=parse_frequency(carrier) if carrier else None,
                decimate=_whole(self.decimate, "decimation"),
                frequency=self.frequency.isChecked(),
            )
        except SettingsError as error:
            self.refused.emit(f"Not changed: {error}")
        else:
            self.applied.emit(settings)


def _band_text(settings: StreamSettings, digits: int) -> str:
    return " to ".join(with_prefix(edge, "Hz", digits) for edge in settings.band or ())


def _typed(field: QLineEdit) -> str:
    text = field.text().strip()
    return "" if text.lower() in ("auto", "none") else text


def _whole(field: QLineEdit, what: str) -> int | None:
    text = _typed(field)
    if text and not (text.isdecimal() and len(text) < 20):
        raise SettingsError(f"{text!r} is not a {what}: give a whole number")
    return int(text) if text else None
