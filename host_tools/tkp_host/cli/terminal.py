"""Standard output and error while a command runs. No name or message can steer the terminal."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from tkp_host.errors import TkpWarning
from tkp_host.printable import printable


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        self.rich_proxied_file = stream  # Rich draws its displays past a wrapper with this name.

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(printable(text))
        return len(text)

    def fileno(self) -> int:
        raise io.UnsupportedOperation  # With it, click would write to a Windows console directly.

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)


@contextmanager
def guarded_output() -> Iterator[None]:
    """All text is made printable, and our own warnings come without a line of source."""
    out, err = (s and cast(TextIO, _Guarded(s)) for s in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings():
        show = warnings.showwarning

        def show_plainly(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, TkpWarning):
                print(f"Warning: {message}", file=sys.stderr)
            else:
                show(message, category, *where)

        warnings.showwarning = show_plainly  # type: ignore[assignment]
        yield


def unguarded(stream: TextIO) -> TextIO:
    """For our own colours."""
    return getattr(stream, "rich_proxied_file", stream)
