"""An AM detector with automatic gain, for a Pico: PWM on a pin follows the modulation.

A node (am_detector.toml) puts out audio, from the second core and on a fixed scale. This divides
the amplitude by its own slow mean, so that the output sits at half scale however strong the carrier
is. It does so in Python, 1000 times a second, and so follows about 100 Hz: keying, but not audio.
"""

import machine

from tkp.acquisition import Acquisition, Sink
from tkp.prepare import prepare
from tkp.settings import Settings
from tkp.words import FLAG_BITS, FRACTION_BITS

MICRO = 1_000_000
SETTINGS = {
    "fs_uhz": 240_000 * MICRO,
    "carrier_uhz": 60_000 * MICRO,
    "decimate": 240,
    "latency_us": 1000,
}
MEAN_BITS = 10  # The mean follows within 2**10 values, which is a second.
FULL_DUTY = 65535


class Detector(Sink):
    """It works in quarters of an ADC count, so that no product outgrows a small int."""

    def __init__(self, output: machine.PWM) -> None:
        self.output = output
        self.scaled_mean = 0

    def on_block(self, acquisition: Acquisition) -> None:
        for index in range(acquisition.values):
            self.follow(acquisition.chain.words[index] >> FLAG_BITS + FRACTION_BITS - 2)

    def follow(self, level: int) -> None:
        mean = self.scaled_mean >> MEAN_BITS
        self.scaled_mean += level - mean if mean else level << MEAN_BITS
        self.output.duty_u16(min(level * (FULL_DUTY // 2) // max(mean, level // 2, 1), FULL_DUTY))


acquisition = prepare(Settings(SETTINGS))
acquisition.sinks = [Detector(machine.PWM(machine.Pin(16), freq=47_000, duty_u16=0))]
acquisition.start()
try:
    while True:
        acquisition.track()
        acquisition.deliver()
        machine.idle()
finally:
    acquisition.stop()
