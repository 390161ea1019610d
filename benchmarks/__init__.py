"""Speed and memory figures. Each module with a `run` function is one benchmark."""
