"""The main loop: short steps in turn, with a paced sampler's turn between any two."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.link.console import Console
    from tkp.samplers.base import Sampler

_LONGEST_REST_US = 50_000


class Loop:
    """No step may wait. `sampler` is the one that is running, if any.

    On an RP2040 a call of a method or a builtin costs some 2000 cycles, much of it in looking up
    the name. So whatever runs in every round makes few calls, and compares instead of using `min`.
    """

    def __init__(self, console: "Console") -> None:
        self.console = console
        self.sampler: "Sampler | None" = None
        self.steps: "list[Callable[[], None]]" = []

    def run_once(self) -> None:
        """Does not allocate."""
        paced = self.sampler and self.sampler.paced
        for step in self.steps:
            step()
            if paced:
                self.pace()
        self.rest()

    def pace(self) -> None:
        if self.sampler:
            self.console.count_idle(self.sampler.pace())

    def rest(self) -> None:
        sampler = self.sampler
        rest_us = sampler.rest_us() if sampler else _LONGEST_REST_US
        if rest_us > 0:
            self.console.rest(rest_us if rest_us < _LONGEST_REST_US else _LONGEST_REST_US)
        if sampler and sampler.paced:
            self.pace()
