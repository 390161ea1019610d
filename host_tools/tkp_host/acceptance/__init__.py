"""The board acceptance suite, which `tkp accept` runs."""
