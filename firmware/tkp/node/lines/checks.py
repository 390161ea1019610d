"""Whether the lines fit the chain that this very board has made. Raises SettingsError."""

from tkp.board import memory
from tkp.errors import SettingsError
from tkp.plan.lines import plan_lines
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.engine.one_core import Acquisition
    from tkp.node.settings import NodeSettings

_NEEDED_KB = 8  # They take 21, but most of that is in use by the code of `set`, which then goes.


def check_lines(
    settings: "NodeSettings", acquisition: "Acquisition", keep_working: "Callable[[], None]"
) -> "list[bytearray]":
    """Returns the memory that the lines will need, for the network's trial to do without."""
    sampler = acquisition.sampler
    low, high = sampler.clip_levels
    peak_uv = (high - low) * sampler.full_scale_uv // 8192
    for watch_uhz, limit_uv in settings.watch:
        if limit_uv and limit_uv >= peak_uv:
            limit, peak, unit = (
                settings.in_units(limit_uv),
                settings.in_units(peak_uv),
                settings.unit,
            )
            raise SettingsError(
                "the limit %g %s of watch %g Hz is beyond the input's range: a sine there peaks at "
                "%.3g %s at most" % (limit, unit, watch_uhz / MICRO, peak, unit)
            )
    plan_lines(acquisition.chain.plan, sampler.fs_uhz, settings.watch, keep_working)
    with memory.RoomFor("the lines"):
        return [bytearray(1000) for _ in range(_NEEDED_KB)]
