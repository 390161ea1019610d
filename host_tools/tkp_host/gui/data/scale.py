"""The limits of the vertical axes."""

import math

import numpy as np
from numpy.typing import NDArray

from tkp_host.gui.data.rows import Rows

_HEADROOM = 1.12
_LEAST_FILL = 0.6  # An automatic scale shrinks only below this, so that it does not flutter.
_MOST_DECADES = 6

Range = tuple[float, float]


class Scale:
    """The amplitude axis. `limits` are amplitudes; `height` gives positions along the axis."""

    def __init__(self, *, is_log: bool = False) -> None:
        self.is_log = is_log
        self.is_locked = False
        self.limits: Range = (1e-3, 1.0) if is_log else (0.0, 1.0)

    def set_log(self, is_log: bool) -> None:
        self.is_log = is_log
        low, high = self.limits
        if is_log and low <= 0:
            self.limits = (high / 1000, high)

    def height(self, amplitude: NDArray | float) -> NDArray[np.float64]:
        values = np.asarray(amplitude, dtype=np.float64)
        return np.log10(np.maximum(values, self.limits[0] / 100)) if self.is_log else values

    def amplitude(self, height: float) -> float:
        return 10 ** min(max(height, -30), 30) if self.is_log else height

    def zoom(self, factor: float, about: float) -> None:
        """Stretches the axis around the height `about`, and locks it."""
        low, high = (
            self.amplitude(about + (float(self.height(end)) - about) * factor)
            for end in self.limits
        )
        if high - max(low, 0) > 1e-6 * high > 0:
            self.limits, self.is_locked = (float(max(low, 0)), float(high)), True

    def fit(self, trace: Rows, also: float = 0.0) -> None:
        """Unless it is locked, makes room for `trace` and the level `also`."""
        top = float(trace.high.max(initial=also, where=np.isfinite(trace.high)))
        if self.is_locked or top <= 0:
            return
        high = self.limits[1]
        if not _LEAST_FILL * high < top < high / 1.02:
            high = top * _HEADROOM
        low = 0.0
        if self.is_log:
            lowest = float(trace.low.min(initial=also or top, where=trace.low > 0))
            low = 10.0 ** math.floor(math.log10(max(lowest / 1.5, top / 10**_MOST_DECADES)))
        self.limits = (low, high)


def frequency_limits(trace: Rows) -> Range | None:
    """Room for all but the wildest readings, which come from noise where there is no signal."""
    known = np.isfinite(trace.low_hz) & np.isfinite(trace.high_hz)
    if not known.any():
        return None
    low = float(np.quantile(trace.low_hz[known], 0.02))
    high = float(np.quantile(trace.high_hz[known], 0.98))
    step = 2.0 ** math.ceil(math.log2(max((high - low) / 4, high / 1000, 1e-9)))
    return (math.floor(low / step) - 1) * step, (math.ceil(high / step) + 1) * step
