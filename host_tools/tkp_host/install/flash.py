"""Installs stock MicroPython: works out the board, the image and the way in, then writes."""

from dataclasses import dataclass
from pathlib import Path

from tkp_host.boards import BoardSpec, chip_title, match_board
from tkp_host.errors import BoardError, InputError, SettingsError
from tkp_host.install import Progress, drives, esp, no_progress
from tkp_host.install.download import official_image
from tkp_host.install.drives import Drive
from tkp_host.install.images import LARGEST_IMAGE_BYTES, Image, parse_image
from tkp_host.install.remote import NoPromptError, Remote
from tkp_host.ports import list_boards

BOOTLOADER_WAIT_S = 20.0
_GUESS_WAIT_S = 3.0
# An ESP32-S3's own USB port goes away with MicroPython, and its bootloader brings up another.
_S3_MICROPYTHON_USB_ID = "303A:4001"
_ENTER_BOOTLOADER = "import machine, time\ntime.sleep_ms(500)\nmachine.bootloader()"
_BY_HAND = "plug it in again with BOOTSEL or BOOT held, and run `tkp flash` without --port"


@dataclass(frozen=True)
class FlashPlan:
    """A board and an image that fits it. Making the plan changes nothing in the board's flash."""

    board: BoardSpec
    image: Image
    target: str | Drive
    via_repl: bool  # whether MicroPython has to start the bootloader

    @property
    def place(self) -> str:
        return _place(self.target)


def plan_flash(
    *,
    port: str | None = None,
    drive: Path | None = None,
    board: BoardSpec | None = None,
    image_path: Path | None = None,
    progress: Progress = no_progress,
) -> FlashPlan:
    """Finds out what is not given: the one board plugged in, its kind and its official image."""
    image = _read_image(image_path) if image_path else None
    if image and board:
        image.check_fits(board)
    expected = board or (match_board(image.name, image.chip) if image else None)
    target = _find_target(port, drive, expected)
    found, via_repl = _identify(target, expected)
    if board and board.chip != found.chip:
        raise BoardError(
            f"the board at {_place(target)} has an {chip_title(found.chip)}, so it is no "
            f"{board.title}: leave out --board, or choose another board with --port or --drive"
        )
    board = board or found
    image = image or official_image(board.image, progress)
    image.check_fits(board)
    return FlashPlan(board, image, target, via_repl)


def flash(
    plan: FlashPlan, *, baud: int = esp.DEFAULT_BAUD, progress: Progress = no_progress
) -> bool:
    """Writes the image. False means that a Pico's drive took it, but has not gone away since."""
    target = _enter_bootloader(plan) if plan.via_repl else plan.target
    if isinstance(target, Drive):
        return drives.copy_to_drive(target, plan.image.content, progress)
    esp.write_image(target, plan.image, baud, progress)
    return True


def _place(target: str | Drive) -> str:
    return str(target.path) if isinstance(target, Drive) else target


def _read_image(path: Path) -> Image:
    try:
        with path.open("rb") as file:
            return parse_image(path.name, file.read(LARGEST_IMAGE_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check --image") from None


def _find_target(port: str | None, folder: Path | None, expected: BoardSpec | None) -> str | Drive:
    if folder:
        if drive := drives.drive_at(folder):
            return drive
        raise BoardError(
            f"{folder} is not a Pico's drive: plug the Pico in with BOOTSEL held, "
            "and name the drive RPI-RP2 or RP2350 that appears"
        )
    if port in ("virtual", "emulator"):
        raise SettingsError(f"`{port}` has its MicroPython built in: name a real board with --port")
    if port:
        return port

    chips: dict[str | Drive, list[str]] = {drive: [drive.chip] for drive in drives.list_drives()}
    if not chips and (advice := drives.mount_advice()):
        raise BoardError(advice)
    for board in list_boards([expected] if expected else []):
        chips[board.port] = [spec.chip for spec in board.candidates]
    targets = [target for target in chips if expected and expected.chip in chips[target]]
    targets = targets or list(chips)
    if not targets:
        raise BoardError(
            "no board found: plug one in with a data cable (a Pico with BOOTSEL held), "
            "or name it with --port or --drive"
        )
    if len(targets) > 1:
        raise BoardError(
            f"{len(targets)} boards are plugged in ({', '.join(map(_place, targets))}): "
            "choose one with --port or --drive"
        )
    return targets[0]


def _identify(target: str | Drive, expected: BoardSpec | None) -> tuple[BoardSpec, bool]:
    """The kind of board, and whether the way to its bootloader leads through MicroPython."""
    if isinstance(target, Drive):
        return match_board(_place(target), target.chip), False
    usb = next((board for board in list_boards() if board.port == target), None)
    likely = usb.candidates[0] if usb and usb.candidates else expected
    if (likely and likely.is_rp2) or (usb and usb.usb_id == _S3_MICROPYTHON_USB_ID):
        try:
            return Remote(target).identify().board, True
        except NoPromptError:
            raise BoardError(f"the board on {target} does not answer: {_BY_HAND}") from None
    if not likely and Remote(target).answers(_GUESS_WAIT_S):
        board = Remote(target).identify().board
        return board, board.is_rp2
    if expected and not expected.is_rp2:
        return expected, False  # esptool checks the chip itself before it erases.
    chip = esp.detect_chip(target)
    return match_board(chip_title(chip), chip), False


def _enter_bootloader(plan: FlashPlan) -> str | Drive:
    def bootloaders() -> list[str | Drive]:
        if plan.board.is_rp2:
            return [drive for drive in drives.list_drives() if drive.chip == plan.board.chip]
        return [
            board.port
            for board in list_boards()
            if board.usb_id.startswith("303A") and board.usb_id != _S3_MICROPYTHON_USB_ID
        ]

    others = bootloaders()
    Remote(plan.place).start(_ENTER_BOOTLOADER)
    new = drives.wait_for(
        lambda: [target for target in bootloaders() if target not in others], BOOTLOADER_WAIT_S
    )
    if len(new) != 1:
        raise BoardError(
            drives.mount_advice() or f"the bootloader of {plan.place} did not appear: {_BY_HAND}"
        )
    return new[0]
