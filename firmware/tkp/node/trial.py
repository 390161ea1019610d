"""New settings for a node are tried before they are stored."""

from tkp.node import checks, documents
from tkp.node.settings import NodeSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.node.node import Node
    from tkp.settings import Message

_LATENCY_US = 1000


def try_and_store(node: "Node", settings: "Message") -> "Message":
    """Nothing is stored until the board has made the chain, and the old node outlives a refusal."""
    settings = dict(settings, acquisition=dict(settings["acquisition"], latency_us=_LATENCY_US))
    trial = NodeSettings(settings)
    checks.check_pins(trial)
    granted_bytes = node.settings and node.settings.log_bytes
    settings["log_bytes"] = checks.fitting_log_bytes(
        trial, node.history.free_bytes(), granted_bytes or 0
    )
    node.pause()
    try:
        acquisition = node.prepare(trial)
        checks.check_against(trial, acquisition)
        description = acquisition.description
        del acquisition  # The node makes its own, and two need not fit.
        checks.check_carrier(trial, description)
        # What was automatic is stored, as the machine may be still when the power returns.
        for key in ("carrier_uhz", "decimate"):
            settings["acquisition"][key] = description[key]
        checked = NodeSettings(settings)
        documents.store("settings", settings)
    except Exception:
        node.resume()
        raise
    node.end()
    node.history.latched = 0
    node.history.last_error = None
    node.begin(checked)
    return {"carrier_amplitude_uv": description["carrier_amplitude_uv"]}
