"""What the user asked of a file, and the answers that every reader gives in the same words."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from tkp_host.errors import InputError, SettingsError
from tkp_host.files.signal import shortened

_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Request:
    """`path` is a regular file; `name` is what messages call it."""

    path: Path
    name: str
    channel: int | str | None = None
    fs: float | None = None
    time_unit: str | None = None
    sheet: str | None = None

    def error(self, message: str, line: int | None = None) -> InputError:
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{where}: {message}")

    def rate(self, stated_hz: float | None, why_not: str = "it states no sample rate") -> float:
        """The user's rate, else the file's."""
        rate_hz = self.fs or stated_hz
        if not rate_hz:
            raise self.error(f"{why_not}: pass --fs HZ (in Python, fs=)")
        return float(rate_hz)

    def pick(self, names: Sequence[str], is_signal: Callable[[int], bool] = lambda _: True) -> int:
        """The wanted channel's index: a number from 0, a name, or a part of just one name.

        The default is the first that holds a signal.
        """
        if self.channel is None:
            return next(filter(is_signal, range(len(names))), 0) if len(names) > 1 else 0
        wanted = str(self.channel).strip().casefold()
        if wanted.isdecimal():
            matches = [int(wanted)] if int(wanted) < len(names) else []
        else:
            folded = [name.casefold() for name in names]
            matches = [i for i, name in enumerate(folded) if name == wanted]
            matches = matches or [i for i, name in enumerate(folded) if wanted in name]
        if len(matches) == 1:
            return matches[0]
        listed = [name if name == str(i) else f"{i} ({name})" for i, name in enumerate(names)]
        problem = "several channels like" if matches else "no channel"
        raise SettingsError(
            f"{self.name} has {problem} {self.channel!r}: pass --channel with one of "
            + shortened(listed, _NAMES_SHOWN)
        )

    def damaged(self, cause: Exception) -> InputError:
        return self.error(f"it is damaged or cut off ({cause}): copy it again")

    @contextmanager
    def blaming_the_file(self) -> Iterator[None]:
        """Around a library that meets a damaged file with any kind of exception."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # noqa: BLE001
            raise self.damaged(error) from None

    def complex_samples(self, channel: str) -> InputError:
        return self.error(
            f"channel {channel} holds complex (IQ) samples, whose envelope is their magnitude: "
            "take abs() of them, which needs no tracker"
        )

    def library(self, module: str, kind: str) -> ModuleType:
        """One of the readers in the `formats` extra."""
        try:
            return import_module(module)
        except ImportError:
            from tkp_host.extras import how_to_install

            raise self.error(f"{kind} needs {module}: {how_to_install('formats')}") from None

    def refuse_larger_than(self, limit_bytes: int, kind: str, size: int | None = None) -> None:
        size = self.path.stat().st_size if size is None else size
        if size > limit_bytes:
            raise self.error(
                f"it holds {size / 1e9:.2f} GB, and the limit for {kind} is "
                f"{limit_bytes / 1e9:g} GB: split it, or use WAV or .npy, which have no limit"
            )
