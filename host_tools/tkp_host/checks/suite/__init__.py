"""The acceptance suite, which `tkp accept` hands to pytest."""
