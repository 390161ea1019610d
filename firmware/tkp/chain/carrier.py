"""Measures the carrier on the board: the strongest peak in the spectrum of the input."""

import math
from array import array

from tkp import kernels
from tkp.board import buffers
from tkp.errors import TkpError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


_LONGEST_BITS = 10
LONGEST_WINDOW = 1 << _LONGEST_BITS
_STRIDES = (1, 16, 128)  # Samples averaged into one, to see slower carriers.
_FEWEST_CYCLES = 5
_PRECISE_CYCLES = 16
_LISTEN_S = 4  # How long to wait for a keyed tone to come on.
_LONGEST_WINDOW_S = 30
_MOST_ROUNDS = 12
_TONE_OVER_NEIGHBOURS = 25
_PEAK_OVER_NOISE = 20
_NEIGHBOURS = 24


class _Peak:
    """The strongest bin from `first` to `last` of a Hann-windowed power spectrum."""

    def __init__(self, power: "array[int]", first: int, last: int) -> None:
        bins = list(power[first : last + 1])
        top = self.top = max(bins)
        at = first + bins.index(top)
        # The centre of gravity is right for a keyed tone's broad peak too, unlike a fitted curve.
        steps = range(-min(at - 1, 3), 4)
        weight = sum(power[at + step] for step in steps)
        self.cycles = at + sum(step * power[at + step] for step in steps) / (weight + 1)
        is_summit = top >= power[at - 1]
        nearby = power[max(1, at - _NEIGHBOURS) : at + _NEIGHBOURS]
        self.is_tone = top > _TONE_OVER_NEIGHBOURS * _median(nearby) and is_summit
        self.stands_out = top > _PEAK_OVER_NOISE * _median(power[1:]) and is_summit


def _median(values: "array[int]") -> int:
    return max(1, sorted(values)[len(values) // 2])


class CarrierFinder:
    """`capture(length, stride)` gives that many means of `stride` samples each."""

    def __init__(self, fs_hz: float, capture: "Callable[[int, int], array[int]]") -> None:
        self._fs_hz = fs_hz
        self._capture = capture
        self._kernels = kernels.load()
        length = 1 << _LONGEST_BITS
        self._real = buffers.halfwords(length)
        self._imaginary = buffers.halfwords(length)
        self._cosines = cosines = buffers.halfwords(length)
        for step in range(257):
            value = round(16384 * math.cos(math.pi * step / 512))
            cosines[step] = cosines[-step] = 32768 + value
            cosines[512 - step] = cosines[512 + step] = 32768 - value

    def find(self, low: float = 0, high: float = 0.49) -> float:
        """The carrier between these limits; all three are in cycles a sample."""
        fs_hz = self._fs_hz
        windows = [(_LONGEST_BITS, stride) for stride in _STRIDES]
        if fs_hz < 200:  # A short look first spares a slow sampler minutes.
            windows.insert(0, (8, 1))
        found = 0.0
        for bits, stride in windows:
            samples = stride << bits
            window_s = samples / fs_hz
            if stride > 1 and window_s > _LONGEST_WINDOW_S * (1 if found else 20):
                break
            first = max(1, int(low * samples))
            last = min(math.ceil(high * samples), int(0.49 * (1 << bits)))
            if first > last:
                break
            cycles, slower = self._listen(bits, stride, first, last, window_s)
            found = cycles / samples or found
            if not slower and (cycles >= _PRECISE_CYCLES or window_s > 0.25 or not cycles):
                break
        if not found:
            raise TkpError(
                "no carrier stands out in the input, which is silent or only noise: check the "
                "wiring with `tkp doctor`, or give the carrier"
            )
        return min(max(found, low), high)

    def _listen(
        self, bits: int, stride: int, first: int, last: int, window_s: float
    ) -> "tuple[float, bool]":
        """Cycles in the window of the best peak, or 0; and whether something slower outdoes it."""
        segments = 4 if window_s < 0.25 else 1
        best, best_power = 0.0, 0.0
        for _ in range(min(_MOST_ROUNDS, math.ceil(_LISTEN_S / (segments * window_s)))):
            power, swing = self._spectrum(bits, stride, segments)
            if not swing:
                continue
            if last < _FEWEST_CYCLES:
                return 0, True
            peak = _Peak(power, max(first, _FEWEST_CYCLES), last)
            slower = first < _FEWEST_CYCLES and max(power[first:_FEWEST_CYCLES]) > peak.top
            if peak.is_tone or slower:
                return (peak.cycles if peak.stands_out else 0), slower
            if peak.stands_out and peak.top * swing * swing > best_power:
                best, best_power = peak.cycles, peak.top * swing * swing
        return best, False

    def _spectrum(self, bits: int, stride: int, segments: int) -> "tuple[array[int], int]":
        load, add_power = (self._kernels.get("spectrum", name) for name in ("load", "add_power"))
        power = buffers.words(1 << bits - 1)
        largest_swing = 0
        for _ in range(segments):
            codes = self._capture(1 << bits, stride)
            swing = load(codes, self._real, self._imaginary, self._cosines, bits)
            if swing:
                add_power(self._real, self._imaginary, self._cosines, power, bits)
            largest_swing = max(largest_swing, swing)
        return power, largest_swing
