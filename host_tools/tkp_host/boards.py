"""Board descriptions: one TOML file each, built in or the user's own."""

import math
import re
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, get_args, get_origin

from tkp_host.errors import BoardError, SettingsError
from tkp_host.toml_file import read_toml

FORMAT_VERSION = 1
_PLAIN_BOARDS = {
    "rp2040": "pico",
    "rp2350": "pico2",
    "esp32": "esp32",
    "esp32s3": "esp32_s3",
    "esp32c3": "esp32_c3",
}
CHIPS = tuple(_PLAIN_BOARDS)


@dataclass(frozen=True)
class BoardSpec:
    """The facts about one kind of board. docs/boards.md explains each key."""

    name: str
    title: str
    chip: str
    machine: str
    adc_pins: list[int]
    default_pin: int
    input_range_v: list[float]
    default_fs_hz: float
    max_fs_hz: float
    usb_ids: list[str]
    image: str
    flash_offset: int = 0
    led_pin: int | str | None = None

    @property
    def is_rp2(self) -> bool:
        return self.chip.startswith("rp2")

    @property
    def has_radio(self) -> bool:
        return not self.is_rp2 or " W " in self.machine


def builtin_boards() -> dict[str, BoardSpec]:
    """The boards that ship with the package, by name."""
    package = Path(__file__).parent
    folder = package / "board_files"
    if not folder.is_dir():  # An editable install leaves them in the checkout.
        folder = package.parents[1] / "boards"
    return {path.stem: _read(path) for path in sorted(folder.glob("*.toml"))}


def load_board(name_or_path: str | Path | BoardSpec) -> BoardSpec:
    """A built-in board by name, however it is punctuated, or the board in a TOML file."""
    if isinstance(name_or_path, BoardSpec):
        return name_or_path
    boards = builtin_boards()
    for name, spec in boards.items():
        if _letters(name) == _letters(str(name_or_path)):
            return spec
    if Path(name_or_path).is_file():
        return _read(Path(name_or_path))
    raise SettingsError(
        f"there is no board {str(name_or_path)!r}: use {', '.join(boards)} or a board file's path"
    )


def match_board(machine: str, chip: str) -> BoardSpec:
    """The board that reports this `sys.implementation._machine`, else the chip's plain board."""
    boards = builtin_boards()
    for spec in boards.values():
        if machine.removesuffix("-RISCV") == spec.machine:
            return spec
    if plain := _PLAIN_BOARDS.get(_letters(chip)):
        return boards[plain]
    raise BoardError(
        f"{machine!r} is not supported: use a board with one of {', '.join(map(chip_title, CHIPS))}"
    )


def chip_of(machine: str) -> str:
    """The chip named in a `sys.implementation._machine` such as `Board with ESP32-S3`."""
    named = _letters(machine.rpartition(" with ")[2])
    # The classic ESP32 comes last, and must not claim an S2, a C6 and the like.
    known = re.match(r"rp2040|rp2350|esp32[sc]3(?!\d)|esp32(?![cehps]\d)", named)
    return known[0] if known else named


def chip_title(chip: str) -> str:
    """The maker's spelling: `ESP32-S3` for `esp32s3`."""
    return re.sub(r"^ESP32(?=.)", "ESP32-", chip.upper())


def _letters(name: str) -> str:
    return "".join(character for character in name.lower() if character not in "-_ ")


def _read(path: Path) -> BoardSpec:
    table = read_toml(path, f"board file {path}", FORMAT_VERSION)
    table.setdefault("name", path.stem)
    problem = _problem(table)
    if problem:
        raise SettingsError(f"board file {path}: {problem}")
    return BoardSpec(**table)


def _problem(table: dict[str, Any]) -> str | None:
    known = {field.name: field for field in fields(BoardSpec)}
    for key in sorted(table.keys() - known.keys()):
        return f"unknown key {key!r}; the keys are {', '.join(known)}"
    for key, field in known.items():
        if key not in table and field.default is MISSING:
            return f"the key {key!r} is missing"
        if key in table and not _has_type(table[key], field.type):
            return f"{key} = {table[key]!r} has the wrong type; see a built-in board file"
    if table["chip"] not in CHIPS:
        return f"chip {table['chip']!r} is none of {', '.join(CHIPS)}"
    if table["default_pin"] not in table["adc_pins"]:
        return f"default_pin {table['default_pin']} is not among adc_pins {table['adc_pins']}"
    if isinstance(led_pin := table.get("led_pin"), str) and led_pin != "LED":
        return f'led_pin = {led_pin!r} must be a GPIO number without quotes, or "LED"'
    limits = table["input_range_v"]
    if len(limits) != 2 or not 0 <= limits[0] < limits[1]:
        return f"input_range_v = {limits} must be [lowest, highest] in volts"
    if not 0 < table["default_fs_hz"] <= table["max_fs_hz"]:
        return f"default_fs_hz {table['default_fs_hz']} must be above 0 and at most max_fs_hz"
    for usb_id in table["usb_ids"]:
        if not re.fullmatch(r"[0-9A-Fa-f]{4}:[0-9A-Fa-f]{4}", usb_id):
            return f"usb_ids holds {usb_id!r}; write VID:PID in hex, like 2E8A:0005"
    suffix = ".uf2" if table["chip"].startswith("rp2") else ".bin"
    if not re.fullmatch(r"\w[\w.+-]*" + re.escape(suffix), table["image"]):
        return f"image {table['image']!r} must be a file name that ends in {suffix}, with no folder"
    if table.get("flash_offset", 0) < 0:
        return f"flash_offset {table['flash_offset']} must not be negative"
    return None


def _has_type(value: object, wanted: Any) -> bool:
    if get_origin(wanted) is list:
        return isinstance(value, list) and all(_has_type(v, get_args(wanted)[0]) for v in value)
    if isinstance(value, bool) or (isinstance(value, float) and not math.isfinite(value)):
        return False
    return isinstance(value, int | float if wanted is float else wanted)
