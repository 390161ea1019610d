import sys
from contextlib import ExitStack

import pytest
from PySide6.QtCore import QSettings

from tests.support.window import User
from tkp_host.capture import Job
from tkp_host.gui.application import start_qt
from tkp_host.gui.data.board_source import BoardSource
from tkp_host.gui.data.scale import Scale
from tkp_host.gui.data.view import View
from tkp_host.gui.widgets.window import Window
from tkp_host.link import StreamSettings


@pytest.fixture
def open_window(monkeypatch, tmp_path):
    """Gives a `User` at a window on a source. Qt only prints an exception; here it fails."""
    start_qt()
    monkeypatch.chdir(tmp_path)
    # Qt's file dialog would note these folders in the user's own settings.
    QSettings.setPath(QSettings.Format.NativeFormat, QSettings.Scope.UserScope, str(tmp_path))
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    with ExitStack() as stack:

        def open_on(source, span_s=None):
            if isinstance(source, BoardSource):
                stack.enter_context(source)
            user = User(Window(View(source, span_s), Scale()))
            stack.callback(user.leave)
            return user

        yield open_on
    if raised:
        raise raised[0]


@pytest.fixture
def live(open_window):
    def start(signal="sine", *, port="virtual", span_s=1.0, carrier=1000, fs=16_000, **job):
        settings = StreamSettings(fs=fs, carrier=carrier, decimate=4)
        connection = {"signal": signal} if port == "virtual" else {}
        job = Job(port=port, settings=settings, connection=connection, **job)
        user = open_window(BoardSource(job), span_s)
        user.wait(lambda: not user.view.past.is_empty)
        return user

    return start
