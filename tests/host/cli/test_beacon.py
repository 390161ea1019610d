"""A Morse beacon, recorded off the air, through the firmware and the real command."""

import json
from itertools import groupby

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

from tests.support.capturing import run
from tkp_host.files import read_recording
from tkp_host.reference.integer_chain import IntegerChain
from tkp_host.virtual.signals import to_codes

VOLTS_PER_COUNT = 3.3 / 4096
DIT_VALUES = 10.4
MORSE = {
    **{".-": "A", "-...": "B", "-.-.": "C", "-..": "D", ".": "E", "....": "H", "..": "I"},
    **{"-.-": "K", "--": "M", "-.": "N", "---": "O", "-.--": "Y", "....-": "4", "---..": "8"},
}


@pytest.fixture(scope="module")
def beacon(shared_data, tmp_path_factory):
    """The command's report and recording, and the ADC's codes as worked out from the file."""
    wav = shared_data / "signals" / "cw_beacon_short.wav"
    out = tmp_path_factory.mktemp("beacon") / "out.csv"
    options = ("--signal", wav, "--carrier", 575, "--decimate", 80, "-o", out, "--fast", "--json")
    report = json.loads(run("stream", "--port", "virtual", *options).stdout)
    sound = soundfile.read(wav, always_2d=True)[0][:, 0]
    sound -= sound.mean()
    codes = to_codes(1.65 * (1 + 0.9 * sound / np.abs(sound).max()), True).astype(int)
    return report, read_recording(out), codes


def test_it_equals_the_integer_reference_bit_for_bit(beacon):
    report, recording, codes = beacon
    expected = IntegerChain(8000, 575, decimate=80, linearise=True).feed(codes)
    assert (report["kernel"], report["lost"], report["bad_frames"]) == ("viper", 0, 0)
    assert (report["values"], report["reason"]) == (len(expected.words), "signal ended")
    last_bits = recording.envelope / VOLTS_PER_COUNT * 256
    np.testing.assert_allclose(last_bits, expected.counts * 256, rtol=0, atol=0.01)
    assert np.array_equal(recording.flags, expected.flags)


def test_it_correlates_with_hilbert(beacon):
    _, recording, codes = beacon
    # A value is the root of its window's mean energy, so Hilbert's is decimated in the same way.
    power = np.abs(hilbert(codes - codes.mean())) ** 2
    smooth = np.sqrt(np.convolve(power, np.ones(80) / 80, "valid"))
    at_centres = np.interp(recording.time_s * 8000, np.arange(len(smooth)) + 39.5, smooth)
    assert np.corrcoef(recording.envelope, at_centres)[0, 1] >= 0.999


def test_it_spells_the_message(beacon):
    envelope = beacon[1].envelope
    signs = ""
    for keyed, values in groupby(envelope > (envelope.min() + envelope.max()) / 2):
        is_long = len(list(values)) > 2 * DIT_VALUES
        signs += ".-"[is_long] if keyed else " " * is_long
    spelled = "".join(MORSE.get(letter, "?") for letter in signs.split())
    assert spelled == "HI HI DE KD4YDD BEACON EM84AB HI HI DE KD4YDD".replace(" ", "")
