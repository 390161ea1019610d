"""The RP2040's two Cortex-M0+ cores, their memory and the flash cache, with every cycle counted.

numba turns `bus`, `thumb` and `scheduler` into machine code, and keeps that on disk.
"""
