"""What a new `set` does to the settings that a node had. All are by their options' names."""

import math
import shlex
from collections.abc import Mapping
from typing import Any

from tkp_host.errors import SettingsError
from tkp_host.node.settings import LEVELS
from tkp_host.sensor import Sensor

Options = Mapping[str, Any]

# A board stores these two alike, whether it chose them or was given them. Each suits only the
# options beside it.
_MAY_BE_AUTOMATIC = {"carrier": ("pin", "i2s", "band"), "decimate": ("fs",)}
_SAME_CARRIER = 0.01
_OF_ANOTHER_INPUT = {"pin": ("i2s", "gain"), "i2s": ("pin", "sensor")}


def with_kept(before: Options, named: Options) -> dict[str, Any]:
    displaced = [other for name in named for other in _OF_ANOTHER_INPUT.get(name, ())]
    after = {name: value for name, value in before.items() if name not in displaced} | dict(named)
    old, new = (Sensor.parse(options.get("sensor")).unit for options in (before, after))
    stale = {name: before[name] for name in LEVELS if name in before and name not in named}
    if "watch" not in named and any(":" in line for line in before.get("watch", ())):
        stale["watch"] = before["watch"]
    if stale and old != new:
        raise SettingsError(f"the node has {as_flags(stale)} in {old}: give that again, in {new}")
    return after


def kept_for_another_input(before: Options, named: Options) -> str:
    """Advice, if `with_kept` has kept what the board may have chosen for other settings."""
    changed = {name for name in named if _words(named[name]) != _words(before.get(name))}
    stale = {
        name: before[name]
        for name, grounds in _MAY_BE_AUTOMATIC.items()
        if name not in named and changed.intersection(grounds)
    }
    again = as_flags(dict.fromkeys(stale, "auto"))
    return again and (
        f"{as_flags(stale)} was kept, although the input has changed: if the board chose that, add "
        f"{again} to have it choose again"
    )


def given_up(before: Options, after: Options, named: Options) -> dict[str, Any]:
    """The old values of the settings that have changed although they were not named."""
    changed = {name: old for name, old in before.items() if after.get(name) != old}
    if math.isclose(before.get("carrier", 0), after["carrier"], rel_tol=_SAME_CARRIER):
        changed.pop("carrier", None)  # It was only measured again.
    if before and math.isclose(*(o["fs"] / o["decimate"] for o in (before, after))):
        changed.pop("decimate", None)  # As many values a second as before.
    return {name: old for name, old in changed.items() if name not in named}


def as_flags(options: Options) -> str:
    return " ".join(
        " ".join(["--" + "no-" * (value is False) + name.replace("_", "-"), *_words(value)])
        for name, values in options.items()
        for value in (values if name == "watch" else [values])
    )


def _words(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [word for item in value for word in _words(item)]
    if isinstance(value, bool):
        return []
    return [f"{value:.12g}" if isinstance(value, float) else shlex.quote(str(value))]
