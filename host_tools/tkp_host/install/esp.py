"""An ESP32's ROM loader, through esptool's command line."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from tkp_host.boards import chip_of, chip_title
from tkp_host.errors import BoardError
from tkp_host.install import Progress
from tkp_host.install.images import Image
from tkp_host.install.tool import Outcome, run_tool
from tkp_host.ports import close_port, open_port

DEFAULT_BAUD = 460_800
SILENCE_S = 150.0  # esptool itself allows a chip 120 s to erase


def detect_chip(port: str) -> str:
    """The chip on this port. It is restarted twice, and its flash is not touched."""
    output = _esptool(port, ["--no-stub", "read-mac"])
    named = re.search(r"Connected to (\S+) on", output)
    if not named:
        raise BoardError(f"esptool did not name the chip on {port}: name the board with --board")
    return chip_of(named[1])


def write_image(port: str, image: Image, baud: int, progress: Progress) -> None:
    """Erases the whole flash, then writes and verifies. Another chip is refused before that."""
    total_bytes = len(image.content)

    def follow(line: str) -> None:
        if line.startswith("Erasing"):
            progress("Erasing", 0, None)
        elif percent := re.search(r"Writing at .*?([\d.]+) ?%", line):
            progress("Writing", round(total_bytes * float(percent[1]) / 100), total_bytes)

    with tempfile.TemporaryDirectory(prefix="tkp-") as folder:
        path = Path(folder, "image.bin")
        path.write_bytes(image.content)
        write = ["write-flash", "--erase-all", hex(image.flash_offset), str(path)]
        _esptool(port, ["--chip", image.chip, "--baud", str(baud), *write], follow, image)


def _esptool(
    port: str,
    arguments: list[str],
    on_line: Callable[[str], None] = lambda line: None,
    image: Image | None = None,
) -> str:
    close_port(open_port(port))  # for its plain account of a port that cannot be opened
    outcome = run_tool(
        "esptool", [f"--port={port}", *arguments], silence_s=SILENCE_S, on_line=on_line
    )
    if outcome.status != 0:
        raise BoardError(_explain(port, outcome, image))
    return outcome.output


def _explain(port: str, outcome: Outcome, image: Image | None) -> str:
    output = " ".join(outcome.output.split())
    if image and (other := re.search(r"This chip is (\S+), not", output)):
        return (
            f"{image.name} is for an {chip_title(image.chip)}, but the board has an {other[1]}, "
            "so nothing was erased: run `tkp flash` without --board and --image"
        )
    if image and (flash := re.search(r"will not fit in (\d+) bytes", output)):
        return (
            f"{image.name} does not fit in the board's {int(flash[1]) >> 10} KiB of flash, "
            "so nothing was erased: use a smaller --image"
        )
    if "Failed to connect" in output:
        return (
            f"no ESP32 bootloader answers on {port}: hold BOOT, press and release RESET, "
            "and run `tkp flash` again"
        )
    said = re.search(r"error occurred: (.*?)(\.\s|\.?$)", outcome.output, re.MULTILINE)
    reason = said[1] if said else outcome.last_line
    return (
        f"esptool failed on {port} ({'no answer' if outcome.status is None else reason}): "
        "check the cable and run `tkp flash` again, with `--baud 115200` if this recurs"
    )
