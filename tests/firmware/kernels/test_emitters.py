"""Every module compiles for every board, and avoids the faults of MicroPython's emitters."""

from pathlib import Path

import pytest

import tkp
from benchmarks.machine_code.mpy import compile_mpy, compiled_names, machine_code
from benchmarks.machine_code.xtensa import stores_through_a6
from tests.support.processors import PROCESSORS

FIRMWARE = Path(tkp.__file__).parent
SOURCES = sorted(FIRMWARE.rglob("*.py"))


@pytest.mark.parametrize("architecture", PROCESSORS)
def test_every_module_compiles(architecture):
    assert FIRMWARE / "kernels" / "thumb_core.py" in SOURCES
    for source in SOURCES:
        if architecture.startswith("arm") or not source.name.startswith("thumb"):
            assert compile_mpy(source, architecture).startswith(b"M")


def test_no_viper_function_stores_at_a_constant_index_that_xtensa_gets_wrong():
    faulty = {
        f"{source.stem}.{name}": stores_through_a6(function.code)
        for source in SOURCES
        if compiled_names(source, ("viper",)) and not source.name.startswith("thumb")
        for name, function in machine_code(source, "xtensawin").items()
    }
    assert "frames.append_crc" in faulty
    assert not [name for name in faulty if faulty[name]], "use an index in a variable"


@pytest.mark.parametrize("pointer", ["ptr8", "ptr16", "ptr32"])
@pytest.mark.parametrize(
    ("statement", "is_faulty"),
    [
        ("p[255] = 0x206A606A", False),
        ("p[0] = p[256]", False),
        ("p[n + 256] = n", False),
        ("p[256] = n", True),
        ("p[-1] = n", True),
        ("p[_FAR + 1] = 100_000", True),
    ],
)
def test_such_a_store_is_found(tmp_path, pointer, statement, is_faulty):
    source = tmp_path / "kernel.py"
    source.write_text(
        f"_FAR = const(5000)\n@micropython.viper\ndef f(p: {pointer}, n: int):\n    {statement}\n"
    )
    assert stores_through_a6(machine_code(source, "xtensawin")["f"].code) == is_faulty
