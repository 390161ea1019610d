import numpy as np
import pytest

from tkp_host.capture import Capture, ClockComparison, Job
from tkp_host.link import StreamSettings
from tkp_host.virtual import Faults


def compare(ppm, duration_s, seed, period_s=0.02):
    """Frames that wait for USB, for the next read and for a PC that is at times busy."""
    random = np.random.default_rng(seed)
    signal_s = np.arange(0, duration_s, period_s)
    host_s = 1e5 + signal_s / (1 + ppm * 1e-6) + 0.002
    host_s += random.uniform(0, 0.01, len(host_s)) + random.exponential(0.003, len(host_s))
    stall_s = host_s[0] + random.uniform(0, 0.85) * duration_s
    host_s[(stall_s < host_s) & (host_s < stall_s + duration_s / 8)] = stall_s + duration_s / 8
    clock = ClockComparison(0, 1e5)
    for arrival in zip(signal_s.tolist(), host_s.tolist(), strict=True):
        clock.add(*arrival)
    return clock


@pytest.mark.parametrize(
    ("duration_s", "period_s", "widest_ppm"), [(8, 0.02, 2000), (120, 0.02, 50), (86_400, 20, 0.5)]
)
def test_the_truth_lies_within_the_uncertainty(duration_s, period_s, widest_ppm):
    for seed, ppm in enumerate((-90, -12, 0, 31, 2500) * 4):
        error = compare(ppm, duration_s, seed, period_s).error()
        assert abs(error.ppm - ppm) <= error.uncertainty_ppm <= widest_ppm


def test_a_short_run_or_a_board_out_of_real_time_gives_no_figure():
    assert compare(30, 4, 0).error() is None
    assert compare(3e6, 60, 0).error() is None


def test_it_tells_the_boards_time_after_a_day_of_drift():
    host_s = 1e5 + 86_500 / (1 + 50e-6)
    clock = compare(50, 86_400, 1, period_s=20)
    assert clock.signal_time_s(host_s) == pytest.approx(86_500, abs=0.05)


def test_it_finds_the_error_of_a_virtual_crystal():
    fast_crystal = {"faults": Faults(clock_error_ppm=30_000)}
    settings = StreamSettings(fs=2000, carrier=125)
    capture = Capture(Job(port="virtual", settings=settings, connection=fast_crystal, seconds=6))
    capture.run()
    report = capture.report()
    assert abs(report["clock_ppm"] - 30_000) <= report["clock_uncertainty_ppm"] < 30_000
