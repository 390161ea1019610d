"""Messages between the board's process and its supervisor: 64-bit words, then a body.

The board asks and the supervisor answers, strictly in turn.
"""

WORD_BYTES = 8

# A request's words. Its body is EVENTS events, then OUTPUT bytes from the console.
KIND, NOW_US, UNTIL_US, SKIPPED_US, STATE, BAUD, WATCHDOG_US, INPUT_ROOM = range(8)
EVENTS, OUTPUT, CAUSE, FORMAT, FIRST, COUNT, RATE_TICKS, RATE_DIVISOR, INPUT_PIN = range(8, 17)
REQUEST_WORDS = 17

# KIND
SYNC, SAMPLES, RESET, BOOTLOADER = range(4)

# STATE bits
INTERRUPTIBLE, WORKING, FLUSH = 1, 2, 4

# FORMAT of samples, and the bytes that each takes
CODES, MILLIVOLTS, MONO_16, MONO_32, STEREO_16, STEREO_32 = range(6)
FORMAT_BYTES = (2, 2, 2, 4, 4, 8)

# A reply's words. Its body is console input after SYNC, and samples after SAMPLES.
BODY, REACHED_US, HORIZON_US, CREDIT, DTR, STALL_US, SIGNAL_EPOCH, GRID_UHZ, LOOPED = range(9)
REPLY_WORDS = 9

# An event is (time in µs, kind, pin, value, frequency in Hz).
EVENT_WORDS = 5
LEVEL, PWM, DAC, SIGNAL_START, PULL, SCRATCH = range(6)
SCRATCH_REGISTERS = 8  # of the rp2's watchdog; such an event's pin is the register's number
NO_PULL, PULL_UP, PULL_DOWN = range(3)

# CAUSE of a reset
POWER_ON, REQUESTED, WATCHDOG, FLASHED = range(4)

MAX_OUTPUT_BYTES = 49152
MAX_STEP_US = 50_000
RADIO_LED_PIN = 100  # The LED of a Pico W hangs on the radio, not on a GPIO.
TEMPERATURE_PIN = -1
