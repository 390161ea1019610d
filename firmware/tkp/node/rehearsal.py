"""Times a node's own steps, for a sampler that must get its turn between any two."""

from tkp.clock import ticks_diff, ticks_us
from tkp.node.monitor import Monitor
from tkp.node.records import ABOVE
from tkp.node.scale import Scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.engine.one_core import Acquisition
    from tkp.node.settings import NodeSettings

_TRIES = 5


def allow_for_monitor(
    acquisition: "Acquisition", settings: "NodeSettings", tick: "Callable[[], None]"
) -> None:
    """Raises SettingsError unless the rate holds through a block in which an alarm changes and an
    interval ends. Writing the pins is less work than that."""
    sampler, chain = acquisition.sampler, acquisition.chain
    value_us = int(1e6 * chain.plan.decimate / chain.plan.fs_hz) + 1
    monitor = Monitor(acquisition, settings, Scale(acquisition, chain.most_values * value_us, 0))
    acquisition.samples, acquisition.values = chain.block, chain.most_values

    def busy_block() -> None:
        monitor.hold(ABOVE)
        monitor.clear_alarms()
        monitor.on_block(acquisition)

    step_us = max(_median_us(busy_block), _median_us(tick))
    acquisition.samples = acquisition.values = 0
    sampler.allow_step(max(sampler.step_us, step_us))


def _median_us(step: "Callable[[], None]") -> int:
    times = []
    for _ in range(_TRIES):
        began = ticks_us()
        step()
        times.append(ticks_diff(ticks_us(), began))
    return sorted(times)[_TRIES // 2]
