"""The firmware as a program: it obeys the host's commands until Ctrl-C."""
# ruff: noqa: E402

import os

from tkp.board import chip, memory

memory.collect_after(3 * memory.GARBAGE_BYTES)  # Seldom at first, as a node should start soon.
# The ring comes first, while the heap is still in one piece.
if chip.IS_RP2:
    memory.load("tkp.board.ring").aligned_ring()
memory.load("tkp.link.session")

from tkp.errors import SettingsError
from tkp.link.protocol import NODE_FOLDER
from tkp.link.session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.responder import Handler
    from tkp.samplers.base import Sampler
    from tkp.settings import Message

_ENOENT = 2
# Each of these modules has `command(session, ...)`, and costs no RAM until that is sent.
_ON_DEMAND = {
    "baud": "tkp.commands.baud",
    "calibrate": "tkp.commands.calibrate",
    "inject": "tkp.commands.inject",
    "node": "tkp.node.plug_in",
    "probe": "tkp.commands.probe",
    "stimulus": "tkp.commands.stimulus",
}
# Where the file exists, that command's module also has its `boot(session)` called at the start.
_AT_BOOT = {"node": NODE_FOLDER + "/settings"}


class App(Session):
    calibration: "Message | None" = None  # That of the sampler which was opened last.

    def __init__(self) -> None:
        if chip.IS_ESP32:
            super().__init__(memory.load("tkp.link.uart_console").UartConsole())
        else:
            super().__init__(memory.load("tkp.link.usb_console").UsbConsole())

    def run(self) -> None:
        try:
            self._boot_plug_ins()
            self.tidy()
            while True:
                try:
                    while True:
                        self.loop.run_once()
                except Exception as error:
                    if not self.owner:
                        raise
                    self.owner.fail(error)
        finally:
            for plug_in in self.plug_ins:
                plug_in.shut_down()
            if self.acquisition:
                self.acquisition.stop()
            self.console.close()
            memory.collect_after(-1)

    def _boot_plug_ins(self) -> None:
        for name, path in _AT_BOOT.items():
            try:
                if _may_exist(path):
                    memory.load(_ON_DEMAND[name]).boot(self)
            except SettingsError as error:  # It does not fit, and the board must stay in reach.
                self.console.say("tkp %s: %s" % (name, error))

    def handler(self, name: str) -> "Handler":
        if name == "configure":
            return self._configure_with_scale
        if name not in _ON_DEMAND:
            return super().handler(name)
        command = memory.load(_ON_DEMAND[name]).command
        return lambda **arguments: command(self, **arguments)

    def _configure_with_scale(self, **message: "Any") -> "Message":
        reply = self.configure(**message)
        node: "Any" = self.owner
        reply["sensor"] = message.get("sensor") or (node and node.settings.acquisition.sensor)
        reply["calibration"] = self.calibration
        return reply

    def _use_sampler(self, sampler: "Sampler") -> None:
        super()._use_sampler(sampler)
        self.calibration = None
        if sampler.pin is not None and _may_exist(NODE_FOLDER + "/calibration"):
            self.calibration = memory.load("tkp.commands.calibrate").apply(sampler)
            memory.unload("tkp.commands.calibrate")


def _may_exist(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        return error.args[0] != _ENOENT  # The plug-in reports what else is wrong.
    return True


def run() -> None:
    App().run()
