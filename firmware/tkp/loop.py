"""The main loop: short steps in turn, with a paced sampler's turn between any two."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.link.console import Console
    from tkp.samplers.base import Sampler

_LONGEST_REST_US = 50_000


class Loop:
    """No step may wait. `sampler` is the one that is running, if any."""

    def __init__(self, console: "Console") -> None:
        self.console = console
        self.sampler: "Sampler | None" = None
        self.steps: "list[Callable[[], None]]" = []

    def run_once(self) -> None:
        """Does not allocate."""
        for step in self.steps:
            step()
            if self.sampler and self.sampler.paced:
                self.pace()
        self.rest()

    def pace(self) -> None:
        if self.sampler:
            self.console.count_idle(self.sampler.pace())

    def rest(self) -> None:
        rest_us = self.sampler.rest_us() if self.sampler else _LONGEST_REST_US
        if rest_us > 0:
            self.console.rest(min(rest_us, _LONGEST_REST_US))
        self.pace()
