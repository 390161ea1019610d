import numpy as np
import pytest

from tkp_host.checks.timing import fit_rate


@pytest.mark.parametrize("error", [0, 0.01, -0.01])
@pytest.mark.parametrize("seconds", [2, 6])
def test_a_busy_pc_never_turns_the_verdict_round(error, seconds):
    random = np.random.default_rng(1)
    signal_s = np.arange(0.02, seconds, 0.02)
    decided = 0
    for _ in range(200):
        arrival_s = signal_s / (1 + error) + random.uniform(0, 0.01, len(signal_s))
        for start_s in random.uniform(-0.3, seconds, seconds):  # The PC stalls about once a second.
            stop_s = start_s + random.uniform(0, 0.4)
            arrival_s[(arrival_s > start_s) & (arrival_s < stop_s)] = stop_s
        found = fit_rate(1000, signal_s, arrival_s)
        assert not (found.is_right if error else found.is_wrong and seconds == 6)
        decided += found.is_wrong if error else found.is_right
    assert decided > (190 if seconds == 6 else 50)


def test_too_few_frames_decide_nothing():
    found = fit_rate(1000, np.arange(3.0), np.arange(3.0))
    assert not found.is_right
    assert not found.is_wrong
