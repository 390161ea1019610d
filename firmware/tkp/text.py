"""Prints the envelope as text, for a serial plotter or a terminal. It needs no host tools."""

import gc
import select
import sys

from micropython import const

from tkp.board import chip, memory
from tkp.clock import ticks_diff, ticks_us
from tkp.errors import SettingsError
from tkp.link.console import Console, is_ready, poller
from tkp.link.loop import Loop
from tkp.link.outbox import Outbox
from tkp.link.sensor import parse_sensor
from tkp.link.text_lines import GAP, ArduinoLines, CsvLines, TeleplotLines
from tkp.plan.checks import MAX_DECIMATE, check_number, check_rate
from tkp.prepare import prepare
from tkp.settings import Settings
from tkp.words import CLIPPED, FLAG_BITS, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.samplers.base import Sampler

STYLES = {
    "arduino": ArduinoLines,
    "thonny": ArduinoLines,
    "teleplot": TeleplotLines,
    "csv": CsvLines,
}
MOST_LINES_A_SECOND = const(200)

_OUTBOX_BYTES = const(1024)  # Small, so that a plotter that has paused gets little stale text.
_INPUT_BYTES_A_STEP = const(4)
_POLLED_BLOCK = const(12)  # Samples, which may end two values.


def _open_console() -> Console:
    if chip.NAME in ("esp32s3", "esp32c3"):
        from tkp.link.twin_console import TwinConsole

        return TwinConsole()
    if chip.IS_ESP32:
        from tkp.link.uart_console import UartConsole

        return UartConsole()
    from tkp.link.usb_console import UsbConsole

    console = UsbConsole()
    # Lines do not come in whole packets, so only the one byte that polling promises is safe.
    console.packet_bytes = 1
    console.bytes_per_s = 11_520  # Held to a UART's, since every byte costs a call.
    return console


class Printer:
    """Takes the arguments of `run`. `rate` is the values a second that it really prints, and
    `lines.lost` how many it could not. Between `start` and `stop`, `loop.run_once` does the work
    and does not allocate."""

    def __init__(
        self,
        fs: float,
        carrier: "float | None" = None,
        *,
        style: str = "arduino",
        rate: "float | None" = None,
        **settings: "Any",
    ) -> None:
        if style not in STYLES:
            raise SettingsError("style is %r: use one of %s" % (style, ", ".join(sorted(STYLES))))
        self.console = _open_console()
        self._has_two_ports = hasattr(self.console, "is_back")
        self.console.outbox = Outbox(_OUTBOX_BYTES)
        self.loop = Loop(self.console)
        checked = _settings(fs, carrier, **settings)
        self.lines = STYLES[style](self.console.outbox, checked.frequency, checked.sensor)
        checked.decimate = self._decimate(checked, rate)
        self._input = poller(sys.stdin, select.POLLIN)
        self._read_into: "Any" = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._typed = bytearray(1)
        step_us = self._time_a_record() * (2 if checked.decimate < _POLLED_BLOCK else 1)
        self.acquisition = prepare(checked, 0, step_us, self._wait, self._use_sampler)
        self.acquisition.sinks = [self.lines]
        self.rate = self.acquisition.chain.plan.fs_hz / checked.decimate
        self.loop.steps = [self._send, self._drop_input, self.acquisition.track]
        self.loop.steps.append(self.acquisition.deliver)

    def start(self) -> None:
        self.lines.begin(self.acquisition)
        gc.collect()
        self.acquisition.start()

    def stop(self) -> None:
        self.acquisition.stop()

    def _decimate(self, settings: Settings, rate: "float | None") -> int:
        """For the rate that is asked for, held to what a plotter and half of the link carry."""
        lines = self.lines
        rate_uhz = _millionths("rate", lines.usual_rate if rate is None else rate)
        if rate_uhz * MAX_DECIMATE < settings.fs_uhz:
            raise SettingsError(
                "rate is %r: give at least %g values a second, or a lower fs"
                % (rate, settings.fs_uhz / MICRO / MAX_DECIMATE)
            )
        record_bytes = lines.usual_bytes + lines.frequency_bytes * settings.frequency
        most = min(MOST_LINES_A_SECOND, self.console.bytes_per_s // (2 * record_bytes))
        nearest = (settings.fs_uhz + rate_uhz // 2) // rate_uhz
        return max(nearest, -(-settings.fs_uhz // (most * MICRO)))

    def _time_a_record(self) -> int:
        """Microseconds to spell a long one. A paced sampler must leave room for that."""
        spare = type(self.lines)(Outbox(_OUTBOX_BYTES), self.lines.with_frequency)
        times = []
        for _ in range(3):
            began = ticks_us()
            spare.add_record(1 << 20 + FLAG_BITS | CLIPPED, 1 << 27, GAP)
            times.append(ticks_diff(ticks_us(), began))
        return min(times)

    def _use_sampler(self, sampler: "Sampler") -> None:
        self.loop.sampler = sampler
        if sampler.pin is not None:
            memory.load("tkp.commands.calibrate").apply(sampler)
            memory.unload("tkp.commands.calibrate", "tkp.node.documents")

    def _wait(self) -> None:
        self.loop.pace()
        self._drop_input()
        self.loop.rest()

    def _send(self) -> None:
        """The USB port of an S3 or C3 may have been passed by, perhaps in mid-line. That line is
        ended before the next, which bears the mark of the gap."""
        console: "Any" = self.console
        if self._has_two_ports and console.is_back():
            lines = console.take_passed_lines()
            self.lines.count_lost(max(1, lines // self.lines.lines_a_record()))
            self.lines.add_text(b"\r\n")
        console.pump()

    def _drop_input(self) -> None:
        """Unread input would fill the port, and Ctrl-C would no longer get in."""
        for _ in range(_INPUT_BYTES_A_STEP):
            if not is_ready(self._input, 0):
                return
            self._read_into(self._typed)


def run(fs: float, carrier: "float | None" = None, **options: "Any") -> None:
    """Prints the envelope until Ctrl-C, in volts or the unit of `sensor`. Frequencies are in
    hertz; None measures the carrier. The other options are `style`, `rate`, `pin`, `i2s`, `gain`,
    `lag`, `bias` (volts), `band`, `cull`, `frequency`, `math`, `sampler` and `linearise`.
    """
    printer = Printer(fs, carrier, **options)
    try:
        printer.start()
        while True:
            printer.loop.run_once()
    finally:
        printer.stop()


def _settings(
    fs: float,
    carrier: "float | None",
    *,
    pin: "int | None" = None,
    i2s: "tuple[int, int, int] | None" = None,
    gain: int = 1,
    lag: "int | None" = None,
    bias: "float | None" = None,
    band: "tuple[float, float] | None" = None,
    cull: bool = False,
    frequency: bool = False,
    math: str = "int",
    sampler: str = "auto",
    linearise: bool = True,
    sensor: "str | None" = None,
) -> Settings:
    check_rate(fs)
    return Settings(
        {
            "fs_uhz": _millionths("fs", fs),
            "carrier_uhz": None if carrier is None else _millionths("carrier", carrier),
            "bias_uv": None if bias is None else _millionths("bias", bias),
            "band_uhz": [_millionths("band", edge) for edge in band] if band else None,
            "source": "i2s" if i2s else "adc",
            "i2s_pins": i2s,
            "pin": pin,
            "gain": gain,
            "lag": lag,
            "cull": cull,
            "frequency": frequency,
            "math": math,
            "sampler": sampler,
            "linearise": linearise,
            "sensor": None if sensor is None else parse_sensor(sensor),
        }
    )


def _millionths(name: str, value: float) -> int:
    """The whole part goes on its own, since a board's floats have only seven digits."""
    whole = int(check_number(name, value))
    return whole * MICRO + round((value - whole) * MICRO)
