"""Starts Qt, or says why it cannot start. Left to itself, Qt would abort the process."""

import os
import sys
from typing import TYPE_CHECKING, Any

from tkp_host.errors import TkpError
from tkp_host.extras import how_to_install

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_INSTEAD = "or draw to a file with --plot OUT.png"
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def start_qt() -> "QApplication":
    try:
        from PySide6 import QtCore, QtWidgets

        import tkp_host.gui.widgets.window  # noqa: F401 - so that a lack of pyqtgraph shows here
    except ModuleNotFoundError as error:
        raise TkpError(
            f"the window needs {error.name}: {how_to_install('gui')}, {_INSTEAD}"
        ) from None
    except ImportError as error:
        raise TkpError(
            f"Qt cannot load ({error}): install that system library, {_INSTEAD}"
        ) from None
    if isinstance(running := QtWidgets.QApplication.instance(), QtWidgets.QApplication):
        return running
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, _DISPLAYS)):
        raise TkpError(f"there is no display for a window: run it on a desktop, {_INSTEAD}")
    said: list[str] = []

    def listen(kind: QtCore.QtMsgType, context: Any, text: str) -> None:
        if kind != QtCore.QtMsgType.QtFatalMsg:
            said.append(text.strip().rstrip("."))
            return
        causes = "; ".join(said) or text.splitlines()[0]
        message = f"Error: Qt cannot open a window ({causes}): check the display, {_INSTEAD}"
        print(message, file=sys.stderr, flush=True)
        os._exit(1)  # Qt aborts as soon as this returns.

    QtCore.qInstallMessageHandler(listen)
    try:
        return QtWidgets.QApplication(["tkp"])
    finally:
        QtCore.qInstallMessageHandler(None)
