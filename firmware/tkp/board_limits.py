"""Limits that only a board has. A plain stream never imports this, which spares its memory."""

from tkp.errors import SettingsError
from tkp.fixed import ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.board_plan import BoardPlan

_NARROWEST_BAND_IN_FS = 20_000
_LARGEST_BAND_Q = 200
_LARGEST_BAND_RATIO = 1000


def history_refusal(plan: "BoardPlan", most: int) -> SettingsError:
    longest_period = 4 * (most * plan.quarter_period // plan.history)
    if plan.lag <= plan.quarter_period:
        return SettingsError(
            "lag %d at %g samples a cycle is more than the board's memory holds: lower the "
            "sample rate to %g S/s (%d samples a cycle) or less"
            % (
                plan.lag,
                plan.fs_hz / plan.carrier_hz,
                longest_period * plan.carrier_hz,
                longest_period,
            )
        )
    spare = most // 2 - (2 * plan.bias_lag if plan.cull else 0)
    longest_lag = spare // ((2 if plan.frequency else 1) * (3 if plan.cull else 1))
    return SettingsError(
        "lag %d is more than the board's memory holds: use 1 to %d"
        % (plan.lag, max(1, longest_lag))
    )


def check_board_band(plan: "BoardPlan", low: int, high: int) -> None:
    width = high - low
    if (
        min(low, width) * _NARROWEST_BAND_IN_FS < ONE
        or width * _LARGEST_BAND_Q < high
        or low * _LARGEST_BAND_RATIO < high
        or high * 100 > ONE * 49
    ):
        raise SettingsError(
            "a board cannot filter %g to %g Hz: keep the edges from %g to %g Hz and within a "
            "factor of %d, and the width over %g Hz and over 1/%d of the high edge"
            % (
                plan.fs_hz * (low / ONE),
                plan.fs_hz * (high / ONE),
                plan.fs_hz / _NARROWEST_BAND_IN_FS,
                plan.fs_hz * 0.49,
                _LARGEST_BAND_RATIO,
                plan.fs_hz / _NARROWEST_BAND_IN_FS,
                _LARGEST_BAND_Q,
            )
        )
