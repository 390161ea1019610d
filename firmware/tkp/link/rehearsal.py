"""Runs a stream's steps before it starts, to find the longest. A polled sampler needs to know."""

from tkp.board.esp32 import Undisturbed
from tkp.clock import ticks_diff, ticks_us
from tkp.engine.one_core import Acquisition
from tkp.link.console import Console
from tkp.samplers.esp32 import choice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from tkp.chain.base import Chain
    from tkp.samplers.base import Sampler
    from tkp.settings import Settings

_FEWEST_ROUNDS = 8
_FEWEST_FRAMED_ROUNDS = 32
_MOST_FRAMED_ROUNDS = 120
_FRAMED_S = 0.6  # Of signal, so that the swing is judged twice.


def settle(
    polled: "Sampler",
    chain: "Chain",
    settings: "Settings",
    is_framed: object,
    other_step_us: int,
    progress: "Callable[[], None]",
) -> "Sampler":
    """This polled sampler if it holds its rate through a rehearsal, else one that does."""
    step_us = _rehearse(Acquisition(polled, chain, {"source": "adc"}), is_framed, progress)
    return choice.settle(polled, max(step_us, other_step_us), settings, progress)


def _rehearse(acquisition: "Any", is_framed: object, progress: "Callable[[], None]") -> int:
    """Microseconds. Each step's slowest run is left out, as it may hold an interrupt."""
    chain = acquisition.chain
    steps = [acquisition.track]
    rounds = _FEWEST_ROUNDS
    if is_framed:
        steps += _sending_steps(acquisition)
        rounds = int(_FRAMED_S * chain.plan.fs_hz) // chain.block
        rounds = min(max(rounds, _FEWEST_FRAMED_ROUNDS), _MOST_FRAMED_ROUNDS)
    rounds += 4 * chain.plan.history // chain.block  # The delay lines slide only now and then.
    slowest = [[0, 0] for _ in steps]
    acquisition.start()
    with Undisturbed():
        for _ in range(rounds):
            progress()
            acquisition.sampler.fill()
            for step, times in zip(steps, slowest):
                began = ticks_us()
                step()
                times[0] = max(times[0], ticks_diff(ticks_us(), began))
                times.sort()
    acquisition.stop()
    return max(times[0] for times in slowest)


def _sending_steps(acquisition: "Any") -> "list[Callable[[], None]]":
    """With a console of their own, whose frames go nowhere."""
    from tkp.link.framer import Framer
    from tkp.link.publisher import Publisher
    from tkp.link.session import _swing_check

    console = Console()
    publisher = Publisher(acquisition, console, Framer(console), 0, None)
    publisher.send_raw(None)
    swing = _swing_check(acquisition)
    publisher.report_from(swing, True)

    def fill_status() -> None:
        publisher.repeat_status()
        publisher.send()

    # Each `send` frames one thing: values, raw samples, and only then a status.
    steps = [lambda: publisher.on_block(acquisition), publisher.send, publisher.send]
    steps += [fill_status, publisher.send]
    if swing:
        steps.append(lambda: swing.on_block(acquisition))
    return steps + [console.outbox.clear]
