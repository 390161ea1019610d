"""The slots of the chain's `state`, an array of words that Python, viper and assembly share.

A kernel needs its slots as constants of its own file, since MicroPython folds no others. So each
repeats those that it uses, the assembly as byte offsets, and a test holds them to this table.
"""

# These change with every block:
START = 0  # the block's first index in `codes`
COUNT = 1  # its length; never 0
AT = 2  # how far the delay lines have advanced
DUE = 3  # samples until the next value is complete
VALUES = 4  # sums for `roots`; never 0
# The sum so far:
LOW = 5
HIGH = 6
# Fixed by the plan. X_NEW, X_OLD and Y_NEW are indices in `lines` when AT is 0.
X_NEW = 7
X_OLD = 8
Y_NEW = 9
LOWEST_UNCLIPPED = 10
UNCLIPPED_CODES = 11
LAG = 12
DECIMATE = 13
CHUNK = 14  # energies that can be added in 32 bits
GAIN = 15
SHIFT = 16
WINDOW = 17  # samples that a value draws on
LINEARISE = 18  # if not 0, `wide_code_offsets` follow the slots. Only the assembly looks.

SLOTS = 19
