"""The integer chain. It defines, bit for bit, what every integer kernel must output."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp import words
from tkp.plan import tables
from tkp.plan.band import COEFFICIENT_BITS, Band
from tkp.plan.board import BAND_GAIN_BITS, BAND_GAIN_STEPS, BoardPlan
from tkp.plan.fixed import split
from tkp.words import MICRO
from tkp_host.errors import InputError
from tkp_host.reference.inputs import one_channel, plain
from tkp_host.reference.wide_codes import linearise
from tkp_host.reference.windows import EnergySums, Marks

Integers = NDArray[np.int64]

_ROOT = np.array(tables.ROOT, np.int64)
_INVERSE_SINE = np.array(tables.INVERSE_SINE, np.int64)
_ARCTANGENT = np.array(tables.ARCTANGENT, np.int64)
_HALF_TURN = words.TURN // 2


class IntegerValues(NamedTuple):
    """`words` as in `tkp.words`. `steps`, if asked for, is the frequency in 2**-30 of the rate."""

    words: Integers
    steps: Integers | None

    @property
    def counts(self) -> NDArray[np.float64]:
        return (self.words >> words.FLAG_BITS) / (1 << words.FRACTION_BITS)

    @property
    def flags(self) -> NDArray[np.uint8]:
        return (self.words & words.FLAG_MASK).astype(np.uint8)


def board_plan(fs: float, carrier: float, **settings: Any) -> BoardPlan:
    """The plan that a board makes of these frequencies, which reach it as whole microhertz."""
    settings = {name: plain(value) for name, value in settings.items()}
    BoardPlan(plain(fs), plain(carrier), **settings)  # Refuses what cannot be converted.
    if settings.get("band"):
        settings["band"] = [round(edge * MICRO) for edge in settings["band"]]
    return BoardPlan(round(fs * MICRO), round(carrier * MICRO), per_hz=MICRO, **settings)


class IntegerChain:
    """ADC codes in, words out. It takes the settings of `FloatChain`, with `bias` in counts,
    and `linearise` for the codes of an RP2040."""

    def __init__(
        self,
        fs: float,
        carrier: float,
        *,
        clip_levels: tuple[int, int] = (0, words.MAX_CODE),
        **settings: Any,
    ) -> None:
        self.plan = plan = board_plan(fs, carrier, **settings)
        self._sums = EnergySums(plan, _BandPass(plan.band) if plan.band else None)
        self._clip_levels = clip_levels
        self._clips = Marks(plan)
        if plan.band and plan.frequency:
            self._band_corrections = np.array(plan.band_corrections(), np.int64)

    def feed(self, codes: ArrayLike) -> IntegerValues:
        x = one_channel(codes)
        if x.dtype.kind == "f" and len(x):
            raise InputError(f"ADC codes are whole numbers, not {x.dtype}: round them first")
        x = np.clip(x.astype(np.int64), 0, words.MAX_CODE)
        if self.plan.linearise:
            x = linearise(x)
        psi, phi, culled = self._sums.feed(x)
        amplitudes = self._scaled_roots(psi)
        clipped = self._clips.feed((x <= self._clip_levels[0]) | (x >= self._clip_levels[1]))
        steps = None
        if phi is not None:
            steps = np.where(amplitudes > 0, self._steps(4 * psi - phi, 4 * psi + phi), 0)
            clipped |= amplitudes == words.MAX_AMPLITUDE
            amplitudes = self._follow_lags(amplitudes, steps)
            if self.plan.band:
                clipped |= amplitudes == words.MAX_AMPLITUDE
                amplitudes = self._follow_band(amplitudes, steps)
        flags = np.where(clipped | (amplitudes == words.MAX_AMPLITUDE), words.CLIPPED, 0)
        flags |= np.where(psi < 0, words.NEGATIVE, 0)
        if culled is not None:
            flags |= np.where(culled > 0, words.CULLED, 0)
        return IntegerValues(amplitudes << words.FLAG_BITS | flags, steps)

    def _scaled_roots(self, sums: Integers) -> Integers:
        """Shift a sum by an even count to 29 or 30 bits, look up its root, apply the gain."""
        positive = np.maximum(sums, 1)
        half_shift = (_bit_length(positive) - 29) >> 1
        mantissa = _shift_right(positive, 2 * half_shift)
        entry, fraction = (mantissa >> 22) - 64, mantissa >> 10 & 4095
        root = (_ROOT[entry] << 2) + ((_ROOT[entry + 1] - _ROOT[entry]) * fraction >> 10)
        scaled = _shift_right(root * self.plan.gain_mantissa, self.plan.gain_shift + 2 - half_shift)
        return np.where(sums > 0, np.minimum(scaled, words.MAX_AMPLITUDE), 0)

    def _steps(self, sine_sums: Integers, cosine_sums: Integers) -> Integers:
        """The roots of these sums are as the sine and cosine of half the lag's angle."""
        sine, cosine = self._scaled_roots(sine_sums), self._scaled_roots(cosine_sums)
        larger = np.maximum(np.maximum(sine, cosine), 1)
        excess = np.maximum(_bit_length(larger) - 15, 0)
        ratio = (np.minimum(sine, cosine) >> excess << 15) // (larger >> excess)
        entry, fraction = ratio >> 9, ratio & 511
        rise = _ARCTANGENT[entry + 1] - _ARCTANGENT[entry]
        angle = (_ARCTANGENT[entry] << 13) + (rise * fraction << 4)
        return np.where(sine > cosine, _HALF_TURN - angle, angle) // self.plan.lag

    def _follow_lags(self, amplitudes: Integers, steps: Integers) -> Integers:
        """Apply 1/sin, for the operator and the bias filter, at each value's own frequency."""
        for lag in filter(None, (self.plan.lag, self.plan.bias_lag)):
            angle = steps * lag % _HALF_TURN
            angle = np.minimum(angle, _HALF_TURN - angle)
            mantissa, octave = inverse_sines(np.maximum(angle, self.plan.lowest_angle(lag)))
            amplitudes = np.minimum(amplitudes * mantissa >> 15 << octave, words.MAX_AMPLITUDE)
        return amplitudes

    def _follow_band(self, amplitudes: Integers, steps: Integers) -> Integers:
        low, spacing = self.plan.band_edges()
        entry, rest = np.divmod(np.clip(steps - low, 0, BAND_GAIN_STEPS * spacing - 1), spacing)
        below, above = self._band_corrections[entry], self._band_corrections[entry + 1]
        correction = below + ((above - below) * ((rest << 7) // spacing) >> 7)
        return np.minimum(amplitudes * correction >> BAND_GAIN_BITS, words.MAX_AMPLITUDE)


def inverse_sines(angles: Integers) -> tuple[Integers, Integers]:
    """1/sin of angles up to a quarter of `words.TURN`, as mantissa * 2**(octave - 15)."""
    angles = np.minimum(angles, words.TURN // 4 - 1)
    octave = 28 - _bit_length(angles)
    angles = angles << octave
    entry = 65 * np.minimum(octave, 7) + (angles >> 21) - 64
    drop = _INVERSE_SINE[entry] - _INVERSE_SINE[entry + 1]
    return _INVERSE_SINE[entry] - (drop * (angles >> 9 & 4095) + 2048 >> 12), octave


def _bit_length(values: Integers) -> Integers:
    return np.frexp(values)[1].astype(np.int64)  # Exact: every sum is below 2**53.


def _shift_right(values: Integers, counts: Integers) -> Integers:
    return values >> np.maximum(counts, 0) << np.maximum(-counts, 0)


class _BandPass:
    """The resonators of `tkp.plan.band`. Signals carry 2 fraction bits, and states 13 more.

    Rounding inside a feedback loop cannot be vectorised, so this runs sample by sample.
    """

    def __init__(self, band: Band) -> None:
        self._sections = [[split(c, COEFFICIENT_BITS) for c in each] for each in band.sections]
        self._states = [(0, 0, 0) for _ in band.sections]

    def __call__(self, y: Integers) -> Integers:
        signal = (y << 2).tolist()
        for number, section in enumerate(self._sections):
            (drive, drive_shift), (damping, damping_shift), (spring, spring_shift) = section
            previous, velocity, position = self._states[number]
            for index, sample in enumerate(signal):
                velocity += (
                    ((sample + previous) * drive >> drive_shift - 13)
                    - ((velocity >> 13) * damping >> damping_shift - 13)
                    - ((position >> 13) * spring >> spring_shift - 13)
                )
                position += (velocity >> 13) * spring >> spring_shift - 13
                previous, signal[index] = sample, velocity >> 13
            self._states[number] = previous, velocity, position
        return np.array(signal, np.int64) + 2 >> 2
