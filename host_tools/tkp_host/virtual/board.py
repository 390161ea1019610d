"""A virtual board, as its user handles it."""

import hashlib
import shutil
import tempfile
import weakref
from dataclasses import asdict
from math import ceil
from pathlib import Path
from typing import Self

from tkp_host.boards import BoardSpec, load_board
from tkp_host.errors import BoardError, SettingsError
from tkp_host.install.manifest import firmware_files
from tkp_host.units import takes_text
from tkp_host.virtual.analog import Analog, OutputChange
from tkp_host.virtual.cable import Cable
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.flash import (
    DEFAULTS,
    NODE_SETTINGS,
    capacity_bytes,
    describe_signal,
    install_firmware,
    remember_board,
    remembered_board,
)
from tkp_host.virtual.pacing import Pacer
from tkp_host.virtual.ports import make_port
from tkp_host.virtual.process import BoardProcess, choose_runtime
from tkp_host.virtual.radio import AccessPoint
from tkp_host.virtual.signals import Signal, Source, open_signal
from tkp_host.virtual.supervisor import Supervisor
from tkp_host.virtual.target import wire

DEFAULT_RC_CORNER_HZ = 1591.5  # 1 kΩ and 100 nF
_BOOT_TIMEOUT_S = 30
_PICO_LED_PIN = 25
_BLOCK_BYTES = 4096
_COMPILED_SHARE = 0.55  # Of the source's size. The mean is 0.45.


class VirtualBoard:
    """The firmware on a modelled board, behind the serial port that `port` names.

    docs/virtual-board.md explains the options and what is modelled.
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
        fast: bool = False,
        flash: str | Path | None = None,
        firmware: bool = True,
        runtime: str | None = None,
        faults: Faults | None = None,
        transport: str | None = None,
        pin: int | None = None,
        jumper: int | None = None,
        rc_corner_hz: float = DEFAULT_RC_CORNER_HZ,
        access_point: AccessPoint | None = None,
        room_for_tls: bool = True,
    ) -> None:
        if not rc_corner_hz > 0:
            raise SettingsError(
                f"an RC corner of {rc_corner_hz} Hz is impossible: give more than 0"
            )
        self.spec = load_board(board or remembered_board(flash))
        self.runtime = choose_runtime(runtime)
        self.faults = faults or Faults()
        self.access_point = access_point or AccessPoint()
        self.boots = 0
        self._room_for_tls = room_for_tls
        self._fast = fast
        self._firmware = firmware
        self._supervisor: Supervisor | None = None
        self._analog = Analog(self.spec, self.faults, pin, jumper, rc_corner_hz)
        self._folder = Path(tempfile.mkdtemp(prefix="tkp-virtual-"))
        self._remove_folder = weakref.finalize(self, shutil.rmtree, self._folder, True)
        self.flash = Path(flash or self._folder / "flash").resolve()
        self._analog.node_file = self.flash / NODE_SETTINGS
        transport = transport or ("pty" if self.runtime == "micropython" else "socket")
        self._cable = Cable(
            make_port(transport, self._folder), self.spec, self.faults, self._analog
        )
        self.set_signal(signal, fs=fs, tone=tone, channel=channel)

    def start(self) -> Self:
        if not self._supervisor:
            self._folder.mkdir(exist_ok=True)
            self.flash.mkdir(parents=True, exist_ok=True)
            remember_board(self.flash, self.spec)
            (self.flash / DEFAULTS).unlink(missing_ok=True)  # Release 0.1.0 kept it here.
            if self._firmware:
                install_firmware(self.flash)
            self.plug()
        return self

    def stop(self) -> None:
        self.unplug()
        shutil.rmtree(self._folder, ignore_errors=True)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def port(self) -> str:
        """What pyserial's `serial_for_url` opens."""
        return self._cable.port.url

    @property
    def source(self) -> Source:
        return self._analog.source

    @property
    def time_s(self) -> float:
        """The board's clock, from its last boot, as of its last report."""
        return self._powered().now_us / 1e6

    @property
    def pid(self) -> int | None:
        process = self._supervisor and self._supervisor.process
        return process.pid if process else None

    @property
    def in_bootloader(self) -> bool:
        return self._powered().in_bootloader

    def check(self) -> None:
        """Raise BoardError if the board's process has crashed."""
        if self._supervisor and self._supervisor.failure:
            raise BoardError(f"the virtual board stopped: {self._supervisor.failure}")

    @takes_text
    def set_signal(
        self,
        signal: Signal,
        *,
        fs: float | None = None,
        tone: float | None = None,
        channel: int | str | None = None,
    ) -> None:
        """Change the input at once. A running stream meets the new signal at its present index."""
        only_loop = isinstance(signal, str) and signal == "loopback"
        source = open_signal(
            "sine" if only_loop else signal,
            fs=fs,
            tone=tone,
            channel=channel,
            input_range_v=self.spec.input_range_v,
        )
        self._analog.play(source, only_loop)
        if self._supervisor:
            self._describe()

    def outputs(self, pin: int | str | None = None) -> list[OutputChange]:
        """The changes of one pin (a number or "LED") or of all, oldest first."""
        pins = {pin}
        if pin == "LED":
            named = isinstance(self.spec.led_pin, str)
            pins = {_PICO_LED_PIN, wire.RADIO_LED_PIN} if named else {self.spec.led_pin}
        changes = self._analog.changes.copy()
        return [change for change in changes if pin is None or change.pin in pins]

    def stall(self, duration_ms: float) -> None:
        """Stop the CPU for that long, while ADC, DMA and I2S go on."""
        self._powered().stall_us += round(duration_ms * 1000)

    def stall_host(self, duration_ms: float) -> None:
        """Let the console find the PC's buffers full for that long on the board's clock."""
        supervisor = self._powered()
        supervisor.host_stalled_until_us = supervisor.now_us + round(duration_ms * 1000)

    def power_cycle(self) -> None:
        """Cut the power and restore it. The flash persists and the port stays."""
        self._power_off()
        self.plug()

    def unplug(self, *, keep_power: bool = False) -> None:
        """Pull the cable: the port vanishes, and the board stops unless it has its own supply."""
        if not keep_power:
            self._power_off()
        self._cable.port.unplug()

    def plug(self) -> None:
        self._cable.port.plug()
        if self._supervisor:
            return
        pacer = Pacer(self.faults.clock_error_ppm)
        self._supervisor = Supervisor(self._boot, self._cable, self._analog, pacer, self._fast)
        try:
            if not self._supervisor.booted.wait(_BOOT_TIMEOUT_S):
                raise BoardError(f"the virtual board did not start within {_BOOT_TIMEOUT_S} s")
            self.check()
        except BaseException:
            self.unplug()
            raise

    def _power_off(self) -> None:
        if self._supervisor:
            self._supervisor.power_off()
        self._supervisor = None
        self._cable.port.received.clear()

    def _powered(self) -> Supervisor:
        if not self._supervisor:
            raise BoardError("the virtual board has no power: start it or plug it in")
        return self._supervisor

    def _describe(self) -> None:
        """Outside the flash's folder, so that a copy of that does not mark a real board."""
        describe_signal(self._folder, self.source, model="virtual")

    def _source_bytes(self) -> int:
        """The blocks that the firmware takes here as source, and would not once deployed. Without
        them a Pico W would have no room for a log."""
        sources = firmware_files() if self._firmware else {}
        deployed = firmware_files(is_rp2=self.spec.is_rp2)
        return _BLOCK_BYTES * sum(
            ceil(len(source) / _BLOCK_BYTES)
            - ceil(len(deployed.get(name, b"")) * _COMPILED_SHARE / _BLOCK_BYTES)
            for name, source in sources.items()
        )

    def _boot(self, cause: int, scratch: list[int]) -> BoardProcess:
        self.boots += 1
        self._analog.power_up(self.boots)
        self._describe()
        if self.boots == 1 and self.faults.just_flashed:
            cause = wire.FLASHED
        spec = self.spec
        config = {
            "chip": spec.chip,
            "machine": spec.machine,
            "build": spec.image.split("-")[0],
            "input_range_mv": [round(volts * 1000) for volts in spec.input_range_v],
            "unique_id": list(
                hashlib.sha256(bytes(self.flash)).digest()[: 8 if spec.is_rp2 else 6]
            ),
            "flash": str(self.flash),
            "flash_bytes": self.faults.flash_bytes or capacity_bytes(spec) + self._source_bytes(),
            "faults": asdict(self.faults),
            "elsewhere": {f"/{DEFAULTS}": str(self._folder / DEFAULTS)},
            "access_point": spec.has_radio and self.access_point.show_in(self._folder),
            "room_for_tls": self._room_for_tls,
            "cause": cause,
            "scratch": scratch,
        }
        return BoardProcess(self.runtime, config)
