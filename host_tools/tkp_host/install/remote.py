"""Code and files on a board's REPL, through mpremote's command line."""

import json
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tkp_host.boards import BoardSpec, chip_of, match_board
from tkp_host.errors import BoardError
from tkp_host.install import Progress, no_progress
from tkp_host.install.tool import Outcome, run_tool
from tkp_host.ports import PORT_ERRORS, close_port, open_port

SILENCE_S = 30.0
PROMPT_WAIT_S = 8.0
_INTERRUPT_EVERY_S = 1.5  # leaves a program the time to clean up after the last one
_BOOT_S = 2.0
_ESP_BOOT_MESSAGE = b"rst:0x"
_NO_ENTRY = "could not enter raw repl"
_BROKEN_TOOL = ("ImportError", "ModuleNotFoundError", "AttributeError")
_CTRL_B, _CTRL_C = b"\x02", b"\x03"
_RESULT = "tkp-result "


class NoPromptError(BoardError):
    """The port works, but no MicroPython answers on it."""


@dataclass(frozen=True)
class Identity:
    """What `sys.implementation` says."""

    name: str
    version: list[Any]
    machine: str
    mpy: int = 0

    @property
    def version_text(self) -> str:
        release = "".join(f"-{word}" for word in self.version[3:] if word)
        return ".".join(map(str, self.version[:3])) + release

    @property
    def board(self) -> BoardSpec:
        return match_board(self.machine, chip_of(self.machine))


class Remote:
    """One board. Each method stops what it is running, soft-resets it and leaves it at the REPL.

    None holds the port afterwards, and each gives up on a silent board. `patience` multiplies
    those timeouts.
    """

    def __init__(self, port: str, *, patience: float = 1) -> None:
        self.port = port
        self._silence_s = patience * SILENCE_S
        self._prompt_wait_s = patience * PROMPT_WAIT_S
        self._resets_on_open = False  # as some drivers make an ESP32 do

    def run(self, code: str) -> str:
        """What this code prints."""
        return self._mpremote([self._script(code)])

    def start(self, code: str) -> None:
        """Starts this code and leaves it running."""
        self._mpremote([self._script(code, "--no-follow")])

    def call(self, *calls: tuple[Any, ...]) -> list[Any]:
        """The results of functions in on_board.py, each given as (name, argument, ...)."""
        code = [Path(__file__).with_name("on_board.py").read_text(encoding="utf-8")]
        for name, *arguments in calls:
            code.append(f"answer({_RESULT!r}, {name}(*{arguments!r}))")
        lines = self.run("\n".join(code)).split("\n")
        try:
            results = [json.loads(line.split(_RESULT, 1)[1]) for line in lines if _RESULT in line]
        except ValueError:
            results = []
        if len(results) != len(calls):
            raise BoardError(f"{self.port} gave a garbled answer: try again, with another cable")
        return results

    def answers(self, wait_s: float) -> bool:
        """Whether a MicroPython prompt comes in this time."""
        try:
            self._reach_prompt(wait_s)
        except NoPromptError:
            return False
        return True

    def identify(self) -> Identity:
        return Identity(*self.call(("identify",))[0])

    def copy(self, files: Mapping[str, bytes], progress: Progress = no_progress) -> None:
        """Writes files by their absolute paths on the board, whose folders must exist."""
        sizes = [len(content) for content in files.values()]
        begun = 0

        def count(line: str) -> None:
            nonlocal begun
            if line.startswith("cp "):
                progress("Copying", sum(sizes[:begun]), sum(sizes))
                begun += 1

        if files:
            steps = [(["fs", "cp", "-f"], content, [f":{path}"]) for path, content in files.items()]
            self._mpremote(steps, count)
            progress("Copying", sum(sizes), sum(sizes))

    @staticmethod
    def _script(code: str, *options: str) -> tuple[list[str], bytes, list[str]]:
        return ["run", *options], code.encode(), []

    def _mpremote(
        self,
        steps: list[tuple[list[str], bytes, list[str]]],
        on_line: Callable[[str], None] = lambda line: None,
    ) -> str:
        """Runs commands that each take one local file: (words before, its content, words after)."""
        self._reach_prompt(self._prompt_wait_s)
        arguments: list[str] = []
        with tempfile.TemporaryDirectory(prefix="tkp-") as folder:
            for number, (before, content, after) in enumerate(steps):
                path = Path(folder, str(number))
                path.write_bytes(content)
                arguments += ["+", *before, str(path), *after]
            outcome = self._connect(arguments, on_line)
            if _NO_ENTRY in outcome.output and not self._resets_on_open:
                self._resets_on_open = True
                outcome = self._connect(arguments, on_line)
        if outcome.status != 0:
            raise BoardError(self._explain(outcome))
        return outcome.output

    def _connect(self, arguments: list[str], on_line: Callable[[str], None]) -> Outcome:
        # A board that is booting would miss mpremote's only Ctrl-C.
        pause = ["sleep", str(_BOOT_S)] if self._resets_on_open else []
        words = ["connect", f"port:{self.port}", *pause, *arguments]
        return run_tool("mpremote", words, silence_s=self._silence_s, on_line=on_line)

    def _reach_prompt(self, wait_s: float) -> None:
        """mpremote tries Ctrl-C once, and blames every failure on a busy port; this does better."""
        link = open_port(self.port)
        try:
            heard = b""
            interrupt_at_s = time.monotonic()
            deadline_s = interrupt_at_s + wait_s
            while time.monotonic() < deadline_s:
                if time.monotonic() >= interrupt_at_s:
                    link.write(_CTRL_C)
                    interrupt_at_s = time.monotonic() + _INTERRUPT_EVERY_S
                news = link.read(4096)
                heard = heard[-8:] + news
                self._resets_on_open |= _ESP_BOOT_MESSAGE in heard
                if heard.endswith(b"\n>>> "):
                    return
                if not news:
                    link.write(_CTRL_B)  # leaves the raw REPL
        except PORT_ERRORS:
            raise BoardError(self._lost()) from None
        finally:
            close_port(link)
        raise NoPromptError(
            f"no MicroPython answers on {self.port}: reset the board and try again, "
            "or install MicroPython with `tkp flash`; a program that has turned Ctrl-C off "
            "(micropython.kbd_intr) looks the same, and has to be stopped first"
        )

    def _explain(self, outcome: Outcome) -> str:
        if outcome.status is None:
            return f"{self.port} stopped answering: reset the board and run the command again"
        if any(sign in outcome.output for sign in ("ENOSPC", "No space left", "OSError: 28")):
            return f"the flash of {self.port} is full: delete files from it and try again"
        if _NO_ENTRY in outcome.output:
            return (
                f"{self.port} does not come back from a soft reset: "
                "remove what blocks its boot.py, or reset the board and try again"
            )
        if 'File "<stdin>"' in outcome.output:
            return f"the board on {self.port} raised {outcome.last_line}: reset it and try again"
        if outcome.last_line.startswith(_BROKEN_TOOL):
            return f"mpremote does not run on this computer ({outcome.last_line}): install it again"
        return self._lost()

    def _lost(self) -> str:
        return f"lost the board on {self.port}: check its cable and run the command again"
