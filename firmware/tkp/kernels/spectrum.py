"""A power spectrum in viper, for finding the carrier. Signed numbers are stored plus 2**15.

`cosines` is one cycle in 1024 steps, times 2**14.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

_ZERO = const(1 << 15)


@micropython.viper
def load(codes: ptr16, real: ptr16, imaginary: ptr16, cosines: ptr16, bits: int) -> int:
    """Centres 2**bits codes, scales them to 14 bits, applies a Hann window and stores them in
    bit-reversed order. Returns their largest distance from the mean, in quarter counts."""
    length = 1 << bits
    total = 0
    for index in range(length):
        total += codes[index]
    mean = total >> bits - 2  # Two fraction bits keep a weak signal free of an offset.
    swing = 0
    for index in range(length):
        distance = (codes[index] << 2) - mean
        if distance < 0:
            distance = 0 - distance
        if distance > swing:
            swing = distance
    scale = (1 << 28) // (swing + 1)
    for index in range(length):
        mirrored = 0
        for bit in range(bits):
            mirrored = mirrored << 1 | index >> bit & 1
        window = _ZERO + (1 << 14) - cosines[index << 10 - bits]
        real[mirrored] = ((((codes[index] << 2) - mean) * scale >> 14) * window >> 15) + _ZERO
        imaginary[mirrored] = _ZERO
    return swing


@micropython.viper
def add_power(real: ptr16, imaginary: ptr16, cosines: ptr16, power: ptr32, bits: int) -> object:
    """A radix-2 FFT in place, halving at each stage so that nothing can overflow."""
    length = 1 << bits
    for stage in range(bits):
        half = 1 << stage
        for step in range(half):
            angle = step << 9 - stage
            cos = cosines[angle] - _ZERO
            sin = cosines[angle + 768 & 1023] - _ZERO
            first = step
            while first < length:
                second = first + half
                x = real[second] - _ZERO
                y = imaginary[second] - _ZERO
                turned_x = x * cos + y * sin + 8192 >> 14
                turned_y = y * cos - x * sin + 8192 >> 14
                x = real[first] + _ZERO
                y = imaginary[first] + _ZERO
                real[first] = x + turned_x >> 1
                imaginary[first] = y + turned_y >> 1
                real[second] = x - turned_x >> 1
                imaginary[second] = y - turned_y >> 1
                first = second + half
    for index in range(length >> 1):
        x = real[index] - _ZERO
        y = imaginary[index] - _ZERO
        power[index] = power[index] + x * x + y * y
