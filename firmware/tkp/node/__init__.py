"""A board that works alone: alarms, an analog output and a log. docs/node.md describes it."""
