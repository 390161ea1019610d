"""The child process in which the firmware runs."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from tkp_host.errors import SettingsError
from tkp_host.extras import how_to_install

RUNTIMES = ("micropython", "cpython")
_FOLDER = Path(__file__).parent
_PYTHON = [sys.executable, "-I", "-S"]
_HEAP = "heapsize=2M"


def choose_runtime(wanted: str | None) -> str:
    """Real MicroPython where it is installed, unless the caller or TKP_RUNTIME says otherwise."""
    wanted = wanted or os.environ.get("TKP_RUNTIME") or None
    installed = find_spec("micropython_run") is not None
    if wanted is None:
        return "micropython" if installed else "cpython"
    if wanted not in RUNTIMES:
        raise SettingsError(f"there is no runtime {wanted!r}: use {' or '.join(RUNTIMES)}")
    if wanted == "micropython" and not installed:
        if sys.platform not in ("linux", "darwin"):
            raise SettingsError("the desktop MicroPython needs Linux or macOS: use cpython")
        raise SettingsError(
            "the desktop MicroPython is not installed: use the cpython runtime, "
            f"or {how_to_install('sim')}"
        )
    return wanted


class BoardProcess:
    """One boot. The process is out of reach of the terminal's Ctrl-C and ends with its parent."""

    def __init__(self, runtime: str, config: dict[str, Any]) -> None:
        self.needs_signal = runtime == "micropython"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        their_replies, replies = os.pipe()
        requests, their_requests = os.pipe()
        their_lifeline, self._lifeline = os.pipe()
        theirs = (their_replies, their_requests, their_lifeline)
        config = config | {"model": str(_FOLDER), "reply_fd": theirs[0], "request_fd": theirs[1]}
        script = [str(_FOLDER / "target" / "start.py")]
        options: dict[str, Any] = {"stdin": their_replies, "stdout": their_requests}
        if runtime == "micropython":
            library = getattr(find_spec("micropython_run"), "origin", "")
            launcher = [str(_FOLDER / "launch_micropython.py"), library, str(their_lifeline)]
            script = [*launcher, "-X", _HEAP, *script]
            options = {"stdin": subprocess.DEVNULL, "stdout": self._log, "pass_fds": theirs}
        options["env"] = os.environ | {"TKP_VIRTUAL_CONFIG": json.dumps(config, ensure_ascii=False)}
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            options["start_new_session"] = True
        self.requests: IO[bytes] = open(requests, "rb")  # noqa: SIM115
        self._replies = open(replies, "wb")  # noqa: SIM115
        try:
            self._process = subprocess.Popen([*_PYTHON, *script], stderr=self._log, **options)
        finally:
            for descriptor in theirs:
                os.close(descriptor)
        self.pid = self._process.pid

    def reply(self, message: bytes) -> None:
        with suppress(OSError):  # Its death shows at the next read.
            self._replies.write(message)
            self._replies.flush()

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGUSR1)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> str:
        """End the process, and say how it ended with whatever it printed outside the model."""
        self._process.kill()
        status = self._process.wait()
        os.close(self._lifeline)
        self.requests.close()
        with suppress(OSError):
            self._replies.close()
        with self._log:
            self._log.seek(0)
            return f"exit status {status} {self._log.read().decode(errors='replace')}".strip()
