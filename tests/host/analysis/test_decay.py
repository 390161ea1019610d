import numpy as np
import pytest

from tests.support.analysis import RING_FS_HZ, RING_HZ, RING_TIME_S, RING_TONE, noise, struck
from tkp_host import analysis
from tkp_host.errors import InputError, SettingsError

T, TONE = RING_TIME_S, RING_TONE
WHOLE = {"find_start": False, "find_stop": False}


def measure(x, **settings):
    return analysis.ringdown(x, RING_FS_HZ, **settings).decay


def test_an_exact_exponential_is_fitted_exactly_across_gaps():
    time_s = np.delete(np.arange(1000) / 100 + 7, np.s_[130:415])
    envelope = 3 * np.exp(-(time_s - 7) / 2.5)
    envelope[500:520] = np.nan
    decay = analysis.fit_decay(time_s, envelope, 10)
    assert (decay.decay_time_s, decay.q, decay.amplitude) == pytest.approx((2.5, 25 * np.pi, 3))
    assert decay.is_exponential and not decay.warnings


def test_a_known_noise_floor_is_taken_out():
    envelope = np.hypot(np.exp(-T), 0.03)
    assert analysis.fit_decay(T, envelope, 50, noise_floor=0.03).decay_time_s == pytest.approx(1)
    assert analysis.fit_decay(T, envelope, 50).decay_time_s > 1.01


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((T[:3], T[:3], 5), analysis.NoDecayError, "has 3"),
        ((T, 0 * T, 5), analysis.NoDecayError, "silence"),
        ((T, 1 + noise(), 5), analysis.NoDecayError, "no decay"),
        ((T, T[1:], 5), InputError, "shape"),
        ((T[::-1], T, 5), InputError, "do not increase"),
        ((T, T, 0), SettingsError, "above 0 Hz"),
    ],
)
def test_a_fit_that_cannot_work_says_why(arguments, error, message):
    with pytest.raises(error, match=message):
        analysis.fit_decay(*arguments)


@pytest.mark.parametrize(
    ("x", "q"),
    [
        pytest.param(struck() * TONE, 200, id="clean"),
        pytest.param(struck(at_s=1) * TONE + noise() + 1.65, 200, id="silence, floor and bias"),
        pytest.param(np.round(100 * struck(at_s=1) * TONE), 200, id="8 bits"),
        pytest.param((struck(at_s=1.5) + (T < 1.5)) * TONE + noise(), 200, id="driven"),
        pytest.param(np.clip(8 * struck(at_s=0.5) * TONE + noise(), -1, 1), 200, id="clipped"),
        pytest.param(struck() * TONE + 0.03 * np.sin(314 * T) + noise(), 200, id="hum"),
        pytest.param(struck(1000, 0.5) * TONE * (T < 2) + noise(), 1000, id="stopped by hand"),
        pytest.param(struck(5, 1) * TONE + noise(1e-3), 5, id="a few cycles in a long record"),
        pytest.param(struck(1e5) * TONE + noise(), 1e5, id="a fall of 4 %"),
        pytest.param(
            struck(600) * TONE + 0.6 * struck(300, 0, 1200) * np.cos(7540 * T), 600, id="two modes"
        ),
    ],
)
def test_the_decay_is_found_by_itself(x, q):
    decay = measure(x)
    assert decay.q == pytest.approx(q, rel=0.015)
    assert decay.frequency_hz == pytest.approx(RING_HZ, rel=0.002)
    assert decay.q_error < 0.015 * q
    assert decay.warnings == ()


@pytest.mark.parametrize(
    ("x", "settings", "q", "warning"),
    [
        ((struck(at_s=0.2) + 0.7 * struck(at_s=1.1) + struck(at_s=2)) * TONE, {}, 200, "3 times"),
        ((struck() * TONE)[::-1], {}, -200, "grows"),
        (np.roll((struck() * TONE)[::-1], -9000), {}, -200, "grows"),
        (struck(at_s=1) * TONE, WHOLE, 200, "opens before the peak"),
        (struck() * TONE, WHOLE, 200, "runs into noise"),
        (np.clip(3 * struck() * TONE, -1, 1), WHOLE, 200, "clipped"),
        (struck(600) * (TONE + 0.2 * np.cos(2 * np.pi * 447 * T)), {}, 600, "two modes beat"),
        (struck(600) * (TONE + 0.8 * np.cos(2 * np.pi * 445 * T)), {}, 600, "two modes beat"),
        ((struck(100) + 0.1 * struck(600)) * TONE, {}, None, "rate falls"),
        (np.maximum(1 - T / 2, 0) * TONE, {}, None, "rate rises"),
        (struck(20, 1) * TONE, {"band": (430, 450)}, None, "band itself rings"),
    ],
)
def test_what_is_not_one_plain_decay_gets_a_warning(x, settings, q, warning):
    x = np.where(np.abs(x) == 1, x, x + noise(1e-3))  # A rail has no noise.
    decay = measure(x, **settings)
    assert warning in " ".join(decay.warnings)
    assert q is None or decay.q == pytest.approx(q, rel=0.02)


@pytest.mark.parametrize("settings", [{}, WHOLE])
@pytest.mark.parametrize("x", [TONE, TONE + noise(), noise()], ids=["tone", "noisy tone", "noise"])
def test_no_decay_gives_no_number(x, settings):
    with pytest.raises(analysis.NoDecayError):
        measure(x, **settings)


def test_a_tone_that_is_switched_off_is_no_decay():
    with pytest.raises(analysis.NoDecayError):
        measure(TONE * ((T > 1) & (T < 2)) + noise())


def test_repeated_bursts_of_drive_are_not_taken_for_a_beat():
    since_s = T % 1
    level = np.where(since_s < 0.5, 1 - np.exp(-14 * since_s), np.exp(-14 * (since_s - 0.5)))
    assert measure(level * TONE + noise()).decay_time_s == pytest.approx(1 / 14, rel=0.01)


def test_one_of_several_decays_with_jumps_between_them_is_fitted():
    decay = measure(np.repeat([1, 3, 0.5, 2, 0.35], 4800) * np.exp(-2 * (T % 0.6)) * TONE)
    assert decay.decay_time_s == pytest.approx(0.5, rel=0.001)


@pytest.mark.parametrize("carrier", [400, 490])
def test_the_carrier_is_only_a_first_guess(carrier):
    decay = measure(struck() * TONE + noise(), carrier=carrier)
    assert decay.frequency_hz == pytest.approx(RING_HZ, abs=0.05)
    assert decay.q == pytest.approx(200, rel=0.005)


def test_a_band_picks_the_weaker_mode():
    x = struck(600) * TONE + 0.6 * struck(300, 0, 1200) * np.cos(2 * np.pi * 1200 * T) + noise()
    decay = measure(x, band=(1000, 1400))
    assert (decay.frequency_hz, decay.q) == pytest.approx((1200, 300), rel=0.005)


@pytest.mark.parametrize(
    ("q", "samples_per_cycle", "rms", "decay_times"),
    [(8, 60, 0.01, 6), (50, 12, 0.05, 8), (300, 4.3, 0.05, 6), (600, 8, 0.05, 0.7)],
)
def test_the_error_of_q_covers_the_truth_as_often_as_it_claims(
    q, samples_per_cycle, rms, decay_times
):
    random = np.random.default_rng(4)
    cycles = np.arange(decay_times * q / np.pi * samples_per_cycle) / samples_per_cycle
    misses, false_alarms = [], 0
    for _ in range(80):
        x = np.exp(-np.pi * cycles / q) * np.cos(2 * np.pi * (cycles + random.random()))
        decay = analysis.ringdown(x + rms * random.normal(size=len(x)), samples_per_cycle).decay
        misses.append(abs(decay.q - q) / decay.q_error)
        false_alarms += bool(decay.warnings)
    # 68 % and 95 %, give or take three standard deviations of 80 trials.
    assert 0.52 <= np.mean(np.less(misses, 1)) <= 0.84
    assert np.mean(np.less(misses, 2)) >= 0.87
    assert false_alarms <= 3


@pytest.mark.parametrize("modulation_hz", [0.5, 1.3, 10, 37])
@pytest.mark.parametrize(("depth", "rms"), [(0.2, 0.001), (0.5, 0.05), (1, 0.003)])
def test_a_steady_modulation_is_no_decay(modulation_hz, depth, rms):
    x = (1 + depth * np.cos(2 * np.pi * modulation_hz * T + 1)) * TONE + noise(rms)
    with pytest.raises(analysis.NoDecayError):
        measure(x)
    with pytest.raises(analysis.NoDecayError):
        analysis.ringdown_of_envelope(analysis.track(x, RING_FS_HZ, RING_HZ, decimate=8), RING_HZ)


FORK = struck(3000, at_s=1) * TONE + 0.005 * np.sin(2 * np.pi * 50 * T) + noise(1e-3) + 1.65


def test_a_fork_struck_late_into_hum_gives_its_q():
    decay = measure(FORK)
    assert decay.q == pytest.approx(3000, rel=0.002)
    assert decay.frequency_is_measured and not decay.warnings


def test_the_hum_as_its_carrier_gives_no_q_without_a_warning():
    envelope = analysis.track(FORK, RING_FS_HZ, 50, decimate=40)
    found = analysis.ringdown_of_envelope(envelope, 50)
    assert not found.decay.frequency_is_measured
    assert "assumed" in found.decay.warnings[0] and "hum" in found.decay.warnings[0]
    assert "only hum" in found.at_frequency(40).decay.warnings[0]  # As the chain folds 440 Hz.
    measured = found.at_frequency(RING_HZ, from_phase=True).decay
    assert measured.q == pytest.approx(3000, rel=0.01)
    assert measured.frequency_is_measured and not measured.warnings


@pytest.mark.parametrize("carrier", [50, 100, 150, 250, 1000, 2000])
def test_a_far_first_guess_gives_the_right_q_or_says_what_rings(carrier):
    try:
        decay = measure(FORK, carrier=carrier)
    except analysis.NoDecayError:
        return
    assert decay.q == pytest.approx(3000, rel=0.01) or "440 Hz" in " ".join(decay.warnings)
