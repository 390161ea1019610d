"""New settings for a node are tried before they are stored."""

from tkp.board import memory
from tkp.node import checks, documents
from tkp.node.settings import NodeSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.node.node import Node
    from tkp.settings import Message

_LATENCY_US = 1000
_LINE_CHECKS = ("tkp.plan.lines", "tkp.node.lines.checks")
_NETWORK_TRIAL = ("tkp.node.network.lifetime", "tkp.node.network.trial")


def try_and_store(
    node: "Node", settings: "Message", network: "Message | None" = None, is_held: bool = False
) -> "Message":
    """Nothing is stored until the board has made the chain, and the old node outlives a refusal.

    `network` says how to try the network settings that were sent ahead. A node that `is_held` waits
    for the soft reset that will give it a tidy heap.
    """
    settings = dict(settings, acquisition=dict(settings["acquisition"], latency_us=_LATENCY_US))
    settings.pop("network", None)
    network_trial = None
    if network:
        network_trial = node.session.load(*_NETWORK_TRIAL).Trial(node, **network)
        memory.unload(_NETWORK_TRIAL[1])
        settings["network"] = network_trial.settings
    trial = NodeSettings(settings)
    memory.unload(_LINE_CHECKS[0])  # The set-up needs its room.
    checks.check_pins(trial)
    if network_trial:
        network_trial.check_watchdog(trial.watchdog_us)
    granted_bytes = node.settings and node.settings.log_bytes
    settings["log_bytes"] = checks.fitting_log_bytes(
        trial, node.history.free_bytes(), granted_bytes or 0
    )
    node.pause()
    try:
        if node.network:
            node.network.stop(not network)
        acquisition = network_trial.prepare(trial) if network_trial else node.prepare(trial)
        checks.check_against(trial, acquisition)
        room = trial.watch and node.session.load(*_LINE_CHECKS).check_lines(
            trial, acquisition, node.session.keep_working
        )
        memory.unload("tkp.plan.fixed", *_LINE_CHECKS)
        description = acquisition.description
        checks.check_carrier(trial, description)
        failure = network_trial and network_trial.failure()
        del acquisition, network_trial, room  # The node makes its own, and two need not fit.
        # What was automatic is stored, as the machine may be still when the power returns.
        for key in ("carrier_uhz", "decimate"):
            settings["acquisition"][key] = description[key]
        checked = NodeSettings(settings)
        if not failure:
            documents.store("settings", settings)
    except Exception:
        node.resume()
        raise
    finally:
        memory.unload("tkp.plan.fixed", *_LINE_CHECKS)
    if failure:
        node.resume()
        return {"network_failure": failure}
    node.end()
    node.history.latched = 0
    node.history.last_error = None
    node.begin(checked, is_held)
    return {"carrier_amplitude_uv": description["carrier_amplitude_uv"]}
