"""The exit statuses of all commands."""

EXIT_FAILED = 1
EXIT_USAGE = 2
EXIT_VALUES_LOST = 3
