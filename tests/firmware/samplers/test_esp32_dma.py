"""The ESP32s' ADC by DMA, on models of their registers: it is right, or it says why not."""

import ast
from contextlib import contextmanager

import numpy as np
import pytest
import serial

import tkp_host
from tests.support.nodes import run_for, status_of, virtual_node
from tests.support.streams import assert_exact, collect, noise_volts
from tkp_host.errors import BoardError, SettingsError
from tkp_host.link import StreamSettings
from tkp_host.virtual import Faults, VirtualBoard

TOP_HZ = {"esp32": 200_000, "esp32_s3": 80_000, "esp32_c3": 80_000}


def virtual(name, signal="sine", runtime=None, **faults):
    options = {"signal": signal, "runtime": runtime, "faults": Faults(**faults)}
    return tkp_host.connect("virtual", board=name, fast=True, **options)


@pytest.mark.parametrize("name", TOP_HZ)
def test_the_top_rate_loses_nothing_and_drives_no_pin(name):
    with virtual(name, "sine+hum", noise_v=0.003) as board:
        stream = board.stream(TOP_HZ[name], seconds=0.5)
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=0.005)
        assert not board.model.outputs()
    assert (stream.info.sampler, stream.lost, stream.info.notes) == ("dma", 0, ())
    assert stream.info.fs_hz == pytest.approx(200_000 if name == "esp32" else 2.5e6 / 31)
    assert stream.info.description["self_check"]["passed"]


@pytest.mark.parametrize(
    ("name", "runtime", "faults"),
    [
        ("esp32", None, {"adc_trim": -4}),
        ("esp32", None, {"adc_two_point": True, "adc_trim": -9, "dma_pairs_swapped": False}),
        ("esp32", "cpython", {"adc_trim": 5}),
        ("esp32_s3", None, {"adc_trim": 60, "driver_ram_bytes": 14_000}),
        ("esp32_c3", None, {"adc_trim": -40}),
        ("esp32_c3", "cpython", {"adc_trim": 130}),
    ],
)
def test_every_sample_comes_in_order_and_in_calibrated_millivolts(name, runtime, faults):
    volts = noise_volts(20_000)
    with virtual(name, volts, runtime, **faults) as board:
        stream = board.stream(25_000, 2300, seconds=0.3, decimate=20, raw=True)
        got = collect(stream)
    assert_exact(got, stream, got.codes[:7500])
    assert np.abs(got.codes - 1000 * volts[: len(got.codes)]).max() <= 3


@pytest.mark.parametrize(("name", "fs"), [("esp32", 2000), ("esp32_c3", 5000), ("esp32_s3", 50)])
def test_lower_rates_are_averaged_without_droop(name, fs):
    with virtual(name) as board:
        stream = board.stream(fs, fs / 4.3, seconds=40 / fs, sampler="dma")
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=2e-3)
    assert (stream.info.sampler, stream.info.fs_hz) == ("dma", pytest.approx(fs, rel=1e-3))


def test_auto_polls_while_that_holds_the_rate():
    with virtual("esp32_c3") as board:
        assert [board.stream(fs, 100).info.sampler for fs in (1000, 2000)] == ["polled", "dma"]
        assert board.stream(2000).info.carrier_hz == pytest.approx(100, rel=0.01)
        assert board.stream(carrier=3000).info.fs_hz == pytest.approx(12_000, rel=0.005)
        assert board.stream(carrier=3000, sampler="dma").info.fs_hz == pytest.approx(48_077, abs=1)


@pytest.mark.parametrize(("name", "stall_ms"), [("esp32", 1234), ("esp32_c3", 491.5)])
def test_laps_of_the_ring_are_counted_exactly(name, stall_ms):
    """The second stall is two laps to the sample. The timer's ticks wrap, too."""
    with virtual(name, noise_volts(200_000), ticks_wrap_after_s=3) as board:
        stream = board.stream(50_000, 4000, decimate=100, seconds=3.5)
        blocks = [next(stream)]
        board.model.stall(stall_ms)
        got = collect([*blocks, *stream])
        whole = collect(board.stream(50_000, 4000, decimate=100, seconds=3.5))
    assert whole.lost == 0 < got.lost == len(whole.index) - len(got.index)
    assert np.array_equal(got.envelope, whole.envelope[got.index])


@pytest.mark.parametrize(
    ("name", "faults", "check"),
    [
        ("esp32", {"dma_limit_stays": True}, "rate"),
        ("esp32", {"dma_repeats": True}, "order"),
        ("esp32", {"dma_ignores_stop": True}, "tags"),
        ("esp32", {"i2s_no_memory": True}, "memory"),
        ("esp32_s3", {"dma_period_extra": 1}, "rate"),
        ("esp32_s3", {"dma_ring_borrowable": False}, "ring"),
        ("esp32_s3", {"dma_inverted": True}, "level"),
        ("esp32_c3", {"dma_code_gain": 0.96}, "level"),
        ("esp32_c3", {"dma_code_offset": -150}, "level"),
        ("esp32_c3", {"adc_keeps_result": False}, "calibration"),
    ],
)
def test_hardware_that_differs_from_its_documents_is_found_out(name, faults, check):
    with virtual(name, **faults) as board:
        with pytest.raises(BoardError, match=f"failed its check `{check}` .*: use the polled"):
            board.stream(80_000, 3000, sampler="dma")
        assert not board.model.outputs()


def test_a_gain_that_is_a_little_off_gets_a_warning():
    with virtual("esp32_s3", np.full(10, 1.45), dma_code_gain=0.985) as board:
        (note,) = board.stream(80_000, 3000).info.notes
    assert "gain may be a little off, as it reads 1429 mV" in note


def test_hum_does_not_hide_a_wrong_gain():
    with virtual("esp32", noise_v=0.01, hum_v=0.05, dma_code_gain=0.98) as board:
        (note,) = board.stream(48_000, 2400).info.notes
    assert "gain may be a little off" in note


def test_a_large_slow_signal_does_not_fail_a_sound_board():
    volts = 1.3 + np.sin(2 * np.pi * 7 * np.arange(100_000) / 20_000)
    with virtual("esp32_s3", volts) as board:
        info = board.configure(StreamSettings(fs=20_000, carrier=1000).message(board.spec))
    assert (info.sampler, info.notes) == ("dma", ())


def test_a_failed_check_leaves_polling_all_that_it_holds():
    with virtual("esp32_c3", dma_period_extra=1) as board:
        top_hz = int(board.stream(1000, 100).info.max_fs_hz * 0.97)
        words = r"failed its check `rate`.* at most 14\d\d S/s"
        with pytest.raises(SettingsError, match=words) as refusal:
            board.stream(80_000, 3000)
        advised_hz = int(str(refusal.value).partition("use at most ")[2].split()[0])
        assert 0.8 * top_hz <= advised_hz <= top_hz
        stream = board.stream(top_hz, 100, seconds=0.1)
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=5e-3)
    info = stream.info
    assert info.sampler == "polled"
    assert info.notes[0].startswith("the DMA sampler failed its check `rate`")


@pytest.mark.parametrize("name", ["esp32", "esp32_c3"])
def test_a_node_misses_no_sample_in_its_saves(name):
    stream = StreamSettings(fs=48_000, carrier=4000)
    options = {"log_every": 0.1, "save_every": 0.5}
    with virtual_node(options, board=name, stream=stream, fast=True) as model:
        run_for(model, 2.2)
        assert list(model.flash.glob("tkp-node/log/*"))
        status = status_of(model)
    assert (status["sampler"], status["missed_samples"], status["restarts"]) == ("dma", 0, 0)


def test_dma_that_stands_still_in_a_save_is_started_again_and_the_gap_counted():
    stream = StreamSettings(fs=50_000, carrier=4000)
    options = {"log_every": 0.1, "save_every": 1}
    faults = Faults(dma_stalls_on_flash=True)
    with virtual_node(options, board="esp32_s3", stream=stream, faults=faults) as model:
        run_for(model, 1.5)
        status = status_of(model)
    assert status["restarts"] == 0
    assert 0.045 < status["missed_samples"] / 50_000 < 0.2
    assert status["level"] == pytest.approx(1, rel=0.005)


def test_junk_at_the_start_of_the_first_block_is_no_loss():
    with virtual("esp32", dma_leading_junk=4) as board:
        got = collect(board.stream(50_000, 4000, seconds=0.1))
    assert got.lost == 0
    np.testing.assert_allclose(got.envelope, 1, rtol=0.005)


PROGRAM = """
import machine, time
from tkp.samplers import open_sampler
from tkp.settings import Settings
def started(fs, **others):
    sampler = open_sampler(Settings(dict(others, fs_uhz=fs * 1000000)))
    sampler.start()
    return sampler
def follow(sampler, samples):
    seen, missed = set(), 0
    while samples > 0:
        sampler.pace()
        count = sampler.take()
        seen.update(sampler.codes[sampler.offset : sampler.offset + count])
        sampler.release(count)
        samples, missed = samples - count, missed + sampler.missed
    return min(seen), max(seen), missed
"""


@contextmanager
def at_prompt(name):
    """Gives a function that runs a program beside the firmware. The input rests at 1.2 V."""
    with (
        VirtualBoard(np.full(100_000, 1.2), board=name, fast=True) as model,
        serial.serial_for_url(model.port, 115_200, timeout=30) as port,
    ):
        port.write(b"\r\x03")
        port.read_until(b">>> ")
        port.write(b"\x01")
        port.read_until(b"to exit\r\n>")

        def run(program, *, after_soft_reset=False):
            if after_soft_reset:
                port.write(b"\x04")
                port.read_until(b"to exit\r\n>")
            for line in f"{PROGRAM}{program}\x04".splitlines(keepends=True):
                port.write(line.encode())
            return port.read_until(b"\x04>").decode().removeprefix("OK").strip("\x04>\r\n")

        yield run


@pytest.mark.parametrize("name", TOP_HZ)
def test_a_program_that_uses_the_samplers_hardware_gets_no_wrong_sample(name):
    """A plain read costs a counted gap. Taking the ring is an error, and its memory is let be."""
    with at_prompt(name) as run:
        said = run(
            "dma = started(40000); follow(dma, 2000); time.sleep_ms(30)\n"
            "machine.ADC(machine.Pin(dma.pin + 1), atten=0).read(); print(follow(dma, 4000))"
        )
        lowest, highest, missed = ast.literal_eval(said)
        assert (lowest, highest) == pytest.approx((1200, 1200), abs=3)
        assert 1200 <= missed <= 3300
        said = run(
            "bus = machine.I2S(0, sck=machine.Pin(5), ws=machine.Pin(18), sd=machine.Pin(21), "
            "mode=machine.I2S.RX, bits=32, format=machine.I2S.MONO, rate=8000, ibuf=4096)\n"
            "try: follow(dma, 4000)\n"
            "finally: dma.stop(); print(bus.readinto(bytearray(8)))"
        )
    assert said.startswith("8\r\n")
    assert "TkpError: the DMA sampler has lost its memory" in said


def test_polling_reads_its_own_pin_after_a_soft_reset_has_cut_a_c3s_dma_short():
    with at_prompt("esp32_c3") as run:
        run("dma = started(40000)")
        said = run("print(follow(started(500, pin=2), 20))", after_soft_reset=True)
    assert ast.literal_eval(said) == (1200, 1200, 0)


def test_no_collection_is_due_while_the_board_times_itself():
    """It would be taken for the longest step. The model charges no time for one."""
    with at_prompt("esp32_s3") as run:
        said = run(
            "import gc; from tkp.prepare import prepare; from tkp.samplers.paced import *\n"
            "fill, seen = PacedSampler.fill, set(); gc.threshold(64000)\n"
            "PacedSampler.fill = lambda self: (seen.add(gc.threshold()), fill(self))\n"
            "prepare(Settings({'fs_uhz': 500000000, 'carrier_uhz': 50000000}))\n"
            "print((seen, gc.threshold()))"
        )
    assert ast.literal_eval(said) == ({-1}, 64000)


def test_memory_for_i2s_is_asked_for_with_the_settings_and_passed_on():
    with virtual("esp32", driver_ram_bytes=15_000) as board:
        message = StreamSettings(fs=8000, carrier=500, i2s=(14, 15, 32)).message(board.spec)
        with pytest.raises(BoardError, match="no memory for the I2S driver"):
            board.configure(message)
        assert board.stream(40_000, 3000).info.description["self_check"]["blocks"] == 6


@pytest.mark.parametrize(("name", "pin"), [("esp32", 16), ("esp32_s3", 35)])
def test_the_pins_of_a_psram_are_refused(name, pin):
    with virtual(name, psram=True) as board, pytest.raises(SettingsError, match="PSRAM"):
        board.stream(8000, 500, i2s=(pin, 2, 4))
    with virtual(name) as board:
        assert board.stream(8000, 500, i2s=(pin, 2, 4)).info.sampler == "i2s"


@pytest.mark.parametrize(
    ("ending", "outlives"),
    [("printer.stop()", False), ("pass", True), ("machine.soft_reset()", False)],
)
def test_only_dma_that_was_never_stopped_outlives_a_reset_of_the_classic_chip(ending, outlives):
    start = "import machine, tkp.text; printer = tkp.text.Printer(40000, 3000); printer.start()"
    with (
        VirtualBoard(board="esp32", fast=True) as model,
        serial.serial_for_url(model.port, 115_200, timeout=30) as port,
    ):
        (model.flash / "main.py").unlink()
        port.write(b"\r\x03")
        port.read_until(b">>> ")
        for line in (f"{start}; {ending}; print(6 * 7)", "import machine; machine.reset()"):
            port.write(line.encode() + b"\r")
            port.read_until(line.encode())
            said = port.read_until(b">>> ")
    assert b"boot:0x13" in said
    assert (b"DMA outlived the reset" in said) == outlives
