"""Measures the carrier on the board: the strongest peak in the spectrum of the input.

People start the tool first and the signal later, and every input has some hum. So a peak that is
faint, or weak and at the mains' frequency, is taken only if nothing better comes in time.
"""

import math
from array import array

from tkp import kernels
from tkp.board import buffers
from tkp.errors import TkpError
from tkp.words import STRONG_COUNTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Source(Protocol):
        passed: int  # Samples since the start, with those that nobody took.

        def capture(self, length: int, stride: int) -> array[int]:
            """`length` means of `stride` samples each, with no gap between them."""


_LONGEST_BITS = 10
LONGEST_WINDOW = 1 << _LONGEST_BITS
_STRIDES = (1, 16, 128)  # Samples averaged into one, to see slower carriers.
_FEWEST_CYCLES = 5
_PRECISE_CYCLES = 16
_LISTEN_S = 5  # How long to wait for a tone to come on.
_LONGEST_WINDOW_S = 30
_MOST_ROUNDS = 12
_TONE_OVER_NEIGHBOURS = 25
_PEAK_OVER_NOISE = 20
_NEIGHBOURS = 24
_LOBE_BINS = 3
_FAINT_COUNTS = 12
_MAINS_HZ = (50, 60, 100, 120, 150, 180)


class Peak:
    """The strongest bin from `first` to `last`. `counts` is its amplitude, and `doubt` is "mains",
    "faint" or None."""

    def __init__(self, spectrum: "_Spectrum", first: int, last: int) -> None:
        power = spectrum.power
        bins = list(power[first : last + 1])
        top = self.top = max(bins)
        at = first + bins.index(top)
        # The centre of gravity is right for a keyed tone's broad peak too, unlike a fitted curve.
        lobe = self.lobe = range(max(at - _LOBE_BINS, 1), at + _LOBE_BINS + 1)
        weight = sum(power[index] for index in lobe)
        self.cycles = at + sum((index - at) * power[index] for index in lobe) / (weight + 1)
        self.cycles_per_sample = self.cycles / spectrum.samples
        # A harmonic on the skirt of something too slow would take its frequency from that skirt.
        is_summit = top >= max(power[lobe[0] : at] if lobe[0] < _FEWEST_CYCLES else [power[at - 1]])
        nearby = power[max(1, at - _NEIGHBOURS) : at + _NEIGHBOURS]
        self.is_tone = top > _TONE_OVER_NEIGHBOURS * _median(nearby) and is_summit
        self.stands_out = top > _PEAK_OVER_NOISE * spectrum.noise and is_summit
        self.counts = spectrum.counts(lobe)
        self.doubt: "str | None" = "faint" if self.counts < _FAINT_COUNTS else None
        for hz in _MAINS_HZ if self.counts < STRONG_COUNTS else ():
            cycles = hz * spectrum.duration_s
            if abs(self.cycles - cycles) < max(0.015 * cycles, 0.1):
                self.doubt = "mains"


def _better(old: "Peak | None", new: "Peak | None") -> "Peak | None":
    if old and new:
        return new if (not new.doubt, new.counts) > (not old.doubt, old.counts) else old
    return old or new


class _Spectrum:
    """`power` adds up Hann-windowed segments, each scaled to its own swing. Amplitudes come from
    the loudest segment alone, so that they are those of a keyed tone while it is on."""

    def __init__(self, bits: int, stride: int, fs_hz: float) -> None:
        self.samples = stride << bits
        self._stride = stride
        self.duration_s = self.samples / fs_hz
        self.power = self._before_loudest = self._after_loudest = buffers.words(1 << bits - 1)
        self.swing = self.noise = 0

    def note_segment(self, before: "array[int]", swing: int) -> None:
        if swing > self.swing:
            self.swing, self._before_loudest, self._after_loudest = swing, before, self.power[:]

    def flatten(self, lobe: range) -> None:
        for index in lobe:
            self.power[index] = self.noise
            self._after_loudest[index] = self._before_loudest[index]

    def counts(self, lobe: range) -> float:
        weight = sum(self._after_loudest[index] - self._before_loudest[index] for index in lobe)
        # A sine of amplitude a leaves 3/32 of a**2, and the swing was scaled to 2**14.
        counts = math.sqrt(weight * 32 / 3) * self.swing / 4 / 16384
        return counts / mean_gain((lobe[-1] - _LOBE_BINS) / self.samples, self._stride)


def mean_gain(cycles_per_sample: float, count: int) -> float:
    """What a mean of `count` samples leaves of a sine."""
    angle = math.pi * cycles_per_sample
    return math.sin(count * angle) / (count * math.sin(angle))


def _median(values: "array[int]") -> int:
    return max(1, sorted(values)[len(values) // 2])


class CarrierFinder:
    def __init__(self, fs_hz: float, source: "Source") -> None:
        self._fs_hz = fs_hz
        self._source = source
        self._kernels = kernels.load()
        length = 1 << _LONGEST_BITS
        self._real = buffers.halfwords(length)
        self._imaginary = buffers.halfwords(length)
        self._cosines = cosines = buffers.halfwords(length)
        for step in range(257):
            value = round(16384 * math.cos(math.pi * step / 512))
            cosines[step] = cosines[-step] = 32768 + value
            cosines[512 - step] = cosines[512 + step] = 32768 - value

    def find(self, low: float = 0, high: float = 0.49) -> Peak:
        """The carrier between these limits, which are in cycles a sample."""
        best = self._scan(low, high)
        while (not best or best.doubt) and 0 < self._source.passed < _LISTEN_S * self._fs_hz:
            best = _better(best, self._scan(low, high))
        if not best:
            raise TkpError(
                "no carrier stands out in the input, which is silent or only noise: check the "
                "wiring with `tkp doctor`, or give the carrier"
            )
        return best

    def _scan(self, low: float, high: float) -> "Peak | None":
        """Ever longer windows, for as long as something is too slow for the last."""
        windows = [(_LONGEST_BITS, stride) for stride in _STRIDES]
        if self._fs_hz < 200:  # A short look first spares a slow sampler minutes.
            windows.insert(0, (8, 1))
        found = None
        found_stride = 1
        for bits, stride in windows:
            window_s = (stride << bits) / self._fs_hz
            if stride > 1 and window_s > _LONGEST_WINDOW_S * (1 if found else 20):
                break
            peak, slower = self._listen(bits, stride, low, high)
            if peak and not (peak.doubt and found and not found.doubt):
                found, found_stride = peak, stride
            if not slower and (not peak or peak.cycles >= _PRECISE_CYCLES or window_s > 0.25):
                break
        if found and not found.doubt and found_stride > 1:
            # A fast tone that began meanwhile has shown as a slow one. Only a short window tells.
            fast, slower = self._listen(_LONGEST_BITS, 1, low, high, 1)
            if (
                fast
                and not slower
                and abs(fast.cycles - found.cycles_per_sample * LONGEST_WINDOW) > 2
            ):
                return fast if fast.counts > found.counts else found
        return found

    def _listen(
        self, bits: int, stride: int, low: float, high: float, rounds: int = _MOST_ROUNDS
    ) -> "tuple[Peak | None, bool]":
        """The best peak, and whether something too slow for this window outdoes it."""
        samples = stride << bits
        first = max(1, int(low * samples))
        last = min(math.ceil(high * samples), int(0.49 * (1 << bits)))
        window_s = samples / self._fs_hz
        segments = 4 if window_s < 0.25 else 1
        best = None
        for _ in range(
            0 if first > last else min(rounds, math.ceil(_LISTEN_S / (segments * window_s)))
        ):
            spectrum = self._spectrum(bits, stride, segments)
            if not spectrum.swing:
                continue
            if last < _FEWEST_CYCLES:
                return None, True
            slowest = max(spectrum.power[first:_FEWEST_CYCLES]) if first < _FEWEST_CYCLES else 0
            peak = _peak_beside_hum(spectrum, max(first, _FEWEST_CYCLES), last)
            if peak.is_tone or slowest > peak.top:
                return (peak if peak.stands_out else None), slowest > peak.top
            if peak.stands_out:
                best = _better(best, peak)
        return best, False

    def _spectrum(self, bits: int, stride: int, segments: int) -> _Spectrum:
        load, add_power = (self._kernels.get("spectrum", name) for name in ("load", "add_power"))
        spectrum = _Spectrum(bits, stride, self._fs_hz)
        for _ in range(segments):
            codes = self._source.capture(1 << bits, stride)
            swing = load(codes, self._real, self._imaginary, self._cosines, bits)
            if swing >= 4:
                before = spectrum.power[:]
                add_power(self._real, self._imaginary, self._cosines, spectrum.power, bits)
                spectrum.note_segment(before, swing)
        spectrum.noise = _median(spectrum.power[1:])
        return spectrum


def _peak_beside_hum(spectrum: _Spectrum, first: int, last: int) -> Peak:
    """The strongest peak, unless that is hum and a real tone lies beside it."""
    strongest = peak = Peak(spectrum, first, last)
    for _ in _MAINS_HZ:
        if peak.doubt != "mains":
            break
        spectrum.flatten(peak.lobe)
        peak = Peak(spectrum, first, last)
    return peak if peak.stands_out and not peak.doubt else strongest
