"""Board set-up: MicroPython by esptool or a UF2 drive, then the firmware by mpremote."""

from collections.abc import Callable

# Told what is going on, the bytes done and the bytes in all (None while that is unknown).
Progress = Callable[[str, int, int | None], None]


def no_progress(what: str, done_bytes: int, total_bytes: int | None) -> None:
    """The `Progress` of a caller that shows none."""
