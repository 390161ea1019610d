"""An envelope value as one word: the amplitude in 1/256 counts above four flag bits.

A word stays below 2**30, so it is a small int on every board and never allocates.
"""

CLIPPED = 1
CULLED = 2
NEGATIVE = 4
LATE = 8

FLAG_BITS = 4
FLAG_MASK = 15
FRACTION_BITS = 8
MAX_AMPLITUDE = (1 << 26) - 1
PER_COUNT = 1 << (FLAG_BITS + FRACTION_BITS)

MAX_CODE = 4095
MAX_INJECT_CODES = 384  # In base64, these fill a command.
STRONG_COUNTS = 100  # A swing from here on is more than the hum that a wired input picks up.
TURN = 1 << 30  # Angles are whole numbers of 1/TURN of a circle.
MICRO = 1_000_000  # Frequencies travel as whole microhertz: a board's floats are too short.


def counts(word: int) -> float:
    """The word's amplitude in ADC counts. Allocates a float."""
    return (word >> FLAG_BITS) / (1 << FRACTION_BITS)
