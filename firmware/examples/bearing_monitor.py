"""Prints a bearing's vibration and its crest factor each second, and lights a pin on impacts.

A node (bearing_monitor.toml) watches lines whose frequencies you know. This shows how to add a
rule of your own: an early defect makes brief peaks long before it raises the mean.
"""

import machine

from tkp.acquisition import Acquisition, Sink
from tkp.prepare import prepare
from tkp.settings import Settings
from tkp.words import FLAG_BITS, FRACTION_BITS

MICRO = 1_000_000
SETTINGS = {
    "fs_uhz": 48_000 * MICRO,
    "band_uhz": [2000 * MICRO, 6000 * MICRO],
    "carrier_uhz": 3500 * MICRO,
    "decimate": 48,
}
VALUES_A_REPORT = 1000
WORN_CREST_FACTOR = 4
VOLTS_A_LEVEL = 3.3 / (4096 << FRACTION_BITS)


class CrestFactor(Sink):
    def __init__(self, warning: machine.Pin) -> None:
        self.warning = warning
        self.count = self.total = self.peak = self.lost = 0

    def on_block(self, acquisition: Acquisition) -> None:
        for index in range(acquisition.values):
            level = acquisition.chain.words[index] >> FLAG_BITS
            self.count += 1
            self.total += level
            self.peak = max(self.peak, level)

    def on_loss(self, values: int, samples: int) -> None:
        self.lost += values

    def report(self) -> None:
        mean = max(self.total / self.count, 1)
        crest = self.peak / mean
        self.warning.value(crest > WORN_CREST_FACTOR)
        print("%.4f V, crest factor %.1f, %d lost" % (mean * VOLTS_A_LEVEL, crest, self.lost))
        self.count = self.total = self.peak = self.lost = 0


bearing = CrestFactor(machine.Pin(15, machine.Pin.OUT, value=0))
acquisition = prepare(Settings(SETTINGS))
acquisition.sinks = [bearing]
acquisition.start()
try:
    while True:
        acquisition.track()
        acquisition.deliver()
        if bearing.count >= VALUES_A_REPORT:
            bearing.report()
        machine.idle()
finally:
    acquisition.stop()
