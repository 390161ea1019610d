"""The actions of the `node` command, but for `set`. All of them allocate."""

import binascii

from tkp.errors import SettingsError, TkpError
from tkp.node import documents
from tkp.node.node import Node
from tkp.node.records import ERROR
from tkp.plan.checks import check_whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.settings import Message

_MOST_RECORDS_A_READ = 32
_MOST_WITH_A_NETWORK = 12  # It may leave the heap no large piece.
_FARTHEST = 1 << 60
_LONGEST_STARTER_BYTES = 1024


def named(action: str) -> "Any":
    if action not in _ACTIONS:
        raise TkpError("the firmware's node has no action %r: run `tkp deploy`" % action)
    return _ACTIONS[action]


def _off(node: Node) -> "Message":
    was_node = bool(node.settings or node.problem)
    documents.discard("settings")
    if was_node:
        node.pause()
        if node.network:
            node.network.stop(True)
        node.end()
    return {"was_node": was_node}


def _clear(node: Node) -> "Message":
    if not node.settings:
        raise SettingsError("this board is no node, so it has no alarm: run `tkp node set`")
    node.clear_alarms()
    return {}


def _status(node: Node) -> "Message":
    history, log, monitor = node.history, node.history.log, node.monitor
    status: "Message" = {
        "is_node": node.settings is not None,
        "boot": history.boot,
        "uptime_ms": node.uptime.total_ms(),
        "reset_cause": node.watchdog.reset_cause(),
        "trouble": ERROR if node.settings else 0,
        "restarts": node.restarts,
        "retry_at_s": node.retry_at_s,
        "last_error": history.last_error,
        "settings_problem": node.problem,
        "problems": [problem for problem in (history.problem, log.problem) if problem],
        "records": log.count(),
        "unsaved": history.unsaved,
        "log_failing": history.failing,
        "began_ms": history.began_ms if node.settings else None,
    }
    if node.network:
        running = node.network.running
        status["network"] = running.status() if running else {"problem": node.network.problem}
    if monitor:
        status["trouble"] = monitor.trouble
        status["level_uv"] = monitor.scale.millionths(monitor.level) if monitor.level >= 0 else None
        status["raised"] = monitor.raised.total()
        status["missed"] = monitor.missed.total()
        status["calibration"] = getattr(node.session, "calibration", None)
        if hasattr(monitor, "lines"):
            status["lines"] = monitor.lines()
        acquisition = node.session.acquisition
        for key in ("cores", "sampler", "notes"):
            status[key] = acquisition and acquisition.description.get(key)
        swing = node.session.swing
        if swing and (swing.disagrees or swing.hides_alarm):
            status["swing_uv"] = monitor.scale.millionths(swing.swing << 4)
    return status


def _settings(node: Node) -> "Message":
    return {"settings": node.settings and node.settings.message}


def _flash(node: Node) -> "Message":
    """The room for a log, and the start of main.py, in hex as it may be in any encoding."""
    try:
        with open("/main.py", "rb") as file:
            main_py = binascii.hexlify(file.read(_LONGEST_STARTER_BYTES + 1)).decode()
    except OSError:
        main_py = None
    return {"free_bytes": node.history.free_bytes(), "main_py": main_py}


def _save(node: Node, seal: bool = False) -> "Message":
    log = node.history.log
    node.save()
    if seal:
        log.seal()
    extent = {"first": log.first(), "end": log.end, "records": log.count()}
    return dict(extent, sensors=node.history.sensors, has_dates=True)


def _read(node: Node, number: int) -> "Message":
    log = node.history.log
    most = _MOST_WITH_A_NETWORK if node.network else _MOST_RECORDS_A_READ
    number, count = log.locate(check_whole("number", number, 0, _FARTHEST), most)
    text = binascii.b2a_base64(log.read(number, count) if count else b"").decode()
    return {"number": number, "count": count, "records": text.strip()}


def _erase(node: Node, before: int) -> "Message":
    node.history.erase(check_whole("before", before, 0, _FARTHEST), node.session.keep_working)
    node.note_flash_write()
    return {}


_ACTIONS: "dict[str, Any]" = {
    "off": _off,
    "clear": _clear,
    "status": _status,
    "settings": _settings,
    "flash": _flash,
    "save": _save,
    "read": _read,
    "erase": _erase,
}
