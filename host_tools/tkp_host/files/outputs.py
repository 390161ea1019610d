"""Writing a file without harming the input, or an older output if the run fails."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tkp_host.errors import SettingsError, TkpError

AnyPath = str | os.PathLike[str]
Recogniser = Callable[[Path], bool]


class OutputTakenError(TkpError):
    """An output's name belongs to a file that may be somebody's only copy."""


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


def is_taken(path: AnyPath) -> bool:
    """Whether writing there would destroy something. An empty file holds nothing to lose."""
    if is_dash(path) or is_device(Path(path)) or not os.path.lexists(path):
        return False
    return not os.path.isfile(path) or os.path.getsize(path) > 0


def refuse_replacing(path: AnyPath, *, overwrite: bool, is_own: Recogniser | None = None) -> None:
    """The rule for every output: without `overwrite`, it replaces only an empty file, or one
    that `is_own` knows as an earlier result of the same command.

    A command whose results cannot be made again, such as a recording, gives no `is_own`.
    """
    if overwrite or not is_taken(path):
        return
    if not (is_own and os.path.isfile(path) and is_own(Path(path))):
        what = ", and is no earlier result of this command" if is_own else ""
        raise OutputTakenError(
            f"{path} exists already{what}: choose another name, or pass --overwrite"
        )


def starting_with(*starts: str) -> Recogniser:
    """Knows a text file by its first characters, such as a CSV's title row."""

    def recognise(path: Path) -> bool:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.read(max(map(len, starts))).startswith(starts)

    return recognise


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
        move_into_place(temporary, target, path)
    finally:
        temporary.unlink(missing_ok=True)


def move_into_place(temporary: Path, target: Path, name: AnyPath) -> None:
    """`os.replace`, whose own error would name the temporary file."""
    try:
        os.replace(temporary, target)
    except OSError as error:
        raise TkpError(
            f"cannot replace {name}: {error.strerror}; close it if another program has it open, "
            "or choose another name"
        ) from None
