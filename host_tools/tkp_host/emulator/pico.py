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

from tkp_host.boards import BoardSpec, load_board
from tkp_host.emulator.folder import FIRMWARE, FlashFolder
from tkp_host.emulator.image import IMAGE_VARIABLES, MPY, file_system, read_program
from tkp_host.emulator.records import AdcRun, Counters, PinChange, PwmChange
from tkp_host.errors import BoardError, SettingsError
from tkp_host.extras import how_to_install
from tkp_host.install.manifest import files_for
from tkp_host.link.channel import MODEL_CLOCKS
from tkp_host.units import takes_text
from tkp_host.virtual.analog import has_wide_codes
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.flash import (
    DEFAULTS,
    describe_signal,
    install_firmware,
    remember_board,
    remembered_board,
)
from tkp_host.virtual.signals import Signal, Source, Tone, open_signal

_NEEDED = {"rp2040py": "rp2040py", "littlefs": "littlefs-python", "numba": "numba"}
_BOOT_POLL_S = 0.02
_EXIT_WAIT_S = 10

# Outside the terminal's process group, Ctrl-C reaches the parent alone, which stops the stream.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class EmulatedPico:
    """A Pico with the firmware deployed and `signal` on its ADC; open `.port` like any board's.

    `board` is "pico" or "pico_w". `image` is its stock UF2, by default the one that TKP_PICO_UF2
    or TKP_PICO_W_UF2 names. `flash` is a folder that keeps the board's files between runs.
    `files` adds to them or replaces them, by path from the board's root. With `compiled` off, the
    firmware is installed as source. `threads` lets core 1 run from flash, as `_thread` does.
    Of the `faults` it has only `ideal_adc`.

    Every cycle is counted from power-on. Emulated time never runs ahead of real time.
    """

    @takes_text
    def __init__(
        self,
        signal: Signal = "sine",
        *,
        board: str | Path | BoardSpec | None = None,
        fs: float | None = None,
        tone: float | None = None,
        channel: int | str | None = None,
        flash: str | Path | None = None,
        image: str | Path | None = None,
        files: dict[str, bytes] | None = None,
        compiled: bool = True,
        threads: bool = False,
        faults: Faults | None = None,
    ) -> None:
        if missing := [package for module, package in _NEEDED.items() if not find_spec(module)]:
            raise BoardError(f"the emulator needs {', '.join(missing)}: {how_to_install('sim')}")
        self.spec = load_board(board or remembered_board(flash))
        if self.spec.name not in IMAGE_VARIABLES:
            raise SettingsError(
                f"the emulator is a Pico or a Pico W, not a {self.spec.title}: give --board pico "
                "or --board pico_w"
            )
        self._faults = faults or Faults()
        if self._faults != Faults(ideal_adc=self._faults.ideal_adc):
            raise SettingsError("the emulator's only fault is ideal_adc: use a virtual board")
        self._program = read_program(image, self.spec)
        self._source = open_signal(signal, fs=fs, tone=tone, channel=channel)
        self._source.has_wide_codes = has_wide_codes(self.spec, self._faults)
        self.port = ""
        self._flash = flash
        self._files = files or {}
        self._compiled, self._threads = compiled, threads
        self._failure = ""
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
            files = folder.load(self._prepare)
            describe_signal(Path(scratch), self._source, "emulator")
            files[DEFAULTS] = Path(scratch, DEFAULTS).read_bytes()
        for name, content in files_for(self.spec, MPY if self._compiled else None).items():
            files[FIRMWARE + name] = content
        flash = self._program + file_system(files | self._files, self.spec)
        self._failure = ""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tkp_host.emulator.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **_OWN_GROUP,
        )
        try:
            kept = folder if self._flash else None
            self._send((self.spec, flash, self._source, kept, self._threads, self._faults))
            self.port = self._call("port")
            MODEL_CLOCKS[self.port] = self.clock_s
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
        MODEL_CLOCKS.pop(self.port, None)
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
        """Emulated time, each core's awake cycles, the ADC's conversions and the cache's misses."""
        return self._call("counters")

    def count_every_cycle(self, exact: bool = True) -> None:
        """Does nothing, as every cycle is counted anyway. Programs for 0.1.0 call it."""

    def clock_s(self) -> float:
        """Emulated time since `start`. Unlike all other times here, it runs on through resets."""
        return self._call("clock_s")

    def pin_changes(self, pin: int | None = None) -> list[PinChange]:
        """The latest changes of one GPIO, or of all, oldest first."""
        return [one for one in self._call("history", "pin_changes") if pin in (None, one.pin)]

    def pwm_changes(self, pin: int | None = None) -> list[PwmChange]:
        """The latest changes of one PWM output's duty, or of all, oldest first."""
        return [one for one in self._call("history", "pwm_changes") if pin in (None, one.pin)]

    def adc_runs(self) -> list[AdcRun]:
        """Each start of the free-running ADC, oldest first. It gives the time of every sample."""
        return self._call("history", "adc_runs")

    def stall_host(self, seconds: float) -> None:
        """Make the PC's USB host take nothing from the board for this much emulated time."""
        self._call("stall_host", seconds)

    def files(self) -> dict[str, bytes]:
        """What the board's file system holds now, by path from its root."""
        return self._call("files")

    def _prepare(self, root: Path) -> None:
        install_firmware(root)
        remember_board(root, self.spec)

    def _wait_for_boot(self) -> None:
        while not self._call("booted"):
            time.sleep(_BOOT_POLL_S)
        if not self._call("on_usb"):
            raise BoardError(
                "the emulated Pico did not appear on USB: check that its image is "
                f"{self.spec.image}, and that any boot.py in the --flash folder returns"
            )

    def _call(self, *call: object) -> Any:
        with self._one_call_at_a_time:
            process = self._send(call)
            assert process.stdout
            try:
                answer = pickle.load(process.stdout)
            except EOFError:
                raise self._died() from None
            if isinstance(answer, BoardError):
                self._failure = str(answer)
                raise self._died()
            return answer

    def _send(self, message: object) -> "subprocess.Popen[bytes]":
        if self._process is None:
            raise BoardError("the emulated Pico is not running: call start(), or use `with`")
        assert self._process.stdin
        with suppress(OSError):  # If it has ended, its last answer says why.
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        return self._process

    def _died(self) -> BoardError:
        if self._failure:
            return BoardError(f"the emulator stopped: {self._failure}")
        return BoardError("the emulator stopped unexpectedly: see its error above, and run again")
