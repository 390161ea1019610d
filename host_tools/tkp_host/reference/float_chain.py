"""The chain in 64-bit floats."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp.plan.band import Band
from tkp.plan.fixed import to_float
from tkp.plan.geometry import Plan
from tkp_host.block import Block, Flag
from tkp_host.errors import SettingsError
from tkp_host.reference.inputs import one_channel, plain, require_finite
from tkp_host.reference.operator import Energies
from tkp_host.reference.windows import EnergySums, Marks

Floats = NDArray[np.float64]


class FloatChain:
    """Samples in, whole windows out, with their times and flags. Block sizes change nothing.

    Samples at or beyond `clip_levels` (lowest, highest) flag their values as clipped.
    """

    def __init__(
        self,
        fs: float,
        carrier: float,
        *,
        lag: int | None = None,
        bias: float | None = None,
        decimate: int = 1,
        band: Sequence[float] | None = None,
        cull: bool = False,
        frequency: bool = False,
        clip_levels: tuple[float, float] | None = None,
    ) -> None:
        if isinstance(band, str):
            raise SettingsError(
                f"band is {band!r}, and a chain that runs block by block needs its two edges: "
                "tkp_host.analysis.choose_band(x, fs) finds them"
            )
        self.plan = plan = Plan(
            plain(fs),
            plain(carrier),
            lag=plain(lag),
            bias=plain(bias),
            decimate=plain(decimate),
            band=plain(band),
            cull=cull,
            frequency=frequency,
        )
        self._band_pass = BandPass(plan.band) if plan.band else None
        self._sums = EnergySums(plan, self._band_pass)
        self._power_gain = plan.gain() ** 2 / plan.decimate
        self._clip_levels = clip_levels
        self._clips = Marks(plan)
        self._clipped = np.empty(0, bool)  # Of the values that culling still holds back.
        self.samples_fed = self._values_made = 0

    def feed(self, samples: ArrayLike, *, last: bool = False) -> Block:
        """Culling holds a few values back until the next block, or one marked `last`."""
        x = one_channel(samples)
        first = self._values_made
        sums = self.sums(x, last=last)
        flags = (sums.psi < 0).astype(np.uint8) * np.uint8(Flag.NEGATIVE)
        if sums.culled is not None:
            flags[sums.culled > 0] |= np.uint8(Flag.CULLED)
        if self._clip_levels:
            clipped = (x <= self._clip_levels[0]) | (x >= self._clip_levels[1])
            clipped = np.concatenate((self._clipped, self._clips.feed(clipped)))
            flags[clipped[: len(flags)]] |= np.uint8(Flag.CLIPPED)
            self._clipped = clipped[len(flags) :]
        centres = np.arange(first, first + len(flags)) * self.plan.decimate + self.plan.first_centre
        frequency_hz = self.frequencies_hz(sums) if self.plan.frequency else None
        return Block(first, centres / self.plan.fs_hz, self.amplitudes(sums), flags, frequency_hz)

    def sums(self, x: NDArray[Any], *, last: bool = False) -> Energies:
        require_finite(x, self.samples_fed)
        self.samples_fed += len(x)
        sums = self._sums.feed(x.astype(np.float64, copy=False), last)
        self._values_made += len(sums.psi)
        return sums

    def sums_to_the_end(self, x: NDArray[Any], block: int) -> Iterator[Energies]:
        """The sums of a whole signal, from about `block` samples at a time."""
        block = max(block, 2 * self.plan.span)
        for start in range(0, len(x), block):
            yield self.sums(x[start : start + block], last=start + block >= len(x))

    def amplitudes(self, sums: Energies, out: Floats | None = None) -> Floats:
        amplitudes = np.sqrt(np.maximum(sums.psi * self._power_gain, 0), out=out)
        if self.plan.frequency:
            amplitudes *= self._correction(np.nan_to_num(self._angles(sums)))
        return amplitudes

    def frequencies_hz(self, sums: Energies, out: Floats | None = None) -> Floats:
        return np.multiply(self._angles(sums), self.plan.fs_hz / (2 * np.pi), out=out)

    def _angles(self, sums: Energies) -> Floats:
        """Radians a sample; NaN where there is no energy to separate."""
        assert sums.phi is not None
        sine, cosine = (np.sqrt(np.maximum(4 * sums.psi + s * sums.phi, 0)) for s in (-1, 1))
        return np.where(sums.psi > 0, 2 * np.arctan2(sine, cosine) / self.plan.lag, np.nan)

    def _correction(self, angles: Floats) -> Floats:
        """The gain at these frequencies over the gain at the carrier."""
        carrier = 2 * np.pi * to_float(self.plan.cycles_per_sample)
        correction = np.ones_like(angles)
        for lag in filter(None, (self.plan.lag, self.plan.bias_lag)):
            at_carrier = abs(math.sin(lag * carrier))
            lowest = math.sin(math.asin(at_carrier) / 4)
            correction *= at_carrier / np.maximum(np.abs(np.sin(lag * angles)), lowest)
        if self._band_pass:
            correction *= self._band_pass.gain(np.array([carrier])) / self._band_pass.gain(angles)
        return correction


class BandPass:
    def __init__(self, band: Band) -> None:
        from scipy import signal  # Slow to import, and only a band needs it.

        self._signal = signal
        self._edges = 2 * np.pi * to_float(band.low), 2 * np.pi * to_float(band.high)
        self._sections = np.array(
            [
                [drive, 0, -drive, 1, damping + spring**2 - 2, 1 - damping]
                for drive, damping, spring in (map(to_float, section) for section in band.sections)
            ]
        )
        self._state = np.zeros((2, 2))

    def __call__(self, y: Floats) -> Floats:
        filtered, self._state = self._signal.sosfilt(self._sections, y, zi=self._state)
        return filtered

    def gain(self, angles: Floats) -> Floats:
        """Outside the band, the gain at its edge: what is rejected must not be restored."""
        return np.abs(self._signal.sosfreqz(self._sections, np.clip(angles, *self._edges))[1])
