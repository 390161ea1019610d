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

# The call for `Remote.call` whose result `install_main_py` takes as `found`.
READ_MAIN_PY = ("head", _PATH, _LONGEST_STARTER_BYTES + 1)


@dataclass(frozen=True)
class MainPy:
    """What became of main.py. Only after `kept` does the firmware not start at power-on."""

    action: Literal["unchanged", "written", "replaced", "kept"]
    backup: str | None = None


def install_main_py(
    remote: Remote, may_replace: Callable[[], bool], *, found: str | Literal[False] | None = False
) -> MainPy:
    """Makes the board start the firmware. A user's main.py goes only with consent and a backup."""
    if found is False:
        (found,) = remote.call(READ_MAIN_PY)
    present = bytes.fromhex(found or "")
    if len(present) <= _LONGEST_STARTER_BYTES and _statements(present) == _statements(MAIN_PY):
        return MainPy("unchanged")
    if present and not may_replace():
        return MainPy("kept")

    # By way of another name, so that main.py is whole whenever the power fails.
    remote.copy({_INCOMING: MAIN_PY})
    if remote.call(("sha256", _INCOMING)) != [hashlib.sha256(MAIN_PY).hexdigest()]:
        raise BoardError(f"main.py arrived damaged on {remote.port}: try again, with another cable")
    if not present:
        remote.call(("move", _INCOMING, _PATH))
        return MainPy("written")
    backup, _ = remote.call(("back_up", _PATH), ("move", _INCOMING, _PATH))
    return MainPy("replaced", backup)


def _statements(source: bytes) -> list[bytes]:
    lines = (line.partition(b"#")[0].rstrip() for line in source.splitlines())
    return [line for line in lines if line]
