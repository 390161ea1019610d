"""A copy that allocates nothing. Importing it is a SyntaxError where viper is missing."""

from typing import Any

import micropython

ptr8: Any


@micropython.viper
def move(destination: int, source: int, size: int):  # type: ignore[no-untyped-def]  # noqa: ANN201
    to = ptr8(destination)  # noqa: F821
    origin = ptr8(source)  # noqa: F821
    for i in range(size):
        to[i] = origin[i]
