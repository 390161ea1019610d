"""Checks on a lag that the user chose."""

import math

from tkp.errors import SettingsError
from tkp.fixed import ONE, sine, to_float
from tkp.plan import SMALLEST_SINE_PAST_QUARTER, Plan, is_whole

_SMALLEST_SINE = ONE // 4096  # 1/sin may be large for a short lag, as in the paper.


def check_lag(plan: Plan, lag: int) -> None:
    period = plan.fs_hz / plan.carrier_hz
    usable = "use %d to %d, or auto (%d)" % (
        int(period * to_float(_SMALLEST_SINE) / (2 * math.pi)) + 1,
        max(1, int(0.492 * period)),
        plan.quarter_period,
    )
    if not is_whole(lag) or lag < 1:
        raise SettingsError("lag %r is not a number of samples: %s" % (lag, usable))
    turns = lag * plan.cycles_per_sample
    if abs(sine(turns)) < (_SMALLEST_SINE if turns < ONE // 4 else SMALLEST_SINE_PAST_QUARTER):
        raise SettingsError(
            "lag %d at %g samples a cycle puts the sine of the lag's angle near 0: %s"
            % (lag, period, usable)
        )
    if plan.frequency and turns >= ONE // 2:
        raise SettingsError(
            "lag %d is over half a period, where the frequency is ambiguous: %s" % (lag, usable)
        )
