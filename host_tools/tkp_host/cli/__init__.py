"""The `tkp` command: one module for each subcommand."""
