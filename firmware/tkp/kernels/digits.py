"""Text in viper: formatting a string would allocate. Each returns where the next byte goes."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8


@micropython.viper
def put_digits(out: ptr8, at: int, value: int, fewest: int) -> int:
    """`value`, which is not negative, in decimal with leading zeros up to `fewest` digits."""
    count = 1
    rest = value // 10
    while rest > 0 or count < fewest:
        rest = rest // 10
        count += 1
    index = at + count
    while index > at:
        index -= 1
        rest = value // 10
        out[index] = 48 + value - 10 * rest
        value = rest
    return at + count


@micropython.viper
def put_text(out: ptr8, at: int, text: ptr8, length: int) -> int:
    index = 0
    while index < length:
        out[at + index] = text[index]
        index += 1
    return at + length
