"""How a node joins the firmware: at boot if it has settings, else at the first `node` command."""

from tkp.link.protocol import NODE_STARTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.session import Session
    from tkp.node.node import Node
    from tkp.settings import Message

# In stages, each of which is short enough to report progress after it.
_STAGES = ("settings", "log", "history", "journal", "monitor", "outputs", "node", "actions")

_node: "Node | None" = None


def boot(session: "Session") -> None:
    session.console.say(NODE_STARTING)
    _plugged_into(session).boot()


def command(session: "Session", action: str, **arguments: "Any") -> "Message":
    node = _plugged_into(session)
    from tkp.node.actions import obey

    return obey(node, action, arguments)


def _plugged_into(session: "Session") -> "Node":
    global _node
    if not _node or _node.session is not session:
        session.load(*["tkp.node." + stage for stage in _STAGES])
        from tkp.node.node import Node

        _node = Node(session)
        session.plug_ins.append(_node)
        session.plan_steps()
    return _node
