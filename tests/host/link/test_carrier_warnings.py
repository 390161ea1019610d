"""A carrier that does not fit the signal is told of, wherever a board's values go."""

import json
import re

import numpy as np
import pytest

import tkp_host
from tests.support.capturing import run
from tests.support.inner_pytest import run_pytest
from tkp_host import CarrierWarning
from tkp_host.virtual import VirtualBoard

FS_HZ = 16_000


def signal(*tones, seconds=3):
    """Tones of (hertz, volts), in a little noise."""
    time_s = np.arange(seconds * FS_HZ) / FS_HZ
    noise = np.random.default_rng(1).normal(1.65, 0.001, len(time_s))
    return noise + sum(volts * np.sin(2 * np.pi * hertz * time_s) for hertz, volts in tones)


def stream_of(volts, **settings):
    with tkp_host.connect("virtual", signal=volts, fs=FS_HZ, fast=True) as board:
        stream = board.stream(decimate=160, seconds=1.5, **settings)
        return stream, np.concatenate([block.envelope for block in stream])


def test_a_tone_in_hum_draws_no_warning_and_its_amplitude_is_known(recwarn):
    stream, _ = stream_of(signal((1000, 0.5), (50, 0.005)))
    assert stream.info.carrier_amplitude == pytest.approx(0.5, rel=0.05)
    assert (stream.warnings, recwarn.list) == ([], [])


def test_hum_alone_is_doubted():
    with pytest.warns(CarrierWarning, match=r"only mains hum, 50.* Hz at .* mV.*--carrier"):
        stream, _ = stream_of(signal((50, 0.005)))
    assert stream.info.carrier_doubt == "mains"


def test_a_wrong_carrier_is_warned_of_once_with_both_figures():
    with pytest.warns(CarrierWarning) as warned:
        _, envelope = stream_of(signal((1000, 1.0)), carrier=250)
    (warning,) = warned.list
    figures = re.search(r"reads (\S+) V .* ±(\S+) V.*set --carrier", str(warning.message))
    assert float(figures[1]) == pytest.approx(envelope.mean(), abs=0.01)
    assert float(figures[2]) == pytest.approx(1, rel=0.15)


def test_tkp_stream_says_it_and_keeps_it_in_the_recording(tmp_path):
    with VirtualBoard(tone=1000, fast=True) as board:
        wrong = ("--fs", FS_HZ, "--carrier", 250, "--seconds", 1, "-o", tmp_path / "run.csv")
        said = run("stream", "--port", board.port, *wrong).stderr
    (warning,) = json.loads((tmp_path / "run.csv.json").read_text())["warnings"]
    assert said.count(f"Warning: {warning}") == 1


def test_a_pytest_capture_warns_at_the_tests_own_line_also_in_a_replay(tmp_path):
    source = """
    from tkp_host import CarrierWarning

    @pytest.mark.tkp_virtual(tone=1000, fast=True)
    def test_it(tkp_board):
        with pytest.warns(CarrierWarning, match="swings by") as warned:
            capture = tkp_board.capture(0.2, fs=16_000, carrier=250, decimate=160)
        assert [warning.filename for warning in warned] == [__file__]
        with pytest.raises(AssertionError, match="warning: the envelope reads"):
            capture.assert_level(1)
    """
    for how in (["--tkp-port=virtual", "--tkp-record=kept"], ["--tkp-replay=kept"]):
        results = run_pytest(tmp_path, source, *how)
        assert results.not_passed() == {}
        assert "swings by" in results["test_it"].figures["tkp_warning"]
