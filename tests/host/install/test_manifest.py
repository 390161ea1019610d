import ast
import os
from pathlib import Path

import mpy_cross
import pytest

from tests.support.micropython import desktop_mpy, run_micropython
from tkp_host.boards import load_board
from tkp_host.emulator.image import file_system, files_in
from tkp_host.install.compiler import Target, compile_module
from tkp_host.install.manifest import PACKAGE_FILES, firmware_files, package_json
from tkp_host.install.slimming import terse

CLONE = Path(__file__).parents[3]


@pytest.mark.parametrize(("name", "is_rp2"), PACKAGE_FILES.items())
def test_the_package_files_list_every_firmware_file(name, is_rp2):
    is_current = (CLONE / name).read_text() == package_json(is_rp2)
    assert is_current, f"{name} is stale: run `python -m tkp_host.install.manifest`"


@pytest.mark.parametrize(("mpy", "spare_kb"), [(0x1306, 224), (None, 16)], ids=["deploy", "mip"])
def test_a_pico_ws_flash_holds_the_firmware(mpy, spare_kb):
    files = {f"lib/tkp/{name}": data for name, data in firmware_files(mpy, is_rp2=True).items()}
    files |= {f"log/{number}": bytes(4096) for number in range(spare_kb // 4)}
    pico_w = load_board("pico_w")
    assert files_in(file_system(files, pico_w), pico_w) == files


def test_the_firmware_is_every_module_of_the_package():
    folder = CLONE / "firmware" / "tkp"
    assert firmware_files() == {
        Path(parent, name).relative_to(folder).as_posix(): Path(parent, name).read_bytes()
        for parent, _, names in os.walk(folder)
        for name in names
        if name.endswith(".py")
    }


def modules(files):
    return {name.rpartition(".")[0] for name in files if not name.endswith(".src")}


@pytest.mark.parametrize(
    ("mpy", "header", "has_thumb"),
    [
        (0x1306, b"M\x06\x13\x1f", True),
        (0x1F06, b"M\x06\x1f\x1f", True),
        (0x2B06, b"M\x06\x2b\x1f", False),
        (0x32F06, b"M\x06\x6f\x1f\x03", False),
    ],
    ids=["RP2040", "RP2350", "Xtensa", "RV32 with Zba and Zcmp"],
)
def test_each_architecture_gets_its_own_machine_code(mpy, header, has_thumb):
    files, sources = firmware_files(mpy), firmware_files()
    assert files["kernels/marks.mpy"].startswith(header)
    assert files["kernels/marks.src"] == sources["kernels/marks.py"]
    assert files["app.mpy"].startswith(b"M\x06\x00")
    assert not [name for name in files if name.endswith(".py")]
    left_out = {name for name in modules(sources) if not has_thumb and "thumb" in name}
    left_out |= {name for name in modules(sources) if sources[f"{name}.py"].count(b"\n") == 1}
    assert modules(files) == modules(sources) - left_out | {"version"}


@pytest.mark.parametrize(
    ("mpy", "app"),
    [(0x1206, "app.mpy"), (0x0306, "app.mpy"), (0x1307, "app.py")],
    ids=["another sub-version", "no emitter", "another version"],
)
def test_what_a_board_could_not_load_stays_source(mpy, app):
    files = firmware_files(mpy)
    assert {app, "kernels/marks.py"} <= files.keys()
    assert len(modules(files)) == len(files)


def test_an_mpy_cross_that_cannot_run_gives_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(mpy_cross, "mpy_cross", str(tmp_path / "absent"))
    assert compile_module("never_cached.py", b"", Target(0x1306)) is None


def test_a_traceback_names_the_source(tmp_path):
    compiled = compile_module("tkp/deep/bad.py", b"\n1 / 0\n", Target(desktop_mpy()))
    (tmp_path / "bad.mpy").write_bytes(compiled)
    program = """
import io
sys.path.append(given)
try:
    import bad
except ZeroDivisionError as error:
    sys.print_exception(error, text := io.StringIO())
print(json.dumps(text.getvalue()))
"""
    assert 'File "tkp/deep/bad.py", line 2' in run_micropython(program, str(tmp_path))


def test_terse_source_is_the_same_code_on_the_same_lines():
    def code(source):
        module = ast.parse(source)
        for node in ast.walk(module):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        return ast.dump(module), [getattr(node, "lineno", 0) for node in ast.walk(module)]

    sources = firmware_files().values()
    assert [code(terse(text)) for text in sources] == list(map(code, sources))
    assert sum(len(terse(text)) for text in sources) < 0.8 * sum(map(len, sources))
