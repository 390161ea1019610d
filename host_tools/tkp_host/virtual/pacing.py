"""Keeps a board's clock with the wall clock, and forgives a host that is briefly held up."""

import time

_MAX_LAG_US = 2_000_000
_PATIENCE_S = 0.5
_PATIENCE_REGAINED = 0.25


class Pacer:
    def __init__(self, clock_error_ppm: float) -> None:
        self._us_per_s = 1e6 + clock_error_ppm
        self._patience_s = _PATIENCE_S
        self._accounted_s = time.monotonic()
        self.align(0)

    def align(self, board_us: int) -> None:
        """Let this moment be that time on the board."""
        self._origin_s = time.monotonic() - board_us / self._us_per_s

    def skip(self, duration_us: int) -> None:
        self._origin_s -= duration_us / self._us_per_s

    def wall_us(self) -> int:
        return int((time.monotonic() - self._origin_s) * self._us_per_s)

    def limit_lag(self, board_us: int) -> None:
        if self.wall_us() - board_us > _MAX_LAG_US:
            self.align(board_us + _MAX_LAG_US)

    def will_wait(self, host_is_behind: bool) -> bool:
        """Whether to hold the board back for the host.

        Waiting uses up patience, which comes back slowly while the host keeps up. So a hiccup of
        the PC loses nothing, but a reader that has stopped or is too slow meets the real console.
        """
        now_s = time.monotonic()
        passed_s, self._accounted_s = now_s - self._accounted_s, now_s
        change_s = -passed_s if host_is_behind else passed_s * _PATIENCE_REGAINED
        self._patience_s = min(max(self._patience_s + change_s, 0), _PATIENCE_S)
        return host_is_behind and self._patience_s > 0
