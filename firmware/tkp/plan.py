"""Checks the settings of a chain and works out its geometry, for host and board alike."""

import math

from tkp.errors import SettingsError
from tkp.fixed import ONE, ratio, sine, to_float

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from tkp.band import Band

MAX_DECIMATE = 1_000_000
# Near a whole number of half periods, 1/sin magnifies any error in the carrier.
SMALLEST_SINE_PAST_QUARTER = ONE // 20


class Plan:
    """Frequencies are in units of 1/`per_hz` hertz. `bias` None means the difference filter.

    Value j is made from samples j * decimate to (j + 1) * decimate + span - 1.
    """

    # Whether a value's window takes in the neighbours that culling compares it with. If not,
    # the values at a signal's ends, which lack a neighbour, are left as they are.
    waits_to_cull = False

    def __init__(
        self,
        fs: float,
        carrier: float,
        *,
        lag: "int | None" = None,
        bias: "float | None" = None,
        decimate: int = 1,
        band: "Sequence[float] | None" = None,
        cull: bool = False,
        frequency: bool = False,
        per_hz: int = 1,
    ) -> None:
        self.fs_hz = check_rate(fs, per_hz)
        self.carrier_hz = check_number("carrier", carrier) / per_hz
        if not 0 < 2 * carrier < fs:
            raise SettingsError(
                "carrier %g Hz cannot be tracked at %g S/s: use one above 0 and below %g Hz, "
                "or a higher sample rate" % (self.carrier_hz, self.fs_hz, self.fs_hz / 2)
            )
        self.cycles_per_sample = max(ratio(carrier, fs), 1)
        self.decimate = check_whole("decimate", decimate, 1, MAX_DECIMATE)
        self.bias = None if bias is None else check_number("bias", bias)
        self.cull = bool(cull)
        self.frequency = bool(frequency)

        self.quarter_period = max(1, (ONE // 2 // self.cycles_per_sample + 1) // 2)
        self._check_quarter_period()
        if lag is not None:
            from tkp.lag_checks import check_lag

            check_lag(self, lag)
        self.lag = self.quarter_period if lag is None else lag
        self.bias_lag = self.quarter_period if bias is None else 0

        self.band: "Band | None" = None
        self.delay_samples = 0.0
        self.lead_in = 0
        if band is not None:
            self._add_band(band, fs, carrier, per_hz)

        self.taps_reach = 2 * self.lag if frequency else self.lag
        # A jump spoils this many energies in a row, so the neighbours that far off are sound.
        self.cull_distance = 2 * (self.taps_reach + self.bias_lag) if cull else 0
        self.reach = self.taps_reach + (self.cull_distance if self.waits_to_cull else 0)
        self.span = 2 * (self.bias_lag + self.reach) + self.lead_in

    @property
    def first_centre(self) -> float:
        """The sample, counted from 0, at the centre of the first value's window."""
        first_energy = self.bias_lag + self.reach + self.lead_in - self.delay_samples
        return first_energy + (self.decimate - 1) / 2

    @property
    def first_time_s(self) -> float:
        return self.first_centre / self.fs_hz

    def values_in(self, samples: int) -> int:
        return max(0, (samples - self.span) // self.decimate)

    def gain(self) -> float:
        """What turns the root of the mean energy into the amplitude, at the carrier."""
        response = to_float(sine(self.lag * self.cycles_per_sample))
        if self.bias_lag:
            response *= 2 * to_float(sine(self.bias_lag * self.cycles_per_sample))
        if self.band:
            response *= to_float(self.band.gain(self.cycles_per_sample))
        return 1 / abs(response)

    def _check_quarter_period(self) -> None:
        if abs(sine(self.quarter_period * self.cycles_per_sample)) < SMALLEST_SINE_PAST_QUARTER:
            raise SettingsError(
                "carrier %g Hz is too near half the sample rate, where sin is near 0: use one "
                "below %g Hz, or a higher sample rate" % (self.carrier_hz, 0.492 * self.fs_hz)
            )

    def _add_band(self, band: "Sequence[float]", fs: float, carrier: float, per_hz: int) -> None:
        from tkp.band_checks import edges_around

        edges = edges_around(carrier, band, fs, per_hz)
        self.band = self._design_band(edges[0], edges[1])
        self.delay_samples = self.band.delay_samples(self.cycles_per_sample)
        self.lead_in = self._lead_in(self.band)

    def _design_band(self, low: int, high: int) -> "Band":
        from tkp.band import Band

        return Band(low, high, short=False)

    def _lead_in(self, band: "Band") -> int:
        """Outputs of the band-pass to leave out: those from before the first sample."""
        return math.ceil(self.delay_samples)


def check_rate(fs: float, per_hz: int = 1) -> float:
    """The sample rate in hertz."""
    if check_number("the sample rate", fs) <= 0:
        raise SettingsError("the sample rate is %g S/s: it must be above 0" % (fs / per_hz))
    return fs / per_hz


def check_number(name: str, value: float) -> float:
    if not (is_whole(value) or isinstance(value, float)) or not -1e30 < value < 1e30:
        raise SettingsError("%s is %r: it must be a finite number" % (name, value))
    return value


def check_whole(name: str, value: int, lowest: int, highest: int) -> int:
    if not is_whole(value) or not lowest <= value <= highest:
        raise SettingsError(
            "%s is %r: use a whole number from %d to %d" % (name, value, lowest, highest)
        )
    return value


def is_whole(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)
