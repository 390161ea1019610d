"""Checks on one setting alone. Each returns the value, or raises SettingsError."""

from tkp.errors import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MAX_DECIMATE = 1_000_000


def check_rate(fs: float, per_hz: int = 1) -> float:
    """The sample rate in hertz."""
    if check_number("the sample rate", fs) <= 0:
        raise SettingsError("the sample rate is %g S/s: it must be above 0" % (fs / per_hz))
    return fs / per_hz


def check_number(name: str, value: float) -> float:
    if not (is_whole(value) or isinstance(value, float)) or value - value != 0:
        raise SettingsError("%s is %r: it must be a finite number" % (name, value))
    if not -1e30 < value < 1e30:
        raise SettingsError("%s is %r: its size must be below 1e30" % (name, value))
    return value


def check_whole(name: str, value: int, lowest: int, highest: int) -> int:
    if not is_whole(value) or not lowest <= value <= highest:
        raise SettingsError(
            "%s is %r: use a whole number from %d to %d" % (name, value, lowest, highest)
        )
    return value


def is_whole(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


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


def option_name(key: str) -> str:
    """`alarm-above` for `alarm_above_uv`."""
    words = key.split("_")
    return "-".join(words[:-1] if words[-1] in ("us", "uv", "uhz", "hz", "mv") else words)
