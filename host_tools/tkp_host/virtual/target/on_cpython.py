"""Runs board code on CPython, with an import system, builtins and modules of its own."""

import __future__

import _thread
import builtins
import errno
import gc
import importlib
import io
import os
import re
import signal
import sys
import threading
import time
import traceback
from types import FrameType, ModuleType
from typing import Any

from . import wire
from .chip import Module

_MODEL_FOLDER = os.path.dirname(__file__)
_SHARED_MODULES = (
    "array binascii cmath collections errno hashlib heapq io json math random re struct"
)
_FILE_FUNCTIONS = "chdir getcwd ilistdir listdir mkdir remove rename rmdir stat statvfs"
_EMITTER = re.compile(r"^\s*@micropython\.(viper|native|asm_)", re.MULTILINE)
_BUSY_S = 0.1
_NOMINAL_FREE_BYTES = 200_000


class Runtime:
    mpy = 0

    def __init__(self, config: dict[str, Any]) -> None:
        self._requests = open(os.dup(1), "wb")  # noqa: SIM115
        self._replies: Any = sys.stdin.buffer
        os.dup2(2, 1)
        self.disk = Module(os, open=_open_unbuffered, rename=os.replace)
        self._modules: dict[str, Any] = {}
        self._path: list[str] = []

    def transact(self, message: bytearray, size: int, reply: Any, body: Any) -> None:
        try:
            self._requests.write(memoryview(message)[:size])
            self._requests.flush()
            answered = self._replies.readinto(reply)
        except OSError:
            answered = 0
        if not answered:
            os._exit(0)
        self._replies.readinto(memoryview(body).cast("B")[: reply[wire.BODY]])

    def attach(self, clock: Any, flash: Any, stdout: Any) -> None:
        self._clock = clock
        self._flash = flash
        self.open = flash.open
        own = {"__import__": self._import, "open": flash.open, "print": stdout.print}
        self._builtins = vars(builtins) | own | {"const": _same}
        files = {name: getattr(flash, name) for name in _FILE_FUNCTIONS.split()}
        self.base = {
            "sys": Module(
                path=self._path,
                modules=self._modules,
                exit=sys.exit,
                maxsize=sys.maxsize,
                byteorder=sys.byteorder,
            ),
            "os": Module(sep="/", unlink=flash.remove, urandom=os.urandom, **files),
            "micropython": Module(const=_same, alloc_emergency_exception_buf=_same),
        }
        sys.displayhook = stdout.show
        signal.signal(signal.SIGINT, self._let_time_pass)
        threading.Thread(target=self._watch_for_busy_loops, daemon=True).start()

    def start_afresh(self, modules: dict[str, Any]) -> None:
        self._flash.chdir("/")
        self._path[:] = ["", "/lib"]
        self._modules.clear()
        self._modules.update(modules)
        self._modules["gc"] = Module(
            gc, mem_free=lambda: _NOMINAL_FREE_BYTES, mem_alloc=lambda: 0, threshold=_same
        )

    def new_globals(self, name: str) -> dict[str, Any]:
        return {"__name__": name, "__builtins__": self._builtins}

    def compile(self, source: str, name: str, mode: str) -> Any:
        if _EMITTER.search(source):
            raise SyntaxError("invalid micropython decorator")
        if mode == "single" and source.lstrip().startswith("#"):
            mode = "exec"  # CPython's prompt wants a statement; the host's commands are comments.
        return compile(source, name, mode, __future__.annotations.compiler_flag, dont_inherit=True)

    def describe(self, error: BaseException) -> str:
        rows = ["Traceback (most recent call last):"]
        for frame in traceback.extract_tb(error.__traceback__):
            if not frame.filename.startswith(_MODEL_FOLDER):
                rows.append(f'  File "{frame.filename}", line {frame.lineno}, in {frame.name}')
        number = error.args[0] if isinstance(error, OSError) and error.args else 0
        if number in errno.errorcode:
            rows.append(f"OSError: [Errno {number}] {errno.errorcode[number]}")
        else:
            rows.append(f"{type(error).__name__}: {error}")
        return "\n".join(rows) + "\n"

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Any = None, level: int = 0
    ) -> Any:
        if level:
            package = scope["__name__"].rsplit(".", level - ("__path__" in scope))[0]
            name = f"{package}.{name}" if name else package
        module = self._load(name)
        for item in names or ():
            if item != "*" and hasattr(module, "__path__") and not hasattr(module, item):
                # MicroPython ignores these names; CPython's `from` needs a submodule loaded.
                self._find(f"{name}.{item}")
        return module if names is not None else self._modules[name.partition(".")[0]]

    def _load(self, name: str) -> Any:
        if (module := self._find(name)) is None:
            raise ImportError(f"no module named '{name}'")
        return module

    def _find(self, name: str) -> Any:
        parent_name, _, leaf = name.rpartition(".")
        parent = self._load(parent_name) if parent_name else None
        if name in _SHARED_MODULES.split():
            self._modules.setdefault(name, importlib.import_module(name))
        if name in self._modules:
            return self._modules[name]
        for folder in [getattr(parent, "__path__", "/-")] if parent else self._path:
            stem = f"{folder}/{leaf}" if folder else leaf
            is_package = os.path.isdir(self._flash.on_disk(stem))
            path = f"{stem}/__init__.py" if is_package else f"{stem}.py"
            if is_package or os.path.isfile(self._flash.on_disk(path)):
                module = self._run_module(name, path, stem if is_package else None)
                if parent:
                    setattr(parent, leaf, module)
                return module
        return None

    def _run_module(self, name: str, path: str, folder: str | None) -> ModuleType:
        module = self._modules[name] = ModuleType(name)
        vars(module).update(self.new_globals(name), __file__=path)
        if folder:
            vars(module)["__path__"] = folder
        try:
            if os.path.isfile(self._flash.on_disk(path)):
                with self.open(path) as file:
                    exec(self.compile(file.read(), path, "exec"), vars(module))
        except BaseException:
            self._modules.pop(name, None)
            raise
        return module

    def _watch_for_busy_loops(self) -> None:
        """Code that never calls the hardware must still see Ctrl-C and the watchdog."""
        board_us, cpu_s = -1, 0.0
        while True:
            time.sleep(_BUSY_S / 2)
            if self._clock.now_us != board_us:
                board_us, cpu_s = self._clock.now_us, time.process_time()
            elif time.process_time() - cpu_s > _BUSY_S:
                _thread.interrupt_main()

    def _let_time_pass(self, number: int, frame: FrameType | None) -> None:
        if frame and not frame.f_code.co_filename.startswith(_MODEL_FOLDER):
            self._clock.observe(int(_BUSY_S * 1e6))


def _same(value: Any = None) -> Any:
    return value


def _open_unbuffered(path: str, mode: str) -> Any:
    file = io.FileIO(path, mode.replace("t", ""))
    return file if "b" in mode else io.TextIOWrapper(file, "utf-8", newline="", write_through=True)
