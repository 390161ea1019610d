"""Prints the envelope for a serial plotter. Save it as main.py, or run it from Thonny."""

from tkp import text

# 2,000 samples a second, of a 100 Hz signal. Other styles: "thonny", "teleplot", "csv".
text.run(fs=2000, carrier=100, style="arduino")
