"""One channel of a file: whole in memory (`Signal`), or read a block at a time (`Source`)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tkp_host.errors import InputError, SettingsError
from tkp_host.sensor import Sensor
from tkp_host.units import with_prefix

Samples = NDArray[np.float64]

MAX_SAMPLES_IN_MEMORY = 250_000_000
BLOCK_SAMPLES = 1 << 16
_OTHERS_SHOWN = 6
_VOLTS = {"": 1.0, "V": 1.0, "kV": 1e3, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6}


class InputWarning(UserWarning):
    """A file was read, but something in it deserves a look."""


def shortened(names: Sequence[str], most: int) -> str:
    """A list in words, without its middle if it is long."""
    return ", ".join(names if len(names) <= most else [*names[: most - 1], "...", names[-1]])


def varies(fetch: Callable[[int, int], Samples], length: int, beyond: float = 0.0) -> bool:
    """Whether a channel is more than silent or constant. A live one shows it in its first block."""
    first = fetch(0, min(1, length))
    blocks = (fetch(at, min(at + BLOCK_SAMPLES, length)) for at in range(0, length, BLOCK_SAMPLES))
    return any(not (np.abs(block - first) <= beyond).all() for block in blocks)


def sensor_scale(sensor: Sensor, unit: str, name: str) -> float:
    """From the `unit` of the file of that name to the sensor's."""
    if unit not in _VOLTS:
        raise SettingsError(f"{name} is in {unit}, and a sensor converts volts: leave out --sensor")
    return _VOLTS[unit] / sensor.volts_per_unit


class Stretch(NamedTuple):
    """Samples `start` up to, but not including, `stop`."""

    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True, kw_only=True, eq=False)
class _Channel:
    """What is known of a channel. Sample `n` was taken at `start_s + n / fs`, gaps or not."""

    fs: float
    rate_remark: str = ""
    name: str = "the signal"
    unit: str = ""
    channel: str = "0"
    channel_count: int = 1
    other_channels: tuple[str, ...] = ()
    start_s: float = 0.0
    is_envelope: bool = False
    carrier_hz: float | None = None
    clip_levels: tuple[float, float] | None = None
    gaps: tuple[Stretch, ...] = ()
    first_gap_line: int | None = None
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        raise NotImplementedError

    @property
    def duration_s(self) -> float:
        return len(self) / self.fs

    def time_of(self, index: float) -> float:
        return self.start_s + index / self.fs

    def stretches(self) -> list[Stretch]:
        """The unbroken parts, between the gaps."""
        edges = [0, *(edge for gap in self.gaps for edge in gap), len(self)]
        return [Stretch(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]

    def describe(self) -> str:
        """One line: channel, unit, rate and length."""
        channel = "a recorded envelope" if self.is_envelope else f"channel {self.channel}"
        if self.other_channels:
            channel += f" (also {shortened(self.other_channels, _OTHERS_SHOWN)})"
        unit = f"in {self.unit}" if self.unit else "no unit"
        duration = f"{self.duration_s:.6g} s"
        if self.duration_s < 1000:
            duration = with_prefix(self.duration_s, "s")
        rate = with_prefix(self.fs, "S/s", 6)
        if self.rate_remark:
            rate += f" ({self.rate_remark})"
        return f"{self.name}: {channel}, {unit}, {rate}, {len(self):,} samples, {duration}"

    def describe_gaps(self) -> str:
        missing = sum(gap.length for gap in self.gaps)
        count = "1 gap," if len(self.gaps) == 1 else f"{len(self.gaps):,} gaps, the first"
        first = f"{self.time_of(self.gaps[0].start):.6g} s"
        if self.first_gap_line:
            first += f" (before line {self.first_gap_line})"
        return (
            f"{self.name} has {count} at {first}, with {missing / self.fs:.6g} s missing "
            f"({missing:,} of {len(self):,} samples)"
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal(_Channel):
    """A channel in memory. Samples in `gaps` are NaN, so that the others keep their times."""

    samples: Samples

    def __len__(self) -> int:
        return len(self.samples)


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(_Channel):
    """A channel of an open file. `fetch(start, stop)` reads from within one unbroken stretch."""

    length: int
    fetch: Callable[[int, int], Samples]

    def __len__(self) -> int:
        return self.length

    def until(self, time_s: float) -> "Source":
        """Its samples from before this time, and at least one."""
        length = max(round(min((time_s - self.start_s) * self.fs, self.length)), 1)
        gaps = (Stretch(start, min(stop, length)) for start, stop in self.gaps if start < length)
        return replace(self, length=length, gaps=tuple(gaps))

    def named(self, names: Sequence[str], index: int, unit: str, *warnings: str) -> "Source":
        """As channel `index` of a file whose channels have these names."""
        return replace(
            self,
            channel=names[index],
            channel_count=len(names),
            other_channels=(*names[:index], *names[index + 1 :]),
            unit=unit,
            warnings=(*warnings, *self.warnings),
        )

    def through(self, sensor: Sensor) -> "Source":
        """In the unit of the sensor whose voltage this is. No unit at all is taken for volts."""
        scale, levels = sensor_scale(sensor, self.unit, self.name), self.clip_levels
        assumed = f"{self.name} names no unit, so its numbers are taken for volts"
        return replace(
            self,
            unit=sensor.unit,
            clip_levels=levels and (levels[0] * scale, levels[1] * scale),
            warnings=(*self.warnings, *[assumed] * (not self.unit)),
            fetch=lambda start, stop: self.fetch(start, stop) * scale,
        )

    def blocks(self, stretch: Stretch, size: int = BLOCK_SAMPLES) -> Iterator[Samples]:
        """The samples of an unbroken stretch, at most `size` at a time."""
        for start in range(stretch.start, stretch.stop, size):
            samples = self.fetch(start, min(start + size, stretch.stop))
            if not np.isfinite(samples).all():
                bad = int(np.argmin(np.isfinite(samples)))
                raise InputError(
                    f"{self.name}: sample {start + bad} of channel {self.channel} is "
                    f"{samples[bad]}: mend it, or cut the file there"
                )
            yield samples

    def load(self, stretch: Stretch | None = None) -> Signal:
        """The whole channel, or one unbroken stretch of it, in memory."""
        span = stretch or Stretch(0, self.length)
        if span.length > MAX_SAMPLES_IN_MEMORY:
            raise InputError(
                f"{self.name} spans {span.length:,} samples, and the limit in memory is "
                f"{MAX_SAMPLES_IN_MEMORY:,}{', gaps included' * bool(self.gaps)}: cut it, "
                "or shrink it with "
                "`tkp envelope FILE --decimate N -o OUT.npy`, which takes any length"
            )
        samples = np.full(span.length, np.nan)
        for part in [stretch] if stretch else self.stretches():
            at = part.start - span.start
            for block in self.blocks(part):
                samples[at : at + len(block)] = block
                at += len(block)
        known = {field.name: getattr(self, field.name) for field in fields(_Channel)}
        if stretch:
            known.update(gaps=(), start_s=self.time_of(stretch.start))
        return Signal(samples=samples, **known)
