"""Tells a node the PC's time of day."""

import time

from tkp.node.dates import TOLERANCE_MS
from tkp_host.errors import BoardError
from tkp_host.link.channel import Channel

_TRIES = 4
_QUICK_S = 0.2


def tell_time(channel: Channel) -> None:
    """It first asks for the node's own time, so a command that is held up cannot set it wrong.

    A refusal is passed over: firmware 0.1.0 has no such action, and a flash may be full.
    """
    try:
        readings = [_read(channel)]
        while len(readings) < _TRIES and readings[-1][0] > _QUICK_S:
            readings.append(_read(channel))
        _, began_ms, reply = min(readings, key=lambda reading: reading[0])
        known_ms = reply["began_ms"]
        if known_ms is None or abs(began_ms - known_ms) > TOLERANCE_MS:
            channel.command("node", action="dates", boot=reply["boot"], began_ms=began_ms)
    except BoardError as error:
        if type(error) is not BoardError:  # The board is gone or silent.
            raise


def _read(channel: Channel) -> tuple[float, int, dict[str, int]]:
    """How long the answer took, when the boot began by the PC's clock, and the answer."""
    asked_s = time.time()
    reply = channel.command("node", action="clock")
    took_s = time.time() - asked_s
    return took_s, round(1000 * (asked_s + took_s / 2)) - reply["uptime_ms"], reply
