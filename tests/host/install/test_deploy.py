"""Deploying with the real mpremote to a virtual board. A few small files play the firmware."""

import itertools
import math
import os
from contextlib import suppress
from types import SimpleNamespace

import pytest

from tkp_host.emulator import EmulatedPico
from tkp_host.errors import BoardError
from tkp_host.install import deploy as deploying
from tkp_host.install import on_board
from tkp_host.install.deploy import check_micropython, deploy
from tkp_host.install.main_py import MAIN_PY, install_main_py
from tkp_host.install.manifest import files_for
from tkp_host.install.remote import Identity, Remote
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.faults import Faults

OLD = {"__init__.py": b"", "app.py": b"# old\n", "same.py": b"# same\n", "gone/a.py": b"# gone\n"}
NEW = {
    "__init__.py": b"",
    "app.py": "# µ \x03\x04\r\n".encode() * 60,
    "same.py": b"# same\n",
    "deep/er/b.py": b"# new\n",
}
USER_FILES = {"boot.py": b"print('hello')\n", "lib/mine.py": b"1\n", "log/0.bin": bytes(range(256))}
USER_MAIN = b"# caf\xe9\nwhile True:\n    pass\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def read(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def in_lib(files):
    return {f"lib/tkp/{name}": content for name, content in files.items()}


@pytest.fixture(autouse=True)
def small_firmware(monkeypatch):
    monkeypatch.setattr(deploying, "files_for", lambda board, mpy: NEW)


@pytest.fixture
def flash(tmp_path):
    return tmp_path / "flash"


@pytest.fixture
def board_with(flash):
    def board_with(files, **faults):
        write(flash, files)
        return VirtualBoard(flash=flash, firmware=False, faults=Faults(**faults))

    return board_with


def test_an_update_copies_what_changed_and_touches_nothing_else(board_with, flash):
    with board_with(in_lib(OLD) | USER_FILES) as board:
        done = deploy(Remote(board.port))
        again = deploy(Remote(board.port))
    assert read(flash) == in_lib(NEW) | USER_FILES | {"main.py": MAIN_PY}
    assert not (flash / "lib/tkp/gone").exists()
    assert (done.copied, done.removed) == (["app.py", "deep/er/b.py"], ["gone/a.py"])
    assert (done.main_py.action, again.main_py.action, again.copied) == ("written", "unchanged", [])


class FolderRemote:
    """Runs on_board.py in this process on a folder, and loses power after so many changes."""

    port = "folder"

    def __init__(self, root, monkeypatch, changes=math.inf):
        self._root, self._changes = root, changes
        disk = SimpleNamespace(
            **{name: self._rooted(name, 0) for name in ("stat", "listdir", "statvfs")},
            **{name: self._rooted(name, 1) for name in ("mkdir", "rmdir", "remove", "rename")},
        )
        monkeypatch.setattr(on_board, "os", disk)
        monkeypatch.setattr(on_board, "gc", SimpleNamespace(collect=bool))  # The PC's takes long.
        monkeypatch.setattr(on_board, "open", self._open, raising=False)
        identity = ["micropython", [1, 28, 0, ""], "Board with RP2040"]
        monkeypatch.setattr(on_board, "identify", lambda: identity)

    def call(self, *calls):
        return [getattr(on_board, name)(*arguments) for name, *arguments in calls]

    def copy(self, files, *progress):
        for path, content in files.items():
            with self._open(path, "wb") as file:
                file.write(content)

    def _spend(self, changes):
        self._changes -= changes
        if self._changes < 0:
            raise KeyboardInterrupt

    def _rooted(self, name, changes):
        def function(*paths):
            self._spend(changes)
            return getattr(os, name)(*(self._root / path[1:] for path in paths))

        return function

    def _open(self, path, mode):
        if "w" in mode:
            self._spend(1)
            (self._root / path[1:]).write_bytes(b"half")
            self._spend(1)
        return (self._root / path[1:]).open(mode)


def test_no_interruption_leaves_a_mixture_and_the_next_run_finishes(tmp_path, monkeypatch):
    seen = []
    for changes in itertools.count():
        flash = tmp_path / str(changes)
        write(flash, in_lib(OLD) | {"main.py": USER_MAIN})
        with suppress(KeyboardInterrupt):
            deploy(FolderRemote(flash, monkeypatch, changes), may_replace_main=lambda: True)
            break
        seen.append(read(flash / "lib/tkp"))
        assert seen[-1] in (OLD, NEW, {})
        assert read(flash)["main.py"] == USER_MAIN
        done = deploy(FolderRemote(flash, monkeypatch), may_replace_main=lambda: True)
        assert read(flash / "lib") == {f"tkp/{name}": content for name, content in NEW.items()}
        assert read(flash)["main.py"] == MAIN_PY
        assert read(flash)[done.main_py.backup[1:]] == USER_MAIN
    assert all(state in seen for state in (OLD, NEW, {}))


def test_a_cable_pulled_while_copying(board_with, flash):
    with board_with(in_lib(OLD) | {"main.py": MAIN_PY}) as board:

        def pull(what, done_bytes, total_bytes):
            if done_bytes:
                board.unplug()

        with pytest.raises(BoardError, match=r"check its cable|plug the board in"):
            deploy(Remote(board.port), progress=pull)
        assert read(flash / "lib/tkp") == OLD
        board.plug()
        assert "app.py" not in deploy(Remote(board.port)).copied
    assert read(flash) == in_lib(NEW) | {"main.py": MAIN_PY}


def test_a_damaged_file_never_goes_live(board_with, flash):
    def damage(what, done_bytes, total_bytes):
        if done_bytes == total_bytes:
            write(flash / deploying.INCOMING[1:], {"app.py": NEW["app.py"].upper()[::-1]})

    with board_with(in_lib(OLD)) as board, pytest.raises(BoardError, match=r"app\.py arrived dam"):
        deploy(Remote(board.port), progress=damage)
    assert read(flash / "lib/tkp") == OLD


def test_a_user_s_main_stays_without_consent_and_is_backed_up_with_it(board_with, flash):
    before = {"main.py": USER_MAIN, "main.py.bak": b"older"}
    with board_with(before) as board:
        assert install_main_py(Remote(board.port), lambda: False).action == "kept"
        assert read(flash) == before
        assert install_main_py(Remote(board.port), lambda: True).backup == "/main.py.bak2"
    assert read(flash) == before | {"main.py": MAIN_PY, "main.py.bak2": USER_MAIN}


@pytest.mark.parametrize(
    ("source", "action"),
    [
        (b"", "written"),
        (b"import tkp.app\r\n\r\ntkp.app.run()  # mine\r\n", "unchanged"),
        (b"# only notes\n", "kept"),
        (MAIN_PY + b"blink()\n", "kept"),
        (MAIN_PY + b"#" * 2000 + b"\nblink()\n", "kept"),
    ],
    ids=["empty", "ours", "notes", "edited", "edited far down"],
)
def test_whose_main_it_is(flash, monkeypatch, source, action):
    write(flash, {"main.py": source})
    assert install_main_py(FolderRemote(flash, monkeypatch), lambda: False).action == action
    assert read(flash) == {"main.py": MAIN_PY if action == "written" else source}


def test_a_flash_with_room_for_one_version_only(board_with, flash):
    old = in_lib({"big.py": bytes(70_000), "app.py": NEW["app.py"]}) | {"main.py": MAIN_PY}
    with board_with(old, flash_bytes=110_000) as board:
        assert "app.py" not in deploy(Remote(board.port)).copied
    assert read(flash) == in_lib(NEW) | {"main.py": MAIN_PY}


@pytest.mark.parametrize(
    ("files", "faults", "message"),
    [
        ({}, {"micropython_version": (1, 27, 0)}, r"1\.27\.0.*needs 1\.28\.0.*run `tkp flash`"),
        ({"data": bytes(70_000)}, {"flash_bytes": 110_000}, r"too full.*delete \d+ kB"),
        ({"tkp/app.py": b""}, {}, "/tkp on the board would be imported in place"),
    ],
)
def test_a_refusal_changes_nothing(board_with, flash, files, faults, message):
    with (
        board_with(in_lib(OLD) | files, **faults) as board,
        pytest.raises(BoardError, match=message),
    ):
        deploy(Remote(board.port))
    assert read(flash) == in_lib(OLD) | files


@pytest.mark.parametrize("version", [[1, 28, 0, ""], [1, 29, 0, "preview"], [2, 0, 0]])
def test_later_versions_are_taken(version):
    assert check_micropython(Identity("micropython", version, "Board with RP2040")).name == "pico"


@pytest.mark.parametrize(
    ("name", "version", "chip", "message"),
    [
        ("micropython", [1, 28, 0, "preview"], "RP2040", r"1\.28\.0-preview"),
        ("micropython", [1, 9, 4], "ESP32", r"1\.9\.4"),
        ("circuitpython", [9, 2, 0, ""], "rp2040", "runs circuitpython"),
        ("micropython", [1, 28, 0, ""], "ESP8266", "not supported"),
    ],
)
def test_other_systems_are_refused(name, version, chip, message):
    with pytest.raises(BoardError, match=message):
        check_micropython(Identity(name, version, f"Board with {chip}"))


@pytest.mark.emulator
@pytest.mark.timeout(600)
def test_a_pico_has_the_memory_to_update_the_whole_firmware(monkeypatch):
    monkeypatch.setattr(deploying, "files_for", files_for)
    with EmulatedPico(files=in_lib({"version.mpy": b"old"})) as pico:
        done = deploy(Remote(pico.port, patience=10))
    assert (done.copied, done.compiled != []) == (["version.mpy"], True)


@pytest.mark.emulator
@pytest.mark.timeout(600)
def test_stock_micropython_and_its_littlefs():
    with EmulatedPico(files=in_lib(OLD) | USER_FILES | {"main.py": b"print(1)\n"}) as pico:
        done = deploy(Remote(pico.port, patience=10), may_replace_main=lambda: True)
        files = pico.files()
    del files["tkp_defaults.json"]  # by which the emulator says that it is one
    assert done.identity.machine == done.identity.board.machine
    assert files == in_lib(NEW) | USER_FILES | {"main.py": MAIN_PY, "main.py.bak": b"print(1)\n"}
