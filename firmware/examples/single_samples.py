"""Prints the amplitude of 50 Hz hum on an ADC pin, five times a second."""

import machine

from tkp import Tracker
from tkp.clock import ticks_add, ticks_diff, ticks_us

PIN = 26  # 34 on an ESP32, 4 on an S3, 3 on a C3
PERIOD_US = 2000

adc = machine.ADC(machine.Pin(PIN))
tracker = Tracker(fs=1_000_000 // PERIOD_US, carrier=50, decimate=100)

due_us = ticks_us()
while True:
    while ticks_diff(due_us, ticks_us()) > 0:
        pass
    due_us = ticks_add(due_us, PERIOD_US)
    amplitude = tracker.update(adc.read_u16() >> 4)
    if amplitude is not None:
        print("%.1f counts" % amplitude)
