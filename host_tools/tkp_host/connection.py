"""Connects to a board: a real one, or a virtual or emulated one that is started for the purpose."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tkp_host.boards import CHIPS, BoardSpec, chip_of, chip_title, load_board
from tkp_host.errors import SettingsError
from tkp_host.link import Board
from tkp_host.link.channel import show_text
from tkp_host.link.node_clock import tell_time
from tkp_host.ports import find_port
from tkp_host.units import takes_text

# For waits by the PC's clock. The link's own limits run on the emulator's, and are not stretched.
EMULATOR_PATIENCE = 20


@takes_text
def connect(
    port: str | None = None,
    *,
    board: str | Path | BoardSpec | None = None,
    patience: float | None = None,
    on_text: Callable[[str], None] = show_text,
    **model_options: Any,
) -> Board:
    """The board on `port`: a serial device, a pyserial URL, "virtual" or "emulator".

    The default is TKP_PORT, else the one board that is plugged in. `board` names its kind or
    its board file. `model_options`, such as `signal`, `fs` and `fast`, go to the virtual or
    emulated board. `on_text` gets whatever the board prints outside frames.

    A node learns the time of day from this PC.
    """
    spec = None if board is None else load_board(board)
    port = find_port(port and str(port), [spec] if spec else [])
    with ExitStack() as stack:
        model = stack.enter_context(open_model(port, board=spec, **model_options))
        connected = Board(
            model.port if model else port,
            model.spec if model else spec,
            patience=patience or (EMULATOR_PATIENCE if port == "emulator" else 1),
            on_text=on_text,
        )
        connected.model = model
        connected.on_close = stack.pop_all().close
    chip = chip_of(connected.info.machine)
    if spec and chip in CHIPS and chip != spec.chip:
        connected.close()
        raise SettingsError(
            f"the board on {port} has an {chip_title(chip)}, not the {chip_title(spec.chip)} of "
            f"--board {spec.name}: leave that option out, or choose another --port"
        )
    try:
        if connected.info.is_node:
            tell_time(connected.channel)
    except BaseException:
        connected.close()
        raise
    return connected


@contextmanager
def open_target(port: str | None, **model_options: Any) -> Iterator[str]:
    """What pyserial or mpremote can open to reach the board on `port`."""
    port = find_port(port)
    with open_model(port, **model_options) as model:
        yield model.port if model else port


def open_model(port: str, **options: Any) -> AbstractContextManager[Any]:
    """The virtual or emulated board that `port` names, or None for a real port."""
    options = {name: value for name, value in options.items() if value is not None}
    if port == "virtual":
        from tkp_host.virtual import VirtualBoard

        return VirtualBoard(**options)
    board = options.pop("board", None)
    if port == "emulator":
        from tkp_host.emulator import EmulatedPico

        options.pop("fast", None)
        options.pop("firmware", None)
        return EmulatedPico(board=board, **options)
    for name in ("signal", "channel", "fast", "flash"):
        if options.get(name) is not None and options[name] is not False:
            raise SettingsError(f"--{name} is for the ports `virtual` and `emulator`, not {port}")
    return nullcontext()
