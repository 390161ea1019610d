import numpy as np
import pytest

import tkp_host
from tests.support.analysis import run, run_json, wav
from tkp_host.analysis import five_decays
from tkp_host.errors import SettingsError
from tkp_host.files import read_recording


@pytest.fixture(scope="module")
def motion():
    return tkp_host.oscillator()


def test_lag_1_tracks_the_papers_oscillator(motion):
    peak = tkp_host.envelope(motion.x, 1000, 3.1416 / (2 * np.pi), lag=1, bias=0)
    assert peak[[2500, 7500]] == pytest.approx([0.67519, 0.67386], abs=0.00002)


def test_the_oscillator_follows_the_closed_form_and_rises_again(motion):
    time_s, rate = motion.time_s[:5000], 3.1416 / 20
    omega = np.sqrt(3.1416**2 - rate**2)
    phase = omega * time_s
    exact = np.exp(-rate * time_s) * (np.cos(phase) + rate / omega * np.sin(phase))
    assert motion.x[:5000] == pytest.approx(exact, abs=0.002)
    assert motion.x[-1] == pytest.approx(1, abs=0.01)


def test_eq_6_equals_eq_3(motion):
    assert tkp_host.exact_energy(motion) == pytest.approx(tkp_host.total_energy(motion), rel=1e-12)


def test_eq_5_follows_the_mean_of_eq_3_over_a_cycle_but_not_eq_3_itself(motion):
    total, teager = tkp_host.total_energy(motion), tkp_host.teager_energy(motion)
    centres = np.r_[1000:4000:50, 6000:9000:50]
    # The mean of the logarithm, since the plain mean of a decay lies above its middle.
    means = [np.exp(np.log(total[centre - 1000 : centre + 1000]).mean()) for centre in centres]
    # They differ by 1/(4·Q²) = 0.25 %, and by the ripple of ω·δt/2 = 0.16 % that Eq. 4 adds.
    assert teager[centres] == pytest.approx(means, rel=0.0041)
    assert np.abs(teager / total - 1).max() == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("settings", [{"q": 0}, {"step_s": 0}, {"step_s": 1}, {"duration_s": -1}])
def test_an_oscillator_that_cannot_run_is_refused(settings):
    with pytest.raises(SettingsError, match=next(iter(settings))):
        tkp_host.oscillator(**settings)


def test_cull_removes_the_outliers_at_each_jump_and_changes_no_other_value(tmp_path):
    decays = five_decays()
    path = wav(tmp_path / "five.wav", decays.x, 1000)

    def by_sample(*options):
        paper = ("--carrier", decays.frequency_hz, "--lag", 1, "--bias", 0)
        run("envelope", path, *paper, *options, "-o", tmp_path / "out.csv")
        recording = read_recording(tmp_path / "out.csv")
        values = np.full(len(decays.x), np.nan)
        values[np.rint(recording.time_s * 1000).astype(int)] = recording.envelope
        return values[3:-3]

    plain, culled, truth = by_sample(), by_sample("--cull"), decays.amplitude[3:-3]
    at_jumps = [jump - 3 + side for jump in decays.jumps for side in (-1, 0)]
    assert len(at_jumps) == 8
    assert np.abs(plain / truth - 1)[at_jumps].min() > 0.9
    assert np.flatnonzero(plain != culled).tolist() == at_jumps
    assert culled == pytest.approx(truth, rel=0.001)


def test_the_command_draws_both_figures_into_a_new_folder(tmp_path):
    result = run_json("paper", "-o", tmp_path / "new" / "folder")
    pictures = sorted((tmp_path / "new" / "folder").iterdir())
    assert [picture.name for picture in pictures] == ["figure1.png", "figure2.png"]
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)
    assert result["figures"] == list(map(str, pictures))
    assert result["tkp_at_2_5_s"] == pytest.approx(0.67519, abs=0.00002)
    assert result["culled_values"] == 8
