"""A host that streams from a node takes the node's settings as they are."""

from tkp.errors import SettingsError
from tkp.plan.checks import option_name
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.settings import Message, Settings

_NO_MATTER = ("latency_us", "range_mv", "sensor")


def check_wishes(wanted: "Message", settings: "Settings", description: "Message") -> None:
    """Refuses a `configure` that asks for something else. What it leaves out is free."""
    for key, value in wanted.items():
        stored = getattr(settings, key, None)
        actual = description.get(key, stored)
        if key not in _NO_MATTER and value is not None and not _is_same(key, value, stored, actual):
            raise SettingsError(
                "this board is a node that runs with %s %s, not %s: leave that option out, or "
                "change the node with `tkp node set` or `tkp node off`"
                % (option_name(key), _shown(key, actual), _shown(key, value))
            )


def _is_same(key: str, value: "Any", stored: "Any", actual: "Any") -> bool:
    if key == "carrier_uhz" and isinstance(value, int):  # The node's may have been measured.
        return abs(value - actual) * 1000 <= actual
    return value in (stored, actual)


def _shown(key: str, value: "Any") -> str:
    if isinstance(value, list):
        return " ".join([_shown(key, item) for item in value]) or "none"
    if value is None:
        return "auto" if key == "bias_uv" else "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return "%g" % (value / MICRO) if key.endswith("_uhz") or key.endswith("_uv") else str(value)
