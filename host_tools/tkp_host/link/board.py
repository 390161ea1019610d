"""A connected board."""

import base64
import math
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tkp.link import protocol
from tkp.plan.checks import check_number, check_whole
from tkp.version import VERSION
from tkp.words import MAX_CODE, MAX_INJECT_CODES, MICRO
from tkp_host.block import Block
from tkp_host.boards import BoardSpec, match_board
from tkp_host.errors import BoardError, InputError, SettingsError
from tkp_host.link.channel import Channel, show_text
from tkp_host.link.settings import StreamInfo, StreamSettings
from tkp_host.link.stream import Stream
from tkp_host.link.wake import wake
from tkp_host.ports import BAUD_RATE
from tkp_host.reference import find_carrier
from tkp_host.reference.inputs import one_channel, plain, require_finite, require_length
from tkp_host.units import takes_text

_I2S_DEFAULT_FS_HZ = 48_000
_BYTECODE_DEFAULT_FS_HZ = 2000
_DMA_DEFAULT_FS_HZ = 48_000
_ALWAYS_POLLED_HZ = 100
_LINK_SHARE = 0.85
# Bytes a second by baud rate. At the top two, the board's loop cannot keep the UART busy.
_CARRIES = {BAUD_RATE: 11_520, 230_400: 23_040, 460_800: 46_080, 921_600: 92_160}
_CARRIES |= {2_000_000: 140_000, 4_000_000: 200_000}
_BITS_A_BYTE = 10


@dataclass(frozen=True)
class BoardInfo:
    """`signal_fs_hz` and `signal_samples` are set when a recording plays into a modelled ADC."""

    firmware: str
    micropython: str
    machine: str
    chip: str
    serial_number: str
    cpu_hz: int
    kernels: list[str]
    signal_fs_hz: float | None = None
    signal_samples: int | None = None
    is_node: bool = False
    model: str | None = None

    @classmethod
    def from_reply(cls, reply: dict[str, Any]) -> "BoardInfo":
        defaults = reply["defaults"]
        return cls(
            **{name: value for name, value in reply.items() if name in cls.__dataclass_fields__},
            signal_fs_hz=defaults.get("fs_uhz", 0) / MICRO or None,
            signal_samples=defaults.get("samples"),
        )


class Board:
    """`tkp_host.connect` makes one. It runs one stream at a time; a new one ends the last.

    `model` is the virtual or emulated board behind the port, if this connection started one.
    """

    def __init__(
        self,
        port: str,
        spec: BoardSpec | None = None,
        *,
        patience: float = 1,
        on_text: Callable[[str], None] = show_text,
    ) -> None:
        self.port = port
        self.model: Any = None
        self.on_close: Callable[[], object] = bool
        self.channel = Channel(port, patience, on_text)
        self._stream: Stream | None = None
        self._keeps_baud = False
        self._polling_limits_hz: dict[tuple[object, ...], float] = {}
        self._number = secrets.randbits(8)
        try:
            identity = wake(self.channel)
            identity["firmware"] = identity.get("release", identity.get("firmware"))
            _check_version(identity["firmware"], port)
            self.info = BoardInfo.from_reply(identity)
            if self.info.firmware != VERSION:
                self.channel.old_firmware = _old_firmware(self.info.firmware)
            self.spec = spec or match_board(self.info.machine, self.info.chip)
            self.channel.sends_heartbeats = identity["heartbeat"]
            if identity["state"] == protocol.RUNNING:  # Its host died.
                self.channel.command("stop")
                self._number = identity["stream"]
        except BaseException:
            self.channel.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            self._end_stream()
        finally:
            self.channel.close()
            self.on_close()

    @takes_text
    def stream(
        self,
        fs: float | None = None,
        carrier: float | None = None,
        *,
        seconds: float | None = None,
        raw: bool = False,
        baud: int | None = None,
        **settings: Any,
    ) -> Stream:
        """Starts a stream with the settings of `StreamSettings`, for `seconds` of signal if given.

        `raw` adds the ADC's codes to the blocks. `baud` sets an ESP32's link for the stream;
        without it, the link is sped up if the stream needs that.
        """
        wanted = StreamSettings(fs=fs, carrier=carrier, **settings)
        self.message_for(wanted)  # A refusal here leaves a running stream alone.
        if seconds is not None and check_number("seconds", plain(seconds)) <= 0:
            raise SettingsError(f"seconds is {seconds}: give more than 0")
        self._end_stream()
        self._keeps_baud = baud is not None
        try:
            if baud is not None:
                self.channel.set_baud(check_whole("baud", baud, BAUD_RATE, 2_000_000))
            info = self.configure(self.message_for(wanted))
            if baud and info.link_bytes_per_s < baud // _BITS_A_BYTE:
                self.channel.set_baud(BAUD_RATE)
                info = _with_note(info, [baud], BAUD_RATE)
            return self.start(info, self.values_to_send(info, seconds), raw=raw)
        except (SettingsError, BoardError):
            with suppress(SettingsError, BoardError):
                self.channel.set_baud(BAUD_RATE)
            raise

    @takes_text
    def inject(
        self, codes: ArrayLike, fs: float, carrier: float | None = None, **settings: Any
    ) -> tuple[Stream, Iterator[Block]]:
        """Sends ADC codes through the board's chain as the blocks are read. They are in counts."""
        samples = _checked_codes(codes)
        if plain(carrier) is None:
            carrier = find_carrier(samples, fs, settings.get("band"))
        message = StreamSettings(fs=fs, carrier=carrier, **settings).message(None)
        self._end_stream()
        info = self.configure(message)
        require_length(len(samples), info.plan.span + info.decimate, "one value")
        stream = self.start(info, None)

        def blocks() -> Iterator[Block]:
            for at in range(0, len(samples), MAX_INJECT_CODES):
                chunk = samples[at : at + MAX_INJECT_CODES].tobytes()
                self.channel.command("inject", codes=base64.b64encode(chunk).decode())
                yield from stream.take_arrived()
            stream.stop()
            yield from stream

        return stream, blocks()

    def start(
        self, info: StreamInfo, values: int | None, *, raw: bool = False, first_index: int = 0
    ) -> Stream:
        """Starts what was last configured. `first_index` numbers its first value."""
        self._end_stream()
        info = self._make_room(info, raw)
        self._number = (self._number + 1) % 256
        self.channel.frames.clear()
        self.channel.command(
            "start", stream=self._number, values=values, raw=raw, first_index=first_index
        )
        self._stream = Stream(self.channel, info, self._number, first_index)
        return self._stream

    def message_for(self, wanted: StreamSettings) -> dict[str, Any]:
        """The arguments of `configure`. Refuses what this board is known not to do."""
        if self.info.is_node:
            return wanted.message_to_node()
        fs = self.default_fs(wanted) if wanted.fs is None else wanted.fs
        return replace(wanted, fs=fs).message(self.spec)

    def default_fs(self, settings: StreamSettings) -> float:
        """A playing recording's rate, else the board's usual one, raised for a fast carrier.
        An ESP32's is lowered to what it has timed itself to hold by polling."""
        if self.info.signal_fs_hz:
            return self.info.signal_fs_hz
        usual = _I2S_DEFAULT_FS_HZ if settings.i2s else self.spec.default_fs_hz
        is_esp32_adc = not (self.spec.is_rp2 or settings.i2s)
        if is_esp32_adc and settings.sampler == "dma":
            usual = _DMA_DEFAULT_FS_HZ
        if not settings.i2s and (settings.math == "float" or settings.kernel == "python"):
            usual = min(usual, _BYTECODE_DEFAULT_FS_HZ)
        carrier = settings.carrier and max(check_number("carrier", settings.carrier), 0)
        lowest = _I2S_DEFAULT_FS_HZ if settings.i2s else 4 * (carrier or 0)
        if is_esp32_adc and settings.sampler != "dma" and lowest < usual:
            usual = self._polled_fs(settings, usual)
        if not carrier:
            return usual
        return min(max(min(usual, 1000 * carrier), lowest), self.spec.max_fs_hz)

    def _polled_fs(self, settings: StreamSettings, usual: float) -> float:
        """The board times its steps at a rate that any holds. That would end a stream."""
        options = (bool(settings.band), settings.cull, settings.frequency, settings.math)
        is_busy = self.info.is_node or (self._stream and not self._stream.finished)
        if options not in self._polling_limits_hz and not is_busy:
            trial = StreamSettings(
                fs=_ALWAYS_POLLED_HZ,
                carrier=8,
                band=settings.band and (4, 16),
                cull=settings.cull,
                frequency=settings.frequency,
                math=settings.math,
                sampler="polled",
            )
            with suppress(SettingsError):
                limit_hz = self.configure(trial.message(self.spec)).max_fs_hz
                self._polling_limits_hz[options] = limit_hz
        limit_hz = self._polling_limits_hz.get(options, math.inf)
        if usual <= 0.9 * limit_hz:
            return usual
        held_hz = max(0.8 * limit_hz // _ALWAYS_POLLED_HZ, 1) * _ALWAYS_POLLED_HZ
        return usual if settings.band and max(settings.band) > 0.45 * held_hz else held_hz

    def memory(self) -> dict[str, int]:
        """Bytes of heap `used` and `free`. It collects garbage, so it disturbs a fast stream."""
        return self.channel.command("memory")

    def configure(self, message: dict[str, Any]) -> StreamInfo:
        """Readies the board for `start`, with a message such as `message_for` makes."""
        info = StreamInfo.from_reply(self.channel.command("configure", **message))
        if self.channel.old_firmware:
            note = f"nothing checks that the carrier fits the signal: {self.channel.old_firmware}"
            info = replace(info, notes=(*info.notes, note))
        return info

    def values_to_send(self, info: StreamInfo, seconds: float | None) -> int | None:
        limits = [] if seconds is None else [round(seconds * info.fs_hz)]
        if self.info.signal_samples and self.info.signal_fs_hz:
            stretch = info.fs_hz / self.info.signal_fs_hz
            same_rate = abs(stretch - 1) <= 1e-3
            limits.append(int(self.info.signal_samples * (1 if same_rate else stretch)))
        if not limits:
            return None
        window = info.plan.span + info.decimate
        if not (values := info.plan.values_in(min(limits))):
            raise SettingsError(
                f"{min(limits)} samples of signal is too short: one value takes "
                f"{window}, or {window / info.fs_hz:g} s"
            )
        return values

    def _make_room(self, info: StreamInfo, raw: bool) -> StreamInfo:
        """Raises an ESP32's baud rate as far as the stream needs, or as far as the adapter goes."""
        needed = info.bytes_per_s(raw=raw) / _LINK_SHARE
        cause = ""
        is_free = not (self.spec.is_rp2 or self._keeps_baud) and self.channel.baud == BAUD_RATE
        if is_free and info.source != "inject" and needed > info.link_bytes_per_s:
            bauds = list(_CARRIES)
            if raw:
                _check_room_for_raw(replace(info, link_bytes_per_s=_CARRIES[bauds[-1]]))
            worth_trying = bauds[1 : sum(carried < needed for carried in _CARRIES.values()) + 1]
            failed = [*takewhile(lambda baud: not self.channel.try_baud(baud), worth_trying[::-1])]
            info = replace(info, link_bytes_per_s=_CARRIES[self.channel.baud])
            if failed:
                info = _with_note(info, failed, self.channel.baud)
                cause = f"{info.notes[-1]}, but "
        if raw:
            _check_room_for_raw(info, cause)
        return info

    def _end_stream(self) -> None:
        if self._stream:
            stream, self._stream = self._stream, None
            stream.close()


def _check_version(firmware: object, port: str) -> None:
    if firmware not in (protocol.FIRST_RELEASE, VERSION):
        raise BoardError(
            f"the board on {port} has firmware {firmware} and these tools are {VERSION}: run "
            "`tkp deploy`"
        )


def _old_firmware(firmware: str) -> str:
    return f"the board has firmware {firmware}, and `tkp deploy` installs {VERSION}"


def _with_note(info: StreamInfo, failed: list[int], baud: int) -> StreamInfo:
    note = f"the serial adapter does not work at {min(failed)} baud, so the link runs at {baud}"
    return replace(info, notes=(*info.notes, note))


def _check_room_for_raw(info: StreamInfo, cause: str = "") -> None:
    room = _LINK_SHARE * info.link_bytes_per_s
    if info.bytes_per_s(raw=True) > room:
        raise SettingsError(
            f"{cause}raw samples at {info.fs_hz:g} S/s need "
            f"{info.bytes_per_s(raw=True) / 1000:.4g} kB/s "
            f"with the values, and the link carries {room / 1000:.4g}: use at most "
            f"{room * info.fs_hz / info.bytes_per_s(raw=True):.0f} S/s"
            + ", or decimate more"
            * (info.bytes_per_s(raw=True) - info.bytes_per_s(raw=False) < room)
        )


def _checked_codes(codes: ArrayLike) -> np.ndarray:
    samples = one_channel(codes)
    require_length(len(samples), 1, "injecting")
    require_finite(samples)
    wrong = (samples < 0) | (samples > MAX_CODE) | (samples != np.round(samples))
    if wrong.any():
        first = int(np.argmax(wrong))
        raise InputError(
            f"sample {first} is {samples[first]}: ADC codes are whole numbers from 0 to {MAX_CODE}"
        )
    return samples.astype("<u2")
