"""Checks on a band's edges. Frequencies are in units of 1/`per_hz` hertz."""

from tkp.errors import SettingsError
from tkp.fixed import ONE, ratio
from tkp.plan import check_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_NARROWEST_BAND = ONE // 2_000_000


def check_band(band: "Sequence[float]", fs: float, per_hz: int = 1) -> "tuple[float, float]":
    if not isinstance(band, (list, tuple)) or len(band) != 2:
        raise SettingsError("band %r is not two frequencies, low and high" % (band,))
    low, high = check_number("band", band[0]), check_number("band", band[1])
    if not 0 < low < high or 2 * high >= fs:
        raise SettingsError(
            "band %g to %g Hz cannot be used: give low then high, above 0 and below %g Hz"
            % (low / per_hz, high / per_hz, fs / per_hz / 2)
        )
    return low, high


def edges_around(
    carrier: float, band: "Sequence[float]", fs: float, per_hz: int
) -> "tuple[int, int]":
    """The band's edges in fixed-point cycles a sample."""
    low, high = check_band(band, fs, per_hz)
    if not low <= carrier <= high:
        raise SettingsError(
            "carrier %g Hz is outside the band: use one from %g to %g Hz, or move the band"
            % (carrier / per_hz, low / per_hz, high / per_hz)
        )
    edges = ratio(low, fs), ratio(high, fs)
    if min(edges[0], edges[1] - edges[0]) < _NARROWEST_BAND:
        raise SettingsError(
            "band %g to %g Hz is too low or too narrow: its low edge and its width must be "
            "%g Hz or more" % (low / per_hz, high / per_hz, fs / per_hz / 2_000_000)
        )
    return edges
