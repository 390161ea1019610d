"""Runs mpremote or esptool. Either can wait for ever on a dead board, so both are timed here."""

import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO

_LONGEST_RUN_S = 1800  # ends a tool that is kept talking by a board that babbles


@dataclass(frozen=True)
class Outcome:
    """What a tool printed, and its exit status: None if it had to be stopped."""

    status: int | None
    output: str

    @property
    def last_line(self) -> str:
        return self.output.strip().rpartition("\n")[2].strip()


def run_tool(
    module: str,
    arguments: Sequence[str],
    *,
    silence_s: float,
    on_line: Callable[[str], None] = lambda line: None,
) -> Outcome:
    """Runs `python -m module`, and stops it once it has printed no line for `silence_s`."""
    # -P keeps a user's serial.py or esptool.py in the working folder out of the tool.
    command = [sys.executable, "-P", "-u", "-m", module, *arguments]
    plain_text = {"PYTHONIOENCODING": "utf-8", "NO_COLOR": "1", "TERM": "dumb", "COLUMNS": "500"}
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    output: list[str] = []
    deadline_s = time.monotonic() + _LONGEST_RUN_S
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | plain_text,
    ) as process:
        reader = threading.Thread(target=_forward, args=(process.stdout, lines), daemon=True)
        reader.start()
        status = None
        try:
            while time.monotonic() < deadline_s:
                line = lines.get(timeout=silence_s)
                if line is None:
                    status = process.wait(silence_s)
                    break
                output.append(line)
                on_line(line)
        except (queue.Empty, subprocess.TimeoutExpired):
            pass
        finally:
            process.kill()
            reader.join()
    return Outcome(status, "".join(output))


def _forward(stream: IO[str], lines: queue.SimpleQueue[str | None]) -> None:
    for line in stream:
        lines.put(line)
    lines.put(None)
