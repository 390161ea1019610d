"""Starts and steers an emulated Pico, which runs in a process of its own."""

import pickle
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from tkp_host.boards import load_board
from tkp_host.emulator.folder import FlashFolder
from tkp_host.emulator.image import file_system, files_in, read_program
from tkp_host.emulator.records import Counters, PinChange
from tkp_host.errors import BoardError
from tkp_host.virtual.flash import describe_signal, install_firmware
from tkp_host.virtual.signals import Signal, Source, Tone, open_signal

_NEEDED = {"rp2040py": "rp2040py", "littlefs": "littlefs-python", "unicorn": "unicorn"}
_BOOT_POLL_S = 0.02
_EXIT_WAIT_S = 10

# Outside the terminal's process group, Ctrl-C reaches the parent alone, which stops the stream.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class EmulatedPico:
    """A Pico with the firmware deployed and `signal` on its ADC; open `.port` like any board's.

    `image` is a stock RPI_PICO UF2, by default the one that TKP_PICO_UF2 names. `flash` is a
    folder that keeps the board's files between runs. `files` adds to them or replaces them, by
    path from the board's root.

    Emulated time never runs ahead of real time, and falls far behind while the CPU works.
    """

    def __init__(
        self,
        signal: Signal = "sine",
        *,
        fs: float | None = None,
        tone: float | None = None,
        channel: int | str | None = None,
        flash: str | Path | None = None,
        image: str | Path | None = None,
        files: dict[str, bytes] | None = None,
    ) -> None:
        if missing := [package for module, package in _NEEDED.items() if not find_spec(module)]:
            raise BoardError(
                f"the emulator needs {', '.join(missing)}: in the project's folder, run "
                'pip install ".[sim]"'
            )
        self.spec = load_board("pico")
        self._program = read_program(image)
        self._source = open_signal(signal, fs=fs, tone=tone, channel=channel)
        self.port = ""
        self._flash = flash
        self._files = files or {}
        self._process: subprocess.Popen[bytes] | None = None
        self._one_call_at_a_time = threading.Lock()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def source(self) -> Source:
        """The signal on the ADC. A built-in one follows the settings of the latest stream."""
        retuned = self._process and isinstance(self._source, Tone)
        return self._call("source") if retuned else self._source

    def start(self) -> Self:
        """Power the board, and return once its program is ready for a command."""
        if self._process:
            return self
        with tempfile.TemporaryDirectory(prefix="tkp-emulator-") as scratch:
            folder = FlashFolder(Path(self._flash or scratch))
            files = folder.load(self._deploy)
        flash = self._program + file_system(files | self._files)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tkp_host.emulator.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **_OWN_GROUP,
        )
        try:
            self._send((flash, self._source, folder if self._flash else None))
            self.port = self._call("port")
            self._wait_for_boot()
        except BaseException:
            self.close()
            raise
        return self

    def close(self) -> None:
        """Cut the power. With `flash`, the folder then holds the board's files."""
        process, self._process = self._process, None
        if process is None:
            return
        try:
            with suppress(OSError):
                process.communicate(timeout=_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()

    def power_cycle(self) -> None:
        """Cut the power and restore it. An open port is lost; `.port` can be opened again."""
        self._call("reset", True)
        self._wait_for_boot()

    def counters(self) -> Counters:
        """Emulated time, the cycles for which the CPU was awake, and the ADC's conversions."""
        return self._call("counters")

    def count_every_cycle(self, exact: bool = True) -> None:
        """Cycles are always counted while the ADC free-runs; at other times, only after this.

        Until then they are estimated from instructions, which is several times faster.
        """
        self._call("count_every_cycle", exact)

    def pin_changes(self, pin: int | None = None) -> list[PinChange]:
        """The latest changes of one GPIO, or of all, oldest first."""
        return [change for change in self._call("pin_changes") if pin in (None, change.pin)]

    def stall_host(self, seconds: float) -> None:
        """Make the PC's USB host take nothing from the board for this much emulated time."""
        self._call("stall_host", seconds)

    def files(self) -> dict[str, bytes]:
        """What the board's file system holds now, by path from its root."""
        return files_in(self._call("flash"))

    def _deploy(self, root: Path) -> None:
        install_firmware(root)
        describe_signal(root, self._source)

    def _wait_for_boot(self) -> None:
        while not self._call("booted"):
            time.sleep(_BOOT_POLL_S)
        if not self._call("on_usb"):
            raise BoardError(
                "the emulated Pico did not appear on USB: check that TKP_PICO_UF2 names "
                f"{self.spec.image}, and that any boot.py in the --flash folder returns"
            )

    def _call(self, *call: object) -> Any:
        with self._one_call_at_a_time:
            process = self._send(call)
            assert process.stdout
            try:
                return pickle.load(process.stdout)
            except EOFError:
                raise self._died() from None

    def _send(self, message: object) -> "subprocess.Popen[bytes]":
        if self._process is None:
            raise BoardError("the emulated Pico is not running: call start(), or use `with`")
        assert self._process.stdin
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        except OSError:
            raise self._died() from None
        return self._process

    def _died(self) -> BoardError:
        return BoardError("the emulator stopped unexpectedly: see its error above, and run again")
