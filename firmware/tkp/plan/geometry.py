"""Checks the settings of a chain and works out its geometry, for host and board alike."""

import math

from tkp.errors import SettingsError
from tkp.plan.checks import MAX_DECIMATE, check_number, check_rate, check_whole, is_whole
from tkp.plan.fixed import ONE, ratio, sine, to_float

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from tkp.plan.band import Band

_SMALLEST_SINE = ONE // 4096  # 1/sin may be large for a short lag, as in the paper.
# Near a whole number of half periods, 1/sin magnifies any error in the carrier.
_SMALLEST_SINE_PAST_QUARTER = ONE // 20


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
            self._check_lag(lag)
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
        # The sample, counted from 0, at the centre of the first value's window.
        first_energy = self.bias_lag + self.reach + self.lead_in - self.delay_samples
        self.first_centre = first_energy + (self.decimate - 1) / 2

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
        if abs(sine(self.quarter_period * self.cycles_per_sample)) < _SMALLEST_SINE_PAST_QUARTER:
            raise SettingsError(
                "carrier %g Hz is too near half the sample rate, where sin is near 0: use one "
                "below %g Hz, or a higher sample rate" % (self.carrier_hz, 0.492 * self.fs_hz)
            )

    def _check_lag(self, lag: int) -> None:
        period = self.fs_hz / self.carrier_hz
        usable = "use %d to %d, or auto (%d)" % (
            int(period * to_float(_SMALLEST_SINE) / (2 * math.pi)) + 1,
            max(1, int(0.492 * period)),
            self.quarter_period,
        )
        if not is_whole(lag) or lag < 1:
            raise SettingsError("lag %r is not a number of samples: %s" % (lag, usable))
        turns = lag * self.cycles_per_sample
        if abs(sine(turns)) < (_SMALLEST_SINE if turns < ONE // 4 else _SMALLEST_SINE_PAST_QUARTER):
            raise SettingsError(
                "lag %d at %g samples a cycle puts the sine of the lag's angle near 0: %s"
                % (lag, period, usable)
            )
        if self.frequency and turns >= ONE // 2:
            raise SettingsError(
                "lag %d is over half a period, where the frequency is ambiguous: %s" % (lag, usable)
            )

    def _add_band(self, band: "Sequence[float]", fs: float, carrier: float, per_hz: int) -> None:
        from tkp.plan.band import edges_around

        edges = edges_around(carrier, band, fs, per_hz)
        self.band = self._design_band(edges[0], edges[1])
        self.delay_samples = self.band.delay_samples(self.cycles_per_sample)
        self.lead_in = self._lead_in(self.band)

    def _design_band(self, low: int, high: int) -> "Band":
        from tkp.plan.band import Band

        return Band(low, high, short=False)

    def _lead_in(self, band: "Band") -> int:
        """Outputs of the band-pass to leave out: those from before the first sample."""
        return math.ceil(self.delay_samples)
