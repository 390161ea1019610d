"""Writing a file without harming the input, or an older output if the run fails."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tkp_host.errors import SettingsError, TkpError

AnyPath = str | os.PathLike[str]


def is_dash(path: AnyPath) -> bool:
    """Whether the path means standard input or output."""
    return os.fspath(path) == "-"


def is_device(path: Path) -> bool:
    """Whether it is a named pipe, /dev/null or the like: written to, but never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def refuse_same_file(output: AnyPath | None, input: AnyPath | None) -> None:
    """Raise if `output` is `input` by any name, link or redirection. Either may be None."""
    if output is None or input is None or is_dash(output):
        return
    try:
        source = os.fstat(sys.stdin.fileno()) if is_dash(input) else os.stat(input)
        same = os.path.samestat(os.stat(output), source) and os.path.isfile(output)
    except (OSError, ValueError):  # One of them does not exist, so they differ.
        return
    if same:
        raise SettingsError(f"the output {output} is the input file: choose another name")


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` on success."""
    if is_device(Path(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))  # A link stays a link.
    if target.is_dir():
        raise TkpError(f"cannot write {path}: it is a folder; give a file's name")
    if target.exists() and not os.access(target, os.W_OK):
        raise TkpError(f"cannot write {path}: it is read-only; choose another name")
    temporary = target.with_name(f".tkp-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise TkpError(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable"
        ) from None
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
