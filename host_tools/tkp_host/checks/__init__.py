"""Measurements of a connected board, and what `tkp doctor` and `tkp accept` make of them."""
