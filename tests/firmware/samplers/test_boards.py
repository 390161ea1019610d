"""Every board streams, with its real sampler on a model of the hardware."""

from dataclasses import replace

import numpy as np
import pytest

import tkp_host
from tests.support.streams import adc_codes, assert_exact, collect, noise_volts
from tkp_host.boards import builtin_boards
from tkp_host.errors import BoardError, SettingsError
from tkp_host.virtual import Faults

ESP32S = ["esp32", "esp32_s3", "esp32_c3"]


def virtual(board="pico", signal="sine", **options):
    return tkp_host.connect("virtual", board=board, signal=signal, fast=True, **options)


@pytest.mark.parametrize("runtime", ["micropython", "cpython"])
@pytest.mark.parametrize("name", builtin_boards())
def test_each_board_equals_the_reference(name, runtime):
    with virtual(name, noise_volts(3000), runtime=runtime) as board:
        stream = board.stream(1250, 170, decimate=3, seconds=2.4)
        got = collect(stream)
        assert_exact(got, stream, adc_codes(board, 3000))
    assert (got.lost, stream.bad_frames) == (0, 0)
    assert not (got.flags & tkp_host.Flag.LATE).any()
    assert stream.info.kernel == {"micropython": "viper", "cpython": "python"}[runtime]
    assert board.model.port.startswith("socket://") == (runtime == "cpython")


@pytest.mark.parametrize(
    "settings",
    [
        {"decimate": 1, "lag": 1, "bias": 1.65},
        {"decimate": 7, "band": (1500, 4000), "cull": True},
        {"decimate": 20, "frequency": True},
        {"decimate": 5000},
    ],
)
def test_options_and_raw_samples_reach_the_host(settings):
    with virtual(signal=noise_volts(24_000)) as board:
        stream = board.stream(48_000, 2400, seconds=0.5, raw=True, **settings)
        blocks = list(stream)
        codes = adc_codes(board, 24_000)
    got = collect(blocks)
    assert_exact(got, stream, codes)
    assert len(got.codes) > 20_000
    assert np.array_equal(got.codes[:24_000], codes[: len(got.codes)])
    if settings.get("frequency"):
        steps = stream.info.reference().feed(codes).steps
        hertz = np.concatenate([block.frequency_hz for block in blocks])
        assert np.array_equal(np.nan_to_num(hertz), steps * (48_000 / 2**30))


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_float_arithmetic_reads_one_volt(name):
    with virtual(name) as board:
        stream = board.stream(2000, 110, math="float", decimate=10, seconds=0.5)
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=1e-3)
    assert stream.info.kernel == "float"


@pytest.mark.parametrize(("fs", "carrier"), [(10, 0.5), (10, 3), (0.5, 0.05), (731, 100)])
def test_a_rate_below_the_divider_is_averaged_down_without_droop(fs, carrier):
    with virtual() as board:
        stream = board.stream(fs, carrier, seconds=40 / fs)
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=1e-3)
    assert stream.info.fs_hz == pytest.approx(fs, rel=1e-6)


@pytest.mark.parametrize("name", ESP32S)
@pytest.mark.parametrize(("fs", "gain", "full_scale"), [(48_000, 1, 1 / 1.65), (11_025, 2, 0.2)])
def test_i2s_input_is_gap_free(name, fs, gain, full_scale):
    volts = 1.65 * full_scale * np.sin(2 * np.pi * 1000 * np.arange(fs) / fs)
    with virtual(name) as board:
        board.model.set_signal(board.model.source.centre_v + volts)
        stream = board.stream(fs, 1000, i2s=(0, 2, 4), gain=gain, seconds=1)
        np.testing.assert_allclose(collect(stream).envelope, full_scale, rtol=1e-3)
    assert (stream.lost, stream.info.unit) == (0, "FS")


@pytest.mark.parametrize(
    ("name", "fs", "period"),
    [
        *(("pico", 48_000, period) for period in (2.5, 13.9, 200, 2000)),
        ("pico", 500_000, 12.5),
        ("pico", 10, 20),
        ("esp32", 2000, 7.3),
    ],
)
def test_the_board_measures_the_carrier(name, fs, period):
    with virtual(name, tone=fs / period, faults=Faults(noise_v=0.01)) as board:
        stream = board.stream(fs, seconds=3 * period / fs)
        np.testing.assert_allclose(collect(stream).envelope, 1, atol=0.1)
    assert stream.info.carrier_hz == pytest.approx(fs / period, rel=2e-3)


def test_the_carrier_is_sought_within_the_band_and_after_a_silence():
    time_s = np.arange(40_000) / 8000
    keyed = 0.1 * np.sin(2 * np.pi * 1234 * time_s) * (time_s > 1.2)
    with virtual(signal=1.65 + keyed + np.sin(2 * np.pi * 50 * time_s)) as board:
        assert board.stream(8000).info.carrier_hz == pytest.approx(50, rel=5e-3)
        assert board.stream(8000, band=(900, 2000)).info.carrier_hz == pytest.approx(1234, rel=1e-3)


@pytest.mark.parametrize("noise_v", [0, 0.05])
def test_silence_or_noise_has_no_carrier(noise_v):
    with virtual(signal=np.full(10, 1.65), faults=Faults(noise_v=noise_v)) as board:
        with pytest.raises(BoardError, match="no carrier stands out"):
            board.stream(48_000)
        assert collect(board.stream(48_000, 1000, seconds=0.05)).envelope.max() <= 5 * noise_v


def test_the_beacons_carrier_is_found(shared_data):
    with virtual(signal=shared_data / "signals" / "cw_beacon_short.wav") as board:
        # It follows 2.8 s of noise, and each element chirps down from 583 Hz to 574.
        assert 574 <= board.stream().info.carrier_hz <= 583


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("pico", {"carrier_uhz": 24_000 * 10**6}, "carrier 24000 Hz .* below 24000 Hz"),
        ("pico", {"lag": 10}, "lag 10 .* near 0: use 1 to 9"),
        ("pico", {"lag": 100_005}, "lag 100005 .* memory holds: use 1 to 4096"),
        ("pico", {"carrier_uhz": 10**6}, "memory holds: lower the sample rate to 16384 S/s"),
        ("pico", {"decimate": 0}, "decimate is 0: .* 1 to 1000000"),
        ("pico", {"fs_uhz": 500_001 * 10**6}, "500001 S/s is too high: .* 500000"),
        ("pico", {"bias_uv": 5 * 10**6}, "bias 5 V .* use 0 to 3.299"),
        ("pico", {"pin": 4}, "pin 4 has no ADC"),
        ("pico", {"kernel": "thumb"}, "use viper or python"),
        ("pico", {"source": "i2s", "i2s_pins": [1, 2, 3]}, "for ESP32 boards"),
        ("pico_w", {"pin": 29}, "radio"),
        ("esp32", {"pin": 25}, "pin 25 .* ADC2 .* 32 to 39"),
        ("esp32", {"source": "i2s", "i2s_pins": [14, 15, 6]}, "pin 6 serves"),
        ("esp32", {"source": "i2s", "i2s_pins": [34, 15, 4]}, "pin 34 .* only an input"),
        ("esp32_c3", {"pin": 5}, "pin 5 .* ADC2 .* 0 to 4"),
        ("esp32_s3", {"sampler": "polled"}, "48000 S/s is more than this board holds .* at most"),
        ("esp32_c3", {"fs_uhz": 84_000 * 10**6}, "84000 S/s is too high: .* 83333"),
        ("pico", {"sampler": "polled"}, "only an ESP32 polls"),
    ],
)
def test_the_board_itself_refuses_bad_settings(name, settings, words):
    message = {"fs_uhz": 48_000 * 10**6, "carrier_uhz": 2400 * 10**6} | settings
    with virtual(name) as board:
        with pytest.raises(SettingsError, match=words):
            board.channel.command("configure", **message)
        assert len(collect(board.stream(2000, 100, seconds=0.05)).index)


def test_the_host_refuses_what_the_board_file_rules_out():
    with virtual("esp32") as board:
        with pytest.raises(SettingsError, match=r"pin 25 .*ADC2.*32, 33"):
            board.stream(2000, 100, pin=25)
        with pytest.raises(SettingsError, match="goes to 200000"):
            board.stream(250_000, 100)
        with pytest.raises(SettingsError, match="raw samples at 8000 S/s need"):
            board.stream(8000, 100, raw=True, baud=115_200)
        with pytest.raises(SettingsError, match="too short"):
            board.stream(2000, 100, seconds=0.001)


@pytest.mark.filterwarnings("ignore:the envelope reads")  # Pin 26 floats.
def test_the_pin_picks_the_input():
    with virtual(pin=28) as board:
        on_28, on_26 = (collect(board.stream(8000, 900, pin=pin, seconds=0.1)) for pin in (28, 26))
    np.testing.assert_allclose(on_28.envelope, 1, rtol=1e-3)
    assert on_26.envelope.max() < 0.2


def test_injected_codes_go_through_the_boards_chain():
    codes = np.random.default_rng(3).integers(0, 4096, 2000)
    with virtual("esp32") as board:
        stream, blocks = board.inject(codes, 100_000, 9000, frequency=True)
        assert_exact(collect(blocks), stream, codes)
    assert (stream.lost, stream.info.unit) == (0, "counts")


@pytest.mark.parametrize("processor", ["ESP32-D2WD", "ESP32-UNICORE", "ESP32-PICO-D4"])
def test_variants_of_the_classic_esp32_are_recognised(processor):
    spec = replace(builtin_boards()["esp32"], machine=f"Some module with {processor}")
    with virtual(spec) as board:
        assert board.info.chip == "esp32"
        assert board.stream(2000, 100).info.pin == 34


def test_the_default_rate_suits_the_carrier_and_the_arithmetic():
    with virtual() as board:
        assert board.stream(carrier=100).info.fs_hz == 48_000
        assert board.stream(carrier=40_000).info.fs_hz == 160_000
        assert board.stream(carrier=100, math="float").info.fs_hz == 2000


def test_a_flash_folder_remembers_its_board(tmp_path):
    for asked in ("esp32_c3", None):
        with tkp_host.connect("virtual", board=asked, flash=tmp_path) as board:
            assert board.info.chip == "esp32c3"
