"""A plan within a board's limits, with the integer coefficients of its chain."""

from tkp.errors import SettingsError
from tkp.plan.fixed import BITS, ONE, divide, multiply, root, sine, split, to_float
from tkp.plan.geometry import Plan
from tkp.plan.tables import INVERSE_SINE, wide_code_offsets
from tkp.words import FRACTION_BITS, MAX_CODE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.plan.band import Band

MAX_HISTORY = 8192  # Samples that a chain may look back; it takes about 50 kB there.
GAIN_BITS = 14
BAND_GAIN_STEPS = 64
BAND_GAIN_BITS = 12

_HALF_TURN = 1 << 29
_NARROWEST_BAND_IN_FS = 20_000
_LARGEST_BAND_Q = 200
_LARGEST_BAND_RATIO = 1000


class BoardPlan(Plan):
    """Takes the arguments of `Plan`; `bias` is in ADC counts.

    If each sample is the mean of `averaged` conversions, the gain makes up for what that costs
    the carrier. `linearise` corrects the RP2040's wide codes; a mean's are corrected before it.
    """

    waits_to_cull = True

    def __init__(
        self,
        fs: float,
        carrier: float,
        *,
        averaged: int = 1,
        linearise: bool = False,
        **settings: "Any",
    ) -> None:
        super().__init__(fs, carrier, **settings)
        self.linearise = linearise and averaged == 1
        self._mean_gain = ONE
        if averaged > 1:
            half_step = self.cycles_per_sample // 2
            self._mean_gain = divide(
                sine(half_step) + 1, averaged * sine(half_step // averaged) + 1
            )
        if self.bias is not None:
            if not 0 <= self.bias <= MAX_CODE:
                raise SettingsError(
                    "bias %g counts is outside the ADC's 0 to %d" % (self.bias, MAX_CODE)
                )
            self.bias = int(self.bias + 0.5)
        self.history = 2 * max(self.bias_lag, self.reach)
        if self.history > MAX_HISTORY:
            raise self._history_refusal()
        self.gain_mantissa, self.gain_shift = split(self._integer_gain(), GAIN_BITS)

    def gain(self) -> float:
        return super().gain() / to_float(self._mean_gain)

    def code_offsets(self) -> bytes:
        return wide_code_offsets()

    def lowest_angle(self, lag: int) -> int:
        """While the frequency is followed, no 1/sin may grow past about four times its start."""
        return max(folded_angle(lag * self.cycles_per_sample) >> 2, 1)

    def band_edges(self) -> "tuple[int, int]":
        """The low edge, and the spacing of `band_corrections`, in 2**-30 cycles a sample."""
        assert self.band
        low, high = self.band.low >> BITS - 30, self.band.high >> BITS - 30
        return low, (high - low) // BAND_GAIN_STEPS

    def band_corrections(self) -> "list[int]":
        """The band's gain at the carrier over its gain at even steps from edge to edge."""
        assert self.band
        low, spacing = self.band_edges()
        at_carrier = self.band.gain(self.cycles_per_sample) << BAND_GAIN_BITS
        return [
            at_carrier // self.band.gain(low + step * spacing << BITS - 30)
            for step in range(BAND_GAIN_STEPS + 1)
        ]

    def _integer_gain(self) -> int:
        """From the root of a sum to a word's amplitude. It takes the mean too: no division."""
        gain = divide(ONE << FRACTION_BITS, multiply(root(self.decimate * ONE), self._mean_gain))
        if self.bias_lag:
            gain //= 2
        if self.band:
            gain = divide(gain, self.band.gain(self.cycles_per_sample))
        if not self.frequency:  # With it, the kernel reads the table for every value.
            for lag in (self.lag, self.bias_lag):
                if lag:
                    gain = gain * inverse_sine(folded_angle(lag * self.cycles_per_sample)) >> 15
        return gain

    def _history_refusal(self) -> SettingsError:
        longest_period = 4 * (MAX_HISTORY * self.quarter_period // self.history)
        if self.lag <= self.quarter_period:
            return SettingsError(
                "lag %d at %g samples a cycle is more than the board's memory holds: lower the "
                "sample rate to %g S/s (%d samples a cycle) or less"
                % (
                    self.lag,
                    self.fs_hz / self.carrier_hz,
                    longest_period * self.carrier_hz,
                    longest_period,
                )
            )
        spare = MAX_HISTORY // 2 - (2 * self.bias_lag if self.cull else 0)
        longest_lag = spare // ((2 if self.frequency else 1) * (3 if self.cull else 1))
        return SettingsError(
            "lag %d is more than the board's memory holds: use 1 to %d"
            % (self.lag, max(1, longest_lag))
        )

    def _check_band(self, low: int, high: int) -> None:
        width = high - low
        if (
            min(low, width) * _NARROWEST_BAND_IN_FS < ONE
            or width * _LARGEST_BAND_Q < high
            or low * _LARGEST_BAND_RATIO < high
            or high * 100 > ONE * 49
        ):
            raise SettingsError(
                "a board cannot filter %g to %g Hz: keep the edges from %g to %g Hz and within a "
                "factor of %d, and the width over %g Hz and over 1/%d of the high edge"
                % (
                    self.fs_hz * (low / ONE),
                    self.fs_hz * (high / ONE),
                    self.fs_hz / _NARROWEST_BAND_IN_FS,
                    self.fs_hz * 0.49,
                    _LARGEST_BAND_RATIO,
                    self.fs_hz / _NARROWEST_BAND_IN_FS,
                    _LARGEST_BAND_Q,
                )
            )

    def _design_band(self, low: int, high: int) -> "Band":
        from tkp.plan.band import Band

        self._check_band(low, high)
        return Band(low, high, short=True)

    def _lead_in(self, band: "Band") -> int:
        """A board restarts after each gap, so it keeps back all of the filter's settling."""
        return band.settling_samples()


def folded_angle(turns: int) -> int:
    """The angle up to 90 degrees that has the same |sin|, in 2**-30 of a circle."""
    angle = (turns >> BITS - 30) % _HALF_TURN
    return min(angle, _HALF_TURN - angle)


def inverse_sine(angle: int) -> int:
    """2**15 / sin of a folded angle, from the table."""
    angle = min(angle, _HALF_TURN // 2 - 1)
    octave = 0
    while angle < 1 << 27:
        angle <<= 1
        octave += 1
    entry = 65 * min(octave, 7) + (angle >> 21) - 64
    drop = INVERSE_SINE[entry] - INVERSE_SINE[entry + 1]
    return INVERSE_SINE[entry] - (drop * (angle >> 9 & 4095) + 2048 >> 12) << octave
