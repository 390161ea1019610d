"""Design of the band-pass: a four-pole Butterworth filter, as two resonators in a row.

A resonator with input u, velocity v and position w steps as

    v += drive * (u + previous u) - damping * v - spring * w
    w += spring * v

and v is its output. Unlike a direct-form biquad, short coefficients still place its poles
well when the signal is heavily oversampled.
"""

from tkp.errors import SettingsError
from tkp.plan.checks import check_band
from tkp.plan.fixed import BITS, ONE, cosine, divide, multiply, ratio, root, sine, split, to_float

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

COEFFICIENT_BITS = 14
_NARROWEST_BAND = ONE // 2_000_000
_LARGEST_DRIVE = ONE * 15 // 8  # The integer kernel's coefficients stay below 2.


class Band:
    """`low` and `high` are the -3 dB edges, in fixed-point cycles a sample.

    `sections` holds (drive, damping, spring) for each resonator. With `short`, they are rounded
    to what the integer kernel can hold, and gain and delay are those of the rounded filter.
    """

    def __init__(self, low: int, high: int, short: bool) -> None:
        self.low = low
        self.high = high
        warped_low, warped_high = _tangent(low // 2), _tangent(high // 2)
        centre = root(multiply(warped_low, warped_high))
        width = divide(warped_high - warped_low, centre)

        # Both resonators have the same Q, and lie a factor `spread` either side of the centre.
        width_squared = multiply(width, width)
        hypotenuse = root(multiply(width_squared, width_squared) + 16 * ONE)
        quality = divide(root(width_squared + 4 * ONE + hypotenuse), 2 * width)
        middle = divide(multiply(quality, width), root(2 * ONE))
        spread = middle + root(multiply(middle, middle) - ONE)
        detuning = multiply(quality, spread - divide(ONE, spread))

        upper = _resonator(multiply(centre, spread), quality, ONE)
        lower = _resonator(divide(centre, spread), quality, ONE + multiply(detuning, detuning))
        self.sections = [upper, lower]
        if short:
            self.sections = [
                (_rounded(min(drive, _LARGEST_DRIVE)), _rounded(damping), _rounded(spring))
                for drive, damping, spring in self.sections
            ]

    def gain(self, cycles_per_sample: int) -> int:
        gain = ONE
        sin, versine = sine(cycles_per_sample), ONE - cosine(cycles_per_sample)
        for drive, damping, spring in self.sections:
            real, imaginary = _denominator(damping, spring, sin, versine)
            size = root(real * real + imaginary * imaginary >> BITS)
            gain = gain * multiply(2 * drive, sin) // max(size, 1)
        return gain

    def delay_samples(self, cycles_per_sample: int) -> float:
        """The group delay: how far the envelope of a carrier at this frequency lags."""
        delay = 0
        sin, cos = sine(cycles_per_sample), cosine(cycles_per_sample)
        for _, damping, spring in self.sections:
            real, imaginary = _denominator(damping, spring, sin, ONE - cos)
            turning = real * multiply(damping, cos) + imaginary * multiply(2 * ONE - damping, sin)
            delay += divide(turning, real * real + imaginary * imaginary)
        return to_float(delay)

    def kernel_coefficients(self) -> "list[int]":
        """A mantissa and a shift for each coefficient, as the integer kernel takes them."""
        numbers = []
        for section in self.sections:
            for coefficient in section:
                mantissa, shift = split(coefficient, COEFFICIENT_BITS)
                numbers += [mantissa, shift - 13]  # States have 13 more fraction bits.
        return numbers

    def settling_samples(self) -> int:
        """Eight time constants of the slower resonator, after which its start no longer shows."""
        return 16 * ONE // min(damping for _, damping, _ in self.sections) + 4


def edges_around(
    carrier: float, band: "Sequence[float]", fs: float, per_hz: int
) -> "tuple[int, int]":
    """The band's edges in fixed-point cycles a sample."""
    low, high = check_band(band, fs, per_hz)
    if not low <= carrier <= high:
        raise SettingsError(
            "carrier %g Hz is outside the band: use one from %g to %g Hz, or move the band"
            % (carrier / per_hz, low / per_hz, high / per_hz)
        )
    edges = ratio(low, fs), ratio(high, fs)
    if min(edges[0], edges[1] - edges[0]) < _NARROWEST_BAND:
        raise SettingsError(
            "band %g to %g Hz is too low or too narrow: its low edge and its width must be "
            "%g Hz or more" % (low / per_hz, high / per_hz, fs / per_hz / 2_000_000)
        )
    return edges


def _tangent(turns: int) -> int:
    return divide(sine(turns), cosine(turns))


def _resonator(warped: int, quality: int, peak_gain: int) -> "tuple[int, int, int]":
    loss = divide(warped, quality)
    scale = ONE + loss + multiply(warped, warped)
    damping = divide(2 * loss, scale)
    return multiply(peak_gain, damping // 2), damping, divide(2 * warped, root(scale))


def _denominator(damping: int, spring: int, sin: int, versine: int) -> "tuple[int, int]":
    return multiply(spring, spring) - multiply(2 * ONE - damping, versine), multiply(damping, sin)


def _rounded(coefficient: int) -> int:
    mantissa, shift = split(coefficient, COEFFICIENT_BITS)
    return mantissa << (BITS - shift)
