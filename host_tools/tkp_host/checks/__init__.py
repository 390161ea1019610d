"""Measurements of a connected board, for `tkp doctor`, the pytest plugin and `tkp accept`."""
