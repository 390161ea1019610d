"""A script that hands its process to MicroPython, with two signal handlers that it lacks.

Arguments: the extension module's file, a pipe that the parent holds open, then MicroPython's own.
"""

import ctypes
import fcntl
import os
import signal
import sys
from importlib import import_module


def _main(library: str, lifeline: str, *arguments: str) -> None:
    libc = ctypes.CDLL(None)
    # The pipe closes however the parent ends, and that raises SIGIO even in a busy loop.
    libc.signal(signal.SIGIO, libc._exit)
    fcntl.fcntl(int(lifeline), fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(int(lifeline), fcntl.F_SETFL, os.O_ASYNC)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # SIGINT would jump out of anything, the garbage collector too. This waits, as a board does.
    libc.signal(signal.SIGUSR1, ctypes.CDLL(library).mp_sched_keyboard_interrupt)
    sys.path.insert(0, os.path.dirname(library))
    sys.exit(import_module("micropython_run").run_main(["micropython", *arguments]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
