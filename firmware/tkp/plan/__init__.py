"""From settings to numbers, for host and board alike. Nothing here does I/O."""
