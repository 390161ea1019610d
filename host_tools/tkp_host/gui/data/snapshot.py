"""A short run of the ADC's samples, and what it says of bias, clipping and the carrier."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tkp_host.block import RawSamples, longest_run
from tkp_host.errors import InputError, SettingsError
from tkp_host.gui.data.history import Past
from tkp_host.gui.data.measure import ViewSpectrum, spectrum_of_samples
from tkp_host.gui.data.rows import Rows
from tkp_host.link import StreamInfo
from tkp_host.reference import find_carrier
from tkp_host.units import quantity, with_prefix

_CYCLES = 12
_FEWEST_SAMPLES = 256
_MOST_SAMPLES = 1 << 15
_SPECTRUM_SAMPLES = 1 << 13
_LONGEST_SPECTRUM_S = 2.0
_WRONG_CARRIER = 0.05  # So far off, the envelope reads about 0.6 % low.


def samples_wanted(fs_hz: float, carrier_hz: float, for_spectrum: bool = False) -> int:
    fewest = min(_SPECTRUM_SAMPLES, round(_LONGEST_SPECTRUM_S * fs_hz)) if for_spectrum else 0
    return min(max(round(_CYCLES * fs_hz / carrier_hz), _FEWEST_SAMPLES, fewest), _MOST_SAMPLES)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`limits` are the ends of the ADC's range, in the samples' unit; infinite if unknown."""

    start_s: float
    fs_hz: float
    samples: NDArray[np.float64]
    limits: tuple[float, float]
    unit: str
    carrier_hz: float
    band_hz: tuple[float, float] | None = None
    envelope: Rows = field(default_factory=Rows.blank)

    @classmethod
    def of(cls, pieces: Iterable[RawSamples], info: StreamInfo, origin_s: float) -> "Snapshot":
        run = longest_run(pieces)
        low, high = ((code - info.zero_code) * info.units_per_count for code in info.clip_levels)
        return cls(
            start_s=origin_s + run.first_index / info.fs_hz,
            fs_hz=info.fs_hz,
            samples=info.samples(run.codes),
            limits=(low, high),
            unit=info.unit,
            carrier_hz=info.carrier_hz,
            band_hz=info.band_hz,
        )

    def with_envelope(self, past: Past) -> "Snapshot":
        return replace(self, envelope=past.trace(self.start_s, self.stop_s, len(self.samples)))

    @cached_property
    def spectrum(self) -> ViewSpectrum | str:
        """The signal's own, or why there is none."""
        try:
            return spectrum_of_samples(self.samples, self.fs_hz)
        except InputError:
            return f"{len(self.samples)} samples in a row are too few"

    @cached_property
    def beginning(self) -> "Snapshot":
        """What a plot shows of it: the cycles of one that was made for a spectrum run together."""
        return replace(self, samples=self.samples[: samples_wanted(self.fs_hz, self.carrier_hz)])

    def outline(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The envelope above and below the bias, where the samples' peaks should touch it."""
        return self.bias + self.envelope.middle, self.bias - self.envelope.middle

    @property
    def stop_s(self) -> float:
        return self.start_s + len(self.samples) / self.fs_hz

    @property
    def time_s(self) -> NDArray[np.float64]:
        return self.start_s + np.arange(len(self.samples), dtype=np.float64) / self.fs_hz

    @property
    def bias(self) -> float:
        """The mean through a Hann window, so that an unfinished cycle does not shift it."""
        return float(np.average(self.samples, weights=np.hanning(len(self.samples) + 2)[1:-1]))

    @property
    def clipped(self) -> NDArray[np.bool_]:
        return (self.samples <= self.limits[0]) | (self.samples >= self.limits[1])

    @cached_property
    def measured_hz(self) -> float | None:
        try:
            return find_carrier(self.samples, self.fs_hz, self.band_hz)
        except (InputError, SettingsError):
            return None

    def shown_range(self) -> tuple[float, float]:
        """The ADC's whole range, unless the signal would be lost in it."""
        low, high = self.limits
        least = (high - low) / 400 if high - low < np.inf else 1e-12
        swing = max(float(np.ptp(self.samples)), least)
        if swing < (high - low) / 10:
            return self.bias - swing, self.bias + swing
        margin = (high - low) / 20
        return low - margin, high + margin

    def summary(self) -> str:
        swing = quantity(float(np.ptp(self.samples)), self.unit)
        tone = with_prefix(self.measured_hz, "Hz") if self.measured_hz else "no tone"
        return f"bias {quantity(self.bias, self.unit)}, {swing} peak to peak, {tone}"

    def faults(self) -> list[str]:
        faults = []
        if self.clipped.any():
            faults.append(f"{self.clipped.mean():.0%} clipped")
        if self.measured_hz and abs(self.measured_hz / self.carrier_hz - 1) > _WRONG_CARRIER:
            faults.append(f"the carrier is set to {with_prefix(self.carrier_hz, 'Hz')}")
        return faults
