"""Asks where to save. The plots keep moving meanwhile."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from tkp_host.files.outputs import is_taken
from tkp_host.gui.data.recorder import taken_paths

_RECORDINGS = {"CSV text (*.csv)": ".csv", "Compact, for high rates (*.npy)": ".npy"}
_PICTURES = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg", "PDF (*.pdf)": ".pdf"}

Saver = Callable[[Path, bool], None]  # Gets the path, and whether it may replace what is there.


def ask_for_recording(parent: QWidget, save: Saver) -> None:
    _ask(parent, "Record to", _RECORDINGS, taken_paths, save)


def ask_for_picture(parent: QWidget, save: Saver) -> None:
    _ask(parent, "Save a picture", _PICTURES, lambda path: [path] * is_taken(path), save)


def _ask(
    parent: QWidget,
    title: str,
    kinds: dict[str, str],
    replaced_by: Callable[[Path], Sequence[Path]],
    save: Saver,
) -> None:
    dialog = QFileDialog(parent, title, parent.property("folder") or str(Path.cwd()))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Its own question would miss an added suffix, and the files beside a recording.
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.setNameFilters(list(kinds))
    dialog.selectFile(f"tkp-{datetime.now():%Y%m%d-%H%M%S}")

    def chosen(name: str) -> None:
        path = Path(name)
        parent.setProperty("folder", str(path.parent))
        if not path.suffix[1:2].isalpha():
            path = path.with_name(path.name + kinds.get(dialog.selectedNameFilter(), ""))
        if taken := replaced_by(path):
            _confirm(
                parent, f"{taken[0].name} exists already. Replace it?", lambda: save(path, True)
            )
        else:
            save(path, False)

    dialog.fileSelected.connect(chosen)
    dialog.open()


def _confirm(parent: QWidget, question: str, then: Callable[[], None]) -> None:
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    box = QMessageBox(QMessageBox.Icon.Warning, "Replace", "", yes | no, parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.setDefaultButton(no)
    box.button(yes).clicked.connect(then)
    box.open()
