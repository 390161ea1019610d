"""What is wired to the board: the signal on its input, and a recorder on its outputs."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tkp_host.boards import BoardSpec
from tkp_host.virtual.faults import Faults
from tkp_host.virtual.flash import stored_acquisition
from tkp_host.virtual.loopback import RcLoop
from tkp_host.virtual.signals import RAIL_V, Floats, Source, Tone, noise, to_codes
from tkp_host.virtual.target import wire

_KEPT_CHANGES = 200_000
_OUTPUT_KINDS = {wire.LEVEL: ("level", 1), wire.PWM: ("pwm", 65535), wire.DAC: ("dac", 255)}
_TEMPERATURE_SENSOR_V = 0.706


class OutputChange(NamedTuple):
    """`value` runs from 0 to 1: a level, a duty cycle or a share of the DAC's range."""

    boot: int
    time_s: float
    signal_time_s: float | None
    kind: str
    pin: int
    value: float
    frequency_hz: int


def has_wide_codes(spec: BoardSpec, faults: Faults) -> bool:
    return spec.chip == "rp2040" and not faults.ideal_adc


class Analog:
    def __init__(
        self, spec: BoardSpec, faults: Faults, pin: int | None, jumper: int | None, corner_hz: float
    ) -> None:
        self.source = Source()
        self.epoch = 0  # Samples that the board fetched ahead are void once this changes.
        self.changes: deque[OutputChange] = deque(maxlen=_KEPT_CHANGES)
        self._spec = spec
        self._faults = faults
        self._pin = pin
        self._jumper = jumper
        self._corner_hz = corner_hz
        self._only_loop = False
        self._tuning: tuple[float | None, float] | None = None
        self.node_file: Path | None = None
        self._node: Mapping[str, Any] = {}
        self._node_stamp: tuple[int, int] | None = None
        self.power_up(0)

    def power_up(self, boot: int) -> None:
        self._boot = boot
        self._signal_start_us: int | None = None
        self._loop = RcLoop(self._corner_hz)
        self._looped_pin = self._jumper
        self._stimulated = False
        self._pulls: dict[int, int] = {}

    def play(self, source: Source, only_loop: bool) -> None:
        if self._tuning:
            source.tune(*self._tuning)
        source.has_wide_codes = has_wide_codes(self._spec, self._faults)
        self.source, self._only_loop = source, only_loop
        self.epoch += 1

    def follow(self, name: str, arguments: Mapping[str, Any]) -> None:
        """Take note of a command to the firmware."""
        if name == "stimulus" and self._jumper is None:
            self._stimulated = True
            self._looped_pin = arguments.get("pin", self._looped_pin)
        if name == "node" and isinstance(settings := arguments.get("settings"), dict):
            trial = settings.get("acquisition")
            if not self.node_file:
                self._node = {}
            # With a node to fall back on, retune only for a carrier that has to be measured.
            if isinstance(trial, dict) and not (self._node and "carrier_uhz" in trial):
                self._tune(trial)
        else:
            self._tune(self._node or arguments)

    def follow_node(self, settings_file: bytes | None) -> None:
        """The stored settings of a node tune the signal, whatever a host's stream asks for."""
        self._node = stored_acquisition(settings_file)
        self._tune(self._node)

    def watch_node_file(self) -> None:
        """Follows `node_file` as the board stores and deletes it."""
        if not self.node_file:
            return
        try:
            found = self.node_file.stat()
            if (stamp := (found.st_ino, found.st_mtime_ns)) != self._node_stamp:
                self.follow_node(self.node_file.read_bytes())
                self._node_stamp = stamp
        except OSError:
            self._node, self._node_stamp = {}, None

    def _tune(self, arguments: Mapping[str, Any]) -> None:
        fs_hz, carrier_hz = (_hertz(arguments.get(key)) for key in ("fs_uhz", "carrier_uhz"))
        if fs_hz and (carrier_hz, fs_hz) != self._tuning:
            self._tuning = carrier_hz, fs_hz
            self.play(self.source, self._only_loop)

    @property
    def grid_hz(self) -> float:
        """The rate to which reads that software times are snapped."""
        return self._tuning[1] if self._tuning else self.source.fs_hz or self._spec.default_fs_hz

    @property
    def is_looped(self) -> bool:
        wired = self._stimulated or self._jumper is not None
        return self._only_loop or (wired and isinstance(self.source, Tone))

    def record(self, time_us: int, kind: int, pin: int, value: int, frequency_hz: int) -> None:
        if kind == wire.SIGNAL_START:
            self._signal_start_us = time_us
            return
        if kind == wire.PULL:
            self._pulls[pin] = value
            return
        name, full_scale = _OUTPUT_KINDS[kind]
        share, start_us = value / full_scale, self._signal_start_us
        since_s = None if start_us is None else (time_us - start_us) / 1e6
        self.changes.append(
            OutputChange(self._boot, time_us / 1e6, since_s, name, pin, share, frequency_hz)
        )
        if kind == wire.PWM and self.is_looped:
            if self._looped_pin is None and (self._only_loop or abs(share - 0.5) < 0.01):
                self._looped_pin = pin
            if pin == self._looped_pin:
                self._loop.change(time_us / 1e6, frequency_hz, share)
                if not frequency_hz and not self._stimulated:
                    self._looped_pin = self._jumper

    def samples(self, kind: int, pin: int, first: int, count: int, rate_hz: float) -> bytes:
        volts = self._volts(pin, first, count, rate_hz, is_i2s=kind >= wire.MONO_16)
        if kind == wire.CODES:
            return to_codes(volts, has_wide_codes(self._spec, self._faults)).tobytes()
        if kind == wire.MILLIVOLTS:
            return np.clip(np.rint(volts * 1000), 0, RAIL_V * 1000).astype(np.uint16).tobytes()
        word = np.int32 if kind in (wire.MONO_32, wire.STEREO_32) else np.int16
        limits = np.iinfo(word)
        scaled = np.rint((volts - self.source.centre_v) / (RAIL_V / 2) * -limits.min)
        channels = 2 if kind >= wire.STEREO_16 else 1
        return np.clip(scaled, limits.min, limits.max).astype(word).repeat(channels).tobytes()

    def _volts(self, pin: int, first: int, count: int, rate_hz: float, is_i2s: bool) -> Floats:
        faults, source = self._faults, self.source
        if pin == wire.TEMPERATURE_PIN:
            return np.full(count, _TEMPERATURE_SENSOR_V)
        time_s = np.arange(first, first + count) / rate_hz
        if faults.floating_input or (self._pin not in (None, pin) and not is_i2s):
            if pull := self._pulls.get(pin):
                return np.full(count, RAIL_V if pull == wire.PULL_UP else 0.0)
            drift_v = 0.7 + 0.25 * np.sin(2 * np.pi * 0.3 * time_s)
            hum_v = 0.15 * np.sin(2 * np.pi * faults.hum_hz * time_s)
            return drift_v + hum_v + 0.01 * noise(first, count)
        volts = source.volts(first, count, rate_hz * (1 + faults.clock_error_ppm * 1e-6))
        if faults.no_bias and not is_i2s:
            volts = volts - source.centre_v
        if self.is_looped:
            board_time_s = time_s + (self._signal_start_us or 0) / 1e6
            volts = self._loop.volts(board_time_s, None if self._only_loop else volts)
        if faults.hum_v:
            volts = volts + faults.hum_v * np.sin(2 * np.pi * faults.hum_hz * time_s)
        return volts + faults.noise_v * noise(first, count) if faults.noise_v else volts


def _hertz(micro_hertz: object) -> float | None:
    return micro_hertz / 1e6 if isinstance(micro_hertz, int) and 0 < micro_hertz < 1e15 else None
