import ast
import textwrap
import time
from contextlib import ExitStack

import pytest
import serial

from tkp_host.virtual import Faults, VirtualBoard

PRELUDE = "import gc, machine, micropython, os, select, sys, time\nout = sys.stdout.buffer\n"


class Bench:
    """A board without firmware, with its port open at the raw REPL."""

    def __init__(self, board):
        self.board = board
        self.open()
        self.enter_raw_repl()

    def open(self):
        self.serial = serial.serial_for_url(self.board.port, 115_200, timeout=20)

    def expect(self, ending):
        data = self.serial.read_until(ending)
        assert data.endswith(ending), data[-300:]
        return data[: -len(ending)]

    def enter_raw_repl(self):
        self.serial.write(b"\r\x01")
        self.expect(b"raw REPL; CTRL-B to exit\r\n>")

    def soft_reset(self):
        self.serial.write(b"\x04")
        self.expect(b"soft reboot\r\nraw REPL; CTRL-B to exit\r\n>")

    def start(self, *parts):
        self.serial.write((PRELUDE + "\n".join(map(textwrap.dedent, parts))).encode() + b"\x04")
        self.expect(b"OK")

    def finish(self):
        """(output, traceback)"""
        return self.expect(b"\x04"), self.expect(b"\x04>").decode()

    def run(self, *parts):
        self.start(*parts)
        output, traceback = self.finish()
        assert not traceback, traceback
        return output

    def value(self, *parts):
        """What the program printed last, as a Python value."""
        return ast.literal_eval(self.run(*parts).splitlines()[-1].decode("latin-1"))

    def error(self, *parts):
        self.start(*parts)
        return self.finish()[1].splitlines()[-1]

    def wait_for(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.fixture
def bench():
    """Makes a Bench. Keywords go to Faults if it knows them, else to VirtualBoard."""
    with ExitStack() as stack:

        def make(board="pico", signal="sine", **options):
            faults = {name: options.pop(name) for name in list(options) if hasattr(Faults, name)}
            options = {"fast": True, "firmware": False, "faults": Faults(**faults)} | options
            made = Bench(stack.enter_context(VirtualBoard(signal, board=board, **options)))
            stack.callback(lambda: made.serial.close())
            return made

        yield make


@pytest.fixture(params=["micropython", "cpython"])
def runtime(request):
    return request.param
