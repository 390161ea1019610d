"""Compiles modules with mpy-cross, for the interpreter of one board."""

import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

# In the order of py/persistentcode.h, which numbers them from 1.
_ARCHITECTURES = dict(
    enumerate(
        (
            *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
            *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
        ),
        start=1,
    )
)
_ARCHITECTURE_BITS = 0x3C  # of a header's third byte
_TIMEOUT_S = 30


@dataclass(frozen=True)
class Target:
    """What a board can load, from its `sys.implementation._mpy`."""

    mpy: int

    def __str__(self) -> str:
        architecture = f" ({self.architecture})" if self.architecture else ""
        return f".mpy {self.mpy & 0xFF}.{self.mpy >> 8 & 3}{architecture}"

    @property
    def architecture(self) -> str | None:
        return _ARCHITECTURES.get(self.mpy >> 10 & 15)

    @property
    def runs_thumb(self) -> bool:
        return (self.architecture or "").startswith(("armv6m", "armv7"))

    @property
    def options(self) -> list[str]:
        if not self.architecture:
            return []
        flags = self.mpy >> 16
        return [f"-march={self.architecture}", *([f"-march-flags={flags}"] if flags else [])]

    def loads(self, compiled: bytes) -> bool:
        """Bytecode needs the same version, and machine code the same sub-version too."""
        _, version, features = compiled[:3]
        is_bytecode = not features & _ARCHITECTURE_BITS
        return version == self.mpy & 0xFF and (is_bytecode or features & 3 == self.mpy >> 8 & 3)


@cache
def compile_module(name: str, source: bytes, target: Target) -> bytes | None:
    """The .mpy file, whose tracebacks say `name`; None if mpy-cross can make none that loads."""
    try:
        import mpy_cross
    except (ImportError, SystemExit):  # It exits where it has no program for this system.
        return None
    with tempfile.TemporaryDirectory(prefix="tkp-") as folder:
        # Through files, as Windows changes the line ends in a pipe.
        Path(folder, "module.py").write_bytes(source)
        # Flags would be stamped on plain bytecode too, and tie it to this build for nothing.
        options = target.options if b"@micropython." in source else []
        command = [mpy_cross.mpy_cross, *options, "-s", name, "module.py"]
        mpy_cross.fix_perms()
        try:
            subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=_TIMEOUT_S)
            compiled = Path(folder, "module.mpy").read_bytes()
        except (OSError, subprocess.SubprocessError):
            return None
    return compiled if target.loads(compiled) else None
