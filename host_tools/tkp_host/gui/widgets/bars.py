"""The banner above the plots, and the status bar."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QStatusBar, QToolButton

from tkp_host.gui.data.messages import Notice, Status
from tkp_host.gui.data.source import Source
from tkp_host.gui.data.wording import duration
from tkp_host.gui.widgets.fields import ShortLabel, plain_label
from tkp_host.views.stream_text import describe_engine

_NEWS_MS = 8000
_MOST_LINES = 3


class Banner(QFrame):
    """A problem stays until it is dismissed; other news goes by itself."""

    def __init__(self) -> None:
        super().__init__()
        self._notices: list[Notice] = []
        self.label = plain_label(wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.button = QToolButton(autoRaise=True)
        self.button.setText("✕")
        self.button.setToolTip("Dismiss (Esc)")
        self.button.clicked.connect(self.dismiss)
        self._timer = QTimer(self, singleShot=True, interval=_NEWS_MS)
        self._timer.timeout.connect(lambda: self._show([n for n in self._notices if n.is_problem]))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 2, 4, 2)
        layout.addWidget(self.label, 1)
        layout.addWidget(self.button)
        self.hide()

    def tell(self, notice: Notice) -> None:
        self._show([*(older for older in self._notices if older != notice), notice][-_MOST_LINES:])
        self._timer.start()

    def dismiss(self) -> None:
        self._show([])

    def _show(self, notices: list[Notice]) -> None:
        self._notices = notices
        background = "#fbe3d0" if any(notice.is_problem for notice in notices) else "#dcecf7"
        self.setStyleSheet(f"Banner {{ background: {background} }} * {{ color: #222222 }}")
        self.label.setText("\n".join(notice.text for notice in notices))
        self.setVisible(bool(notices))


class HealthBar(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.recording, self.link = ShortLabel(), ShortLabel(), ShortLabel()
        self.setSizeGripEnabled(False)
        self.setContentsMargins(6, 0, 6, 0)
        self.addWidget(self.state)
        self.addWidget(self.recording, 1)
        self.addPermanentWidget(self.link)

    def display(self, status: Status, is_paused: bool) -> None:
        state = "Paused, still receiving" if is_paused else "Live"
        state = "Waiting for the board" if status.is_waiting else state
        state = "Changing settings…" if status.is_changing else state
        if status.ending and not status.is_changing:
            state = f"Ended: {status.ending}"
        self.state.setText(state)
        recording = ""
        if status.recording:
            recorded = duration(status.recorded_values / status.info.values_per_s)
            recording = f"   ● {status.recording.name}: {recorded}"
        self.recording.setText(recording, alarm=True)
        info = status.info
        parts = [
            status.describe_losses(),
            f"{status.bad_frames:,} bad frames",
            f"{info.values_per_s:,.{0 if info.values_per_s >= 100 else 2}f} values/s",
            f"link {info.bytes_per_s(raw=status.is_raw) / info.link_bytes_per_s:.0%}",
            f"CPU {status.cpu_load:.0%} ({info.kernel}, {describe_engine(vars(info))})",
            status.describe_clock(),
        ]
        self.link.setText(
            "  ·  ".join(filter(None, parts)), alarm=bool(status.lost or status.bad_frames)
        )

    def display_file(self, source: Source) -> None:
        self.state.setText("  ·  ".join(source.facts))
        self.link.setText("  ·  ".join(source.ending), alarm=source.has_losses)
