"""Turns a bias that the user chose into ADC counts, if the input can reach it."""

from tkp.errors import SettingsError
from tkp.protocol import MICRO
from tkp.samplers.base import Sampler
from tkp.words import MAX_CODE


def bias_counts(bias_uv: int, sampler: Sampler) -> int:
    counts = (bias_uv * 8192 // sampler.full_scale_uv + 1) // 2 + sampler.zero_code
    if not 0 <= counts <= MAX_CODE:
        per_count = sampler.full_scale_uv / 4096 / MICRO
        lowest = -sampler.zero_code * per_count
        raise SettingsError(
            "bias %g %s is outside the input's range: use %g to %g, or auto"
            % (bias_uv / MICRO, sampler.unit, lowest, lowest + MAX_CODE * per_count)
        )
    return counts
