import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile
from scipy.io import savemat, wavfile

from tkp_host import read
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import InputWarning, matlab, open_source, signal

TONE = 0.5 * np.cos(0.3 * np.arange(4000))
TIME_S = np.arange(4000) / 2000


def test_real_wav_files_match_scipy(shared_data):
    paths = [path for path in (shared_data / "wav").iterdir() if "ulaw" not in path.name]
    assert len(paths) == 6
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            fs, stored = wavfile.read(path)
        stored = stored.reshape(len(stored), -1)
        full_scale = 1 if stored.dtype.kind == "f" else 2 ** (8 * stored.itemsize - 1)
        expected = stored / full_scale - (stored.dtype.kind == "u")
        for channel in range(stored.shape[1]):
            assert np.array_equal(read(path, channel).samples, expected[:, channel]), path
        assert read(path).fs == fs


@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_24", "FLOAT", "ULAW", "ALAW", "IMA_ADPCM", "GSM610", "G721_32"]
)
def test_wav_encoding_in_any_order(tmp_path, subtype):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, subtype)
    expected, _ = soundfile.read(path)
    assert np.array_equal(read(path).samples, expected)
    with open_source(path) as source:
        for start in (3000, 100, 2000):
            assert np.array_equal(source.fetch(start, start + 50), expected[start : start + 50])


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "FLAC"])
def test_cut_off_audio_is_noticed(tmp_path, container):
    path = tmp_path / "named wrongly.raw"
    soundfile.write(path, np.tile(TONE, 5), 8000, "PCM_16", format=container)
    assert len(read(path).samples) == 20000
    whole = path.read_bytes()
    for kept in (len(whole) - 200, len(whole) // 2, 30):
        path.write_bytes(whole[:kept])
        with pytest.raises(InputError, match="cut off"):
            read(path)


@pytest.mark.parametrize("size", [b"\xff\xff\xff\xff", b"\x00\xf0\xff\x7f"])
def test_wav_written_to_a_pipe_states_no_size(tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, "PCM_16")
    whole = path.read_bytes()
    path.write_bytes(whole[:4] + size + whole[8:40] + size + whole[44:])
    assert len(read(path).samples) == len(TONE)


@pytest.mark.parametrize("counted", [0, 1000])
def test_wav_whose_header_was_not_kept_up(tmp_path, counted):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, "PCM_16")
    whole = path.read_bytes()
    path.write_bytes(whole[:40] + counted.to_bytes(4, "little") + whole[44:])
    with pytest.raises(InputError, match=f"leaves out the last {8000 - counted:,} bytes"):
        read(path)


def test_wav_that_claims_a_few_bytes_too_many(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, "PCM_16")
    whole = path.read_bytes()
    path.write_bytes(whole[:40] + (8044).to_bytes(4, "little") + whole[44:])
    with pytest.warns(InputWarning, match="44 bytes short"):
        assert read(path).samples == pytest.approx(TONE, abs=1e-4)


def test_default_channel_has_sound_even_if_it_starts_late(tmp_path):
    late = np.r_[np.zeros(100_000), TONE]
    dither = np.resize([0, 1, -1, 0], len(late)) / 32768
    soundfile.write(path := tmp_path / "a.wav", np.c_[dither, late, np.roll(late, 9)], 8000)
    assert "channel 1 (also 0, 2)" in read(path).describe()
    assert read(path, 0).samples.max() < 1e-4
    np.save(path := tmp_path / "a.npy", np.c_[0 * late, late])
    assert read(path, fs=1).channel == "1"


@pytest.mark.parametrize("stated", [{}, {"fs": 2000}])
def test_hole_in_a_time_vector_is_a_gap(tmp_path, stated):
    savemat(
        path := tmp_path / "a.mat", {"t": np.delete(TIME_S, 70), "x": np.delete(TONE, 70)} | stated
    )
    with pytest.warns(InputWarning, match="1 gap"):
        found = read(path)
    assert (found.fs, found.gaps, found.samples[71]) == (2000, ((70, 71),), TONE[71])


def test_mat_is_measured_before_it_is_expanded(tmp_path, monkeypatch):
    savemat(path := tmp_path / "a.mat", {"a": 1, "s": {"x": np.zeros(10**6)}}, do_compression=True)
    monkeypatch.setattr(matlab, "MAX_BYTES", 7_900_000)
    monkeypatch.setattr("scipy.io.loadmat", None)
    with pytest.raises(InputError, match="limit for a MATLAB file"):
        read(path, fs=1)


def test_nan_is_refused_with_its_place(tmp_path):
    np.save(path := tmp_path / "a.npy", [0, 1, np.nan, 1])
    with pytest.raises(InputError, match=r"sample 2 .* is nan"):
        read(path, fs=1)


@pytest.mark.parametrize("order", [np.array, np.transpose, np.asfortranarray])
def test_npy_matrix_with_and_without_time(tmp_path, order):
    np.save(path := tmp_path / "a.npy", order(np.column_stack([TIME_S, TONE, -TONE])))
    assert read(path).fs == 2000
    assert np.array_equal(read(path, 1).samples, -TONE)
    np.save(path, order(np.column_stack([TONE * 100, TONE]).astype(">i2")))
    with pytest.raises(InputError, match="--fs"):
        read(path)
    assert np.array_equal(read(path, fs=5).samples, np.trunc(TONE * 100))


def test_npz_and_structured_arrays(tmp_path):
    np.savez(path := tmp_path / "a.npz", x=TONE, sample_rate=123)
    assert (read(path).fs, read(path).channel) == (123, "x")
    np.save(path := tmp_path / "a.npy", np.rec.fromarrays([TIME_S * 1e3, TONE], names="t_ms,u"))
    assert (read(path).fs, read(path).channel) == (2000, "u")


@pytest.mark.parametrize(
    ("variables", "channel", "fs"),
    [
        ({"run": {"rate": 25, "log": {"x": TONE, "Fs": 500}}, "fs": 9}, "run.log.x", 500),
        ({"gains": [1, 2], "A": TONE, "Tinterval": 1e-6}, "A", 1e6),
        ({"t": TIME_S, "DE_time": TONE}, "DE_time", 2000),
        ({"runs": np.array([{"y": TONE, "sr": 7}, {"y": TONE, "sr": 8}])}, "runs[0].y", 7),
    ],
)
def test_mat_finds_signal_and_rate(tmp_path, variables, channel, fs):
    savemat(path := tmp_path / "a.mat", variables)
    found = read(path)
    assert (found.channel, found.fs) == (channel, fs)
    assert np.array_equal(found.samples, TONE)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": TONE}, "--fs"),
        ({"x": TONE, "fs": 5, "dt": 1}, "disagree"),
        ({"x": TONE * 1j, "fs": 5}, "IQ.*magnitude"),
        ({"note": "hello"}, "no vector"),
        ({"t": np.r_[TIME_S[:70], TIME_S[30:]], "x": np.resize(TONE, 4040)}, "sample 70 .* back"),
    ],
)
def test_mat_that_cannot_be_read(tmp_path, variables, message):
    savemat(path := tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, TONE[:40])),
        ("a.npz", lambda path: np.savez_compressed(path, x=TONE[:40])),
        ("a.mat", lambda path: savemat(path, {"x": TONE[:40]})),
        ("a.mat", lambda path: savemat(path, {"x": TONE[:40]}, do_compression=True)),
    ],
)
def test_array_file_cut_anywhere(tmp_path, name, save):
    save(path := tmp_path / name)
    whole = path.read_bytes()
    for kept in range(0, len(whole) - 8, 7):
        path.write_bytes(whole[:kept])
        with pytest.raises(InputError):
            read(path, fs=1)


def test_what_is_no_signal(tmp_path):
    np.save(pickled := tmp_path / "a.npy", np.array([{}]))
    (picture := tmp_path / "a.png").write_bytes(b"\x89PNG" + bytes(range(256)) * 4)
    cases = {pickled: "Python objects", picture: "binary format", tmp_path / "no": "cannot read"}
    for path, message in cases.items():
        with pytest.raises(InputError, match=message):
            read(path, fs=1)
    with pytest.raises(SettingsError, match="rate of 0"):
        read(pickled, fs=0)


def test_too_many_samples_are_refused_unread(tmp_path):
    length = signal.MAX_SAMPLES_IN_MEMORY + 1
    np.lib.format.open_memmap(path := tmp_path / "a.npy", "w+", np.int8, (length,))
    with pytest.raises(InputError, match=r"limit.*tkp envelope"):
        read(path, fs=1)


def test_standard_input_without_scipy(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", TONE, 8000)
    program = "import sys, tkp_host; print(tkp_host.read('-').describe(), 'scipy' in sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", program], input=path.read_bytes())
    assert said.strip() == b"standard input: channel 0, in FS, 8 kS/s, 4,000 samples, 500 ms False"
