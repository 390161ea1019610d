"""Fixed-point arithmetic on long integers, for set-up. All of it allocates.

A board's floats have 24 bits and a PC's 53. Integers give both the very same coefficients.
"""

import math

BITS = 64
ONE = 1 << BITS
_PI = 0x3243F6A8885A308D3


def ratio(numerator: float, denominator: float) -> int:
    top, top_exponent = _exact(numerator)
    bottom, bottom_exponent = _exact(denominator)
    shift = BITS + top_exponent - bottom_exponent
    return (top << shift) // bottom if shift >= 0 else top // (bottom << -shift)


def _exact(number: float) -> "tuple[int, int]":
    if isinstance(number, int):
        return number, 0
    fraction, exponent = math.frexp(number)
    return int(math.ldexp(fraction, 53)), exponent - 53


def to_float(value: int) -> float:
    return math.ldexp(float(value), -BITS)


def multiply(left: int, right: int) -> int:
    return left * right >> BITS


def divide(numerator: int, denominator: int) -> int:
    return (numerator << BITS) // denominator


def bit_length(value: int) -> int:
    return len(bin(value)) - 2 if value else 0


def root(value: int) -> int:
    if value <= 0:
        return 0
    square = value << BITS
    guess = 1 << (bit_length(square) + 1) // 2
    while True:
        better = (guess + square // guess) >> 1
        if better >= guess:
            return guess
        guess = better


def sine(turns: int) -> int:
    """The sine of an angle given as a fraction of a circle."""
    turns %= ONE
    if turns >= ONE // 2:
        return -sine(turns - ONE // 2)
    angle = multiply(2 * _PI, min(turns, ONE // 2 - turns))
    square = multiply(angle, angle)
    total = 0
    term = angle
    order = 1
    while term:
        total += term if order % 4 == 1 else -term
        term = multiply(term, square) // ((order + 1) * (order + 2))
        order += 2
    return total


def cosine(turns: int) -> int:
    return sine(turns + ONE // 4)


def split(value: int, bits: int) -> "tuple[int, int]":
    """(mantissa, shift): the value is mantissa / 2**shift, the mantissa exactly `bits` long."""
    dropped = bit_length(value) - bits
    mantissa = ((value << 1 >> dropped) + 1) >> 1
    if mantissa >> bits:
        return mantissa >> 1, BITS - dropped - 1
    return mantissa, BITS - dropped
