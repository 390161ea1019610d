"""The main.py that starts the firmware at power-on."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from tkp_host.errors import BoardError
from tkp_host.install.remote import Remote

MAIN_PY = b"# Starts tkp-tracker at power-on.\nimport tkp.app\ntkp.app.run()\n"
_PATH = "/main.py"
_INCOMING = "/.tkp-main"
_LONGEST_STARTER_BYTES = 1024

# The call for `Remote.call` whose result is `found` below.
READ_MAIN_PY = ("head", _PATH, _LONGEST_STARTER_BYTES + 1)


@dataclass(frozen=True)
class MainPy:
    """What became of main.py. Only after `kept` does the firmware not start at power-on."""

    action: Literal["unchanged", "written", "replaced", "kept"]
    backup: str | None = None


def install_main_py(remote: Remote, may_replace: Callable[[], bool]) -> MainPy:
    """Makes the board start the firmware. A user's main.py goes only with consent and a backup."""
    (found,) = remote.call(READ_MAIN_PY)
    return settle_main_py(remote, found, replace=is_users(found) and may_replace())


def is_users(found: str | None) -> bool:
    """Whether main.py holds anything but our two statements, comments aside."""
    source = bytes.fromhex(found or "")
    is_ours = len(source) <= _LONGEST_STARTER_BYTES and _statements(source) == _statements(MAIN_PY)
    return bool(source) and not is_ours


def settle_main_py(remote: Remote, found: str | None, *, replace: bool) -> MainPy:
    if found and not is_users(found):
        return MainPy("unchanged")
    if found and not replace:
        return MainPy("kept")

    # By way of another name, so that main.py is whole whenever the power fails.
    remote.copy({_INCOMING: MAIN_PY})
    if remote.call(("sha256", _INCOMING)) != [hashlib.sha256(MAIN_PY).hexdigest()]:
        raise BoardError(f"main.py arrived damaged on {remote.port}: try again, with another cable")
    if not found:
        remote.call(("move", _INCOMING, _PATH))
        return MainPy("written")
    backup, _ = remote.call(("back_up", _PATH), ("move", _INCOMING, _PATH))
    return MainPy("replaced", backup)


def _statements(source: bytes) -> list[bytes]:
    lines = (line.partition(b"#")[0].rstrip() for line in source.splitlines())
    return [line for line in lines if line]
