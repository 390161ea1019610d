"""Turns the desktop MicroPython into the board's: its modules, its print and its root folder."""

import builtins
import gc
import io
import os
import sys
from typing import Any

import micropython
import uctypes
import vfs

from . import wire
from .chip import Module

_REAL: Any = sys
_MODEL_FOLDER = __file__.rsplit("/", 1)[0]


class Runtime:
    def __init__(self, config: dict[str, Any]) -> None:
        self._requests: Any = open(config["request_fd"], "wb")  # noqa: SIM115
        self._replies: Any = open(config["reply_fd"], "rb")  # noqa: SIM115
        self.base = {"sys": sys, "os": os, "micropython": micropython, "uctypes": uctypes}
        self.mpy = _REAL.implementation._mpy
        self.open = open
        self.compile = compile
        pc = vfs.VfsPosix()
        self.disk = Module(pc, listdir=lambda path: [entry[0] for entry in pc.ilistdir(path)])

    def transact(self, message: bytearray, size: int, reply: Any, body: Any) -> None:
        # No branches: a pending KeyboardInterrupt is raised at one, and would tear the message.
        self._requests.write(message, size)
        self._replies.readinto(reply)
        self._replies.readinto(body, reply[wire.BODY])

    def attach(self, clock: Any, flash: Any, stdout: Any) -> None:
        self._flash = flash
        builtins.print = stdout.print
        builtins.__repl_print__ = stdout.show  # type: ignore[attr-defined]

    def start_afresh(self, modules: dict[str, Any]) -> None:
        for _, mount_point in vfs.mount():
            vfs.umount(mount_point)
        vfs.mount(self._flash, "/")
        os.chdir("/")
        sys.path[:] = ["", ".frozen", "/lib"]
        sys.modules.clear()
        for name, module in modules.items():
            sys.modules[name] = sys.modules["u" + name] = module
        gc.enable()
        gc.collect()

    def new_globals(self, name: str) -> dict[str, Any]:
        return {"__name__": name}

    def describe(self, error: BaseException) -> str:
        text = io.StringIO()
        _REAL.print_exception(error, text)
        return "\n".join([row for row in text.getvalue().split("\n") if _MODEL_FOLDER not in row])
