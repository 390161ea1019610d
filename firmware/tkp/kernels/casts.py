"""Viper's type names, for bytecode and type checkers. The viper compiler never looks here."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8 = Any
    ptr16 = Any
    ptr32 = Any
else:
    ptr8 = ptr16 = ptr32 = object

uint = int
