"""A Pico with no hardware: a stock MicroPython image and the firmware, on an emulated RP2040."""

from tkp_host.emulator.pico import EmulatedPico
from tkp_host.emulator.records import CPU_HZ, RADIO_LED, AdcRun, Counters, PinChange, PwmChange

__all__ = ["CPU_HZ", "RADIO_LED", "AdcRun", "Counters", "EmulatedPico", "PinChange", "PwmChange"]
