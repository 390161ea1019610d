"""The part of the model that shares a process with the firmware, on MicroPython or CPython."""
