"""The firmware's files. `python -m tkp_host.install.manifest` lists them for `mip`."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import tkp
from tkp.version import VERSION
from tkp_host.boards import BoardSpec
from tkp_host.install.compiler import Target, compile_module
from tkp_host.install.short_names import module_name, with_short_names
from tkp_host.install.slimming import slimmed, terse

FIRMWARE_FOLDER = Path(tkp.__file__).parent
_THUMB = "kernels/thumb_"
# Each file takes whole blocks of 4 kB, and with these a Pico W would have no room for its log.
_ESP32_ONLY = (
    "board/esp32.",
    "kernels/conversions.",
    "link/rehearsal.",
    "link/twin_console.",
    "link/uart_console.",
    "samplers/esp32/",
    "samplers/i2s.",
    "samplers/paced.",
)
PACKAGE_FILES = {"package.json": False, "package-rp2.json": True}  # Whether each is for an RP2.
_VIPER = b"@micropython.viper"


def files_for(board: BoardSpec, mpy: int | None) -> dict[str, bytes]:
    """The source as it is would leave a Pico W too little flash and heap for a node."""
    files = firmware_files(mpy, board.is_rp2)
    if board.chip == "rp2040" and board.has_radio:
        slim = _slim(tuple(_sources().items()))
        files |= {name: terse(slim[name]) for name in files if name.endswith(".py")}
    return files


def firmware_files(mpy: int | None = None, is_rp2: bool = False) -> dict[str, bytes]:
    """The files to install, by their paths inside the package.

    Given a board's `sys.implementation._mpy`, modules are compiled for it where that is possible.
    """
    sources = _sources()
    names = [name for name in sources if not (is_rp2 and name.startswith(_ESP32_ONLY))]
    if not mpy:
        return {name: sources[name] for name in names}
    target = Target(mpy)
    names = [name for name in names if target.runs_thumb or not name.startswith(_THUMB)]
    # Not in the pool: CPython 3.11's parser now and then fails when threads share it.
    # A folder is a package without an `__init__`, and loads sooner.
    names = [name for name in names if not _is_only_a_docstring(sources[name])]
    slim = _slim(tuple(sources.items()))
    with ThreadPoolExecutor() as pool:
        forms = pool.map(
            lambda name: _installed_form(name, sources[name], slim[name], target), names
        )
        return dict(sorted(file for form in forms for file in form.items()))


@cache
def _slim(sources: tuple[tuple[str, bytes], ...]) -> dict[str, bytes]:
    return {name: slimmed(text) for name, text in with_short_names(dict(sources)).items()}


def _installed_form(name: str, source: bytes, slim: bytes, target: Target) -> dict[str, bytes]:
    stem = name.removesuffix(".py")
    # Tracebacks give the module's name for the file's, as the board has that in memory anyway.
    compiled = compile_module(module_name(name), slim, target)
    if compiled is None:
        return {name: source}
    if _VIPER in source and not name.startswith(_THUMB):
        # The `python` kernels are made from this text. As NAME.py it would hide NAME.mpy.
        return {f"{stem}.mpy": compiled, f"{stem}.src": source}
    return {f"{stem}.mpy": compiled}


def _is_only_a_docstring(source: bytes) -> bool:
    return re.fullmatch(rb'"""[^"]*"""\s*', source) is not None


def _sources() -> dict[str, bytes]:
    names = (path.relative_to(FIRMWARE_FOLDER) for path in FIRMWARE_FOLDER.rglob("*.py"))
    return {
        name: (FIRMWARE_FOLDER / name).read_bytes()
        for name in sorted(name.as_posix() for name in names)
        if "/." not in f"/{name}"  # editors and macOS leave hidden twins
    }


def package_json(is_rp2: bool = False) -> str:
    """What `mpremote mip install` reads, with sources relative to the root of a clone."""
    names = firmware_files(is_rp2=is_rp2)
    pairs = (json.dumps([f"tkp/{name}", f"firmware/tkp/{name}"]) for name in names)
    urls = ",\n".join(f"    {pair}" for pair in pairs)
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    if FIRMWARE_FOLDER.parent.name != "firmware":
        raise SystemExit("package.json belongs to a clone: install that with `pip install -e .`")
    for file_name, for_rp2 in PACKAGE_FILES.items():
        (FIRMWARE_FOLDER.parents[1] / file_name).write_text(package_json(for_rp2), newline="\n")
