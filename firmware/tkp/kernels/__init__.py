"""The inner loops, as Thumb assembly, as viper, or as the viper source run as bytecode.

No kernel allocates as machine code. The viper source keeps every result within 32 bits and
stores nothing negative in a 32-bit array, so it gives the same bits with 32-bit words, 64-bit
words and Python's integers.
"""

import sys

from tkp.board import memory
from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAMES = ("thumb", "viper", "python")

_IN_ASSEMBLY = ("core", "frames", "band", "engine")
_ARM_ARCHITECTURES = range(4, 9)  # armv6m to armv7emdp, as .mpy files number them
_ARCHITECTURE = getattr(sys.implementation, "_mpy", 0) >> 10 & 15


class Kernels:
    """One flavour of the kernels. A module is compiled when something first needs it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._modules: "dict[str, dict[str, Any]]" = {}

    def get(self, module: str, name: str) -> "Any":
        """A function or constant of a module in this package."""
        module = self.home(module)
        if module not in self._modules:
            if self.name == "python":
                self._modules[module] = _as_bytecode(module)
            else:
                self._modules[module] = memory.load("tkp.kernels." + module).__dict__
        return self._modules[module][name]

    def home(self, module: str) -> str:
        """The module itself, or its twin in assembly."""
        return "thumb_" + module if self.name == "thumb" and module in _IN_ASSEMBLY else module

    def drop(self, module: str) -> None:
        """Frees a module that has done its job. An ESP32 never frees machine code."""
        if sys.platform != "esp32" and module in self._modules:
            del self._modules[module]
            memory.unload("tkp.kernels." + module)


def _as_bytecode(module: str) -> "dict[str, Any]":
    """A build without the emitter rejects a whole file for one decorator, so leave them out."""
    path = __file__[: __file__.rindex("__init__")] + module
    try:
        file = open(path + ".py")  # noqa: SIM115
    except OSError:  # Beside a .mpy, the source has a name that `import` passes over.
        file = open(path + ".src")  # noqa: SIM115
    with file:
        source = "".join("\n" if "micropython" in line else line for line in file)
    namespace = {"const": int, "uint": int, "ptr8": object, "ptr16": object, "ptr32": object}
    exec(source, namespace)
    return namespace


def _runs_here(name: str) -> bool:
    if name == "thumb" and _ARCHITECTURE not in _ARM_ARCHITECTURES:
        return False
    if name == "python":
        return True
    if sys.implementation.name != "micropython" or not _ARCHITECTURE:
        return False
    try:
        memory.load("tkp.kernels." + ("thumb_core" if name == "thumb" else "marks"))
    except (SyntaxError, ImportError):
        return False
    return True


_AVAILABLE = [Kernels(name) for name in NAMES if _runs_here(name)]


def available() -> "list[str]":
    """The flavours that run here, fastest first."""
    return [kernels.name for kernels in _AVAILABLE]


def load(name: "str | None" = None) -> Kernels:
    """The flavour of that name, or the fastest."""
    for kernels in _AVAILABLE:
        if name is None or name == kernels.name:
            return kernels
    raise SettingsError("kernel %r does not run here: use %s" % (name, " or ".join(available())))
