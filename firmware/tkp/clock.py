"""MicroPython's clock functions, which CPython's `time`, and so a type checker, does not know.

Ticks wrap at 2**30: compare them only with `ticks_diff`.
"""

from time import (  # type: ignore[attr-defined]
    sleep_ms,
    sleep_us,
    ticks_add,
    ticks_diff,
    ticks_ms,
    ticks_us,
)

__all__ = ["sleep_ms", "sleep_us", "ticks_add", "ticks_diff", "ticks_ms", "ticks_us"]
