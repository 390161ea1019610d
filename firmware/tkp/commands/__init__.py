"""Commands that load when they are first sent. Each module has `command(session, ...)`."""
