"""A board that works alone: alarms, an analog output and a log. docs/node.md describes it.

A board without stored settings imports none of this until a `node` command comes.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.app import App
    from tkp.settings import Message


def command(app: "App", action: str, **arguments: "Any") -> "Message":
    from tkp.node.commands import obey  # Late, so that a host can import the stored formats.

    return obey(app, action, arguments)
