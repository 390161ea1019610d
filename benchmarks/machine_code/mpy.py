"""Compiles firmware with mpy-cross and takes the machine code out of the .mpy file."""

import ast
import io
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

_VERSION = b"M\x06"
_BYTECODE, _NATIVE, _VIPER, _ASSEMBLY = range(4)
_STR, _BYTES, _TUPLE = 5, 6, 10
_EMITTERS = ("viper", "asm_thumb")


@dataclass(frozen=True)
class Function:
    """Viper takes (function, count, keywords, objects); assembly takes its arguments in r0-r3."""

    code: bytes
    is_viper: bool = False
    entry: int = 0


def compile_mpy(source: Path, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "module.mpy")
        arguments = (f"-march={architecture}", "-o", str(output), str(source))
        compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = compiler.communicate()[0].decode()
        if compiler.returncode:
            raise SyntaxError(f"{source} does not compile for {architecture}: {complaint}")
        return output.read_bytes()


def machine_code(source: Path, architecture: str = "armv6m") -> dict[str, Function]:
    """A module's viper and assembly functions, by name."""
    reader = _Reader(compile_mpy(source, architecture))
    if reader.read(4)[:2] != _VERSION:
        raise ValueError("mpy-cross writes a format other than 6, which this reader knows")
    name_count, object_count = reader.number(), reader.number()
    for _ in range(name_count):
        reader.skip_name()
    for _ in range(object_count):
        reader.skip_object()
    # The file leaves out their names, but keeps the order of the source.
    return dict(zip(compiled_names(source), reader.functions(), strict=True))


def compiled_names(source: Path, emitters: tuple[str, ...] = _EMITTERS) -> list[str]:
    functions = [
        node
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(mark).endswith(emitters) for mark in node.decorator_list)
    ]
    return [node.name for node in sorted(functions, key=lambda node: node.lineno)]


class _Reader(io.BytesIO):
    """Follows py/persistentcode.c."""

    def number(self) -> int:
        value = 0
        while True:
            byte = self.read(1)[0]
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value

    def skip_name(self) -> None:
        length, is_built_in = divmod(self.number(), 2)
        if not is_built_in:
            self.read(length + 1)

    def skip_object(self) -> None:
        kind = self.read(1)[0]
        if kind == _TUPLE:
            for _ in range(self.number()):
                self.skip_object()
        elif kind >= _STR:
            self.read(self.number() + (kind in (_STR, _BYTES)))

    def functions(self) -> Iterator[Function]:
        header = self.number()
        kind, has_children, code = header & 3, header & 4, self.read(header >> 3)
        for _ in range({_BYTECODE: 0, _NATIVE: 1, _VIPER: 1, _ASSEMBLY: 3}[kind]):
            self.number()
        if kind in (_VIPER, _ASSEMBLY):
            yield Function(code, kind == _VIPER)
        for _ in range(self.number() if has_children else 0):
            yield from self.functions()
