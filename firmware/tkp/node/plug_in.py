"""How a node joins the firmware: at boot if it has settings, else at the first `node` command."""

from tkp.board import memory
from tkp.errors import TkpError
from tkp.link.protocol import NODE_STARTING
from tkp.node.documents import explain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.session import Session
    from tkp.node.node import Node
    from tkp.settings import Message

# In stages, each of which is short enough to report progress after it.
_STAGES = ("log", "history", "journal", "monitor", "outputs", "node")
_SET_UP = ("tkp.settings", "tkp.node.settings", "tkp.node.checks", "tkp.node.trial")

_node: "Node | None" = None


def boot(session: "Session") -> None:
    session.console.say(NODE_STARTING)
    _plugged_into(session).boot()
    memory.unload(*_SET_UP)


def command(session: "Session", action: str, **arguments: "Any") -> "Message":
    node = _plugged_into(session)
    try:
        if action == "clock":  # Every tool asks, so it loads nothing.
            history, uptime_ms = node.history, node.uptime.total_ms()
            return {"boot": history.boot, "uptime_ms": uptime_ms, "began_ms": history.began_ms}
        if action == "hold":
            node.watchdog.hold(True)
            return {}
        if action == "dates":
            return session.load("tkp.node.dates").command(node, **arguments)
        if action == "stage":
            return session.load("tkp.node.network").stage(**arguments)
        if action == "set":
            memory.unload("tkp.link.publisher")
            if node.network:
                node.network.make_room()
            return session.load(*_SET_UP).try_and_store(node, **arguments)
        return session.load("tkp.node.actions").named(action)(node, **arguments)
    except OSError as error:
        raise TkpError(
            "%s: delete files from the board, or erase it with `tkp flash`" % explain(error)
        )
    finally:
        memory.unload(*_SET_UP)
        if node.network:
            memory.load("tkp.node.network").shed()
        else:
            memory.unload("tkp.node.dates")
            # On one core, loading it anew for each command would cost samples.
            if action != "read" and node.monitor and node.monitor.engine:
                memory.unload("tkp.node.actions")


def _plugged_into(session: "Session") -> "Node":
    global _node
    if not _node or _node.session is not session:
        session.load(*["tkp.node." + stage for stage in _STAGES])
        from tkp.node.node import Node

        _node = Node(session)
        session.plug_ins.append(_node)
        session.plan_steps()
    return _node
