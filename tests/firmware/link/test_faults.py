"""Faults that have happened to people, each on the model of the board that has it."""

import time

import numpy as np
import pytest
import serial

import tkp_host
from tests.support.streams import adc_codes, assert_exact, collect, noise_volts
from tkp_host import Flag
from tkp_host.errors import NoAnswerError, RestartedError, SettingsError, UnpluggedError
from tkp_host.link.assembler import DAMAGED, HOST_TOO_SLOW, OVERRUN
from tkp_host.virtual import Faults, VirtualBoard

ESP32S = ["esp32", "esp32_s3", "esp32_c3"]
POLLED_HZ = 1250  # Each of them holds it.


def virtual(board="pico", samples=8000, **faults):
    signal = noise_volts(samples)
    return tkp_host.connect(
        "virtual", board=board, signal=signal, fast=True, faults=Faults(**faults)
    )


def stream_exactly(board, fs, samples, meanwhile=None, **settings):
    stream = board.stream(fs, fs / 11, seconds=samples / fs, **settings)
    blocks = [next(stream)]
    if meanwhile:
        meanwhile()
    got = collect([*blocks, *stream])
    assert_exact(got, stream, adc_codes(board, samples))
    return stream


@pytest.mark.parametrize("name", ["pico", "pico2"])
def test_the_rate_can_change_again_and_again_and_is_not_a_step_off(name):
    with tkp_host.connect("virtual", board=name, tone=300, fast=True) as board:
        for asked, real in [
            (8000, 8000),
            (500_000, 500_000),
            (498_000, 500_000),
            (495_000, 48e6 / 97),
            (44_100, 48e6 * 256 / 278_639),
            (733, 48e6 * 256 / 16_763_984),
            (8000, 8000),
        ]:
            stream = board.stream(asked, 290, frequency=True, decimate=asked // 10, seconds=0.15)
            hertz = np.concatenate([block.frequency_hz for block in stream])
            assert stream.info.fs_hz == pytest.approx(real, rel=1e-9)
            np.testing.assert_allclose(hertz, 300, rtol=3e-4)


@pytest.mark.parametrize("name", ["pico", "pico2"])
def test_the_first_samples_are_not_stale(name):
    with virtual(name, stale_fifo=True) as board:
        for _ in range(2):
            assert stream_exactly(board, 48_000, 2000).lost == 0


def read_until(port, wanted):
    assert port.read_until(wanted).endswith(wanted)


def test_ctrl_c_returns_to_the_repl_with_the_adc_stopped():
    with VirtualBoard() as model:
        board = tkp_host.connect(model.port)
        next(board.stream(100_000, 9000))
        board.channel.close()  # As if the host had died.
        with serial.serial_for_url(model.port, timeout=30) as port:
            port.write(b"\x03")
            read_until(port, b"\r\n>>> ")
            port.write(b"import machine; print('running', machine.mem32[0x4004C000] >> 3 & 1)\r")
            read_until(port, b"running 0")
        with tkp_host.connect(model.port) as board:
            assert len(collect(board.stream(8000, 500, seconds=0.05)).index)


def test_an_adc_left_running_by_another_program_spoils_nothing():
    with VirtualBoard(noise_volts(2000), fast=True) as model:
        with serial.serial_for_url(model.port, timeout=30) as port:
            port.write(b"\x03")
            read_until(port, b">>> ")
            port.write(b"from machine import ADC, mem32; ADC(27); b = 0x4004C000\r")
            port.write(b"mem32[b + 8] = 3; mem32[b + 16] = 99 << 8; mem32[b] = 0x1009\r\x04")
            read_until(port, b"soft reboot")
        with tkp_host.connect(model.port) as board:
            board.model = model
            assert stream_exactly(board, 48_000, 2000).lost == 0


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_line_ends_and_ctrl_c_pass_through_as_data(name):
    codes = np.tile([0x0A0A, 0x030D, 0x0303, 0x0D0A, 0x0003, 0x000A, 0x0404], 200)
    with virtual(name, ideal_adc=True) as board:
        stream, blocks = board.inject(codes, 1000, 3, lag=3, bias=3, decimate=3)
        assert_exact(collect(blocks), stream, codes)
        board.model.set_signal(np.full(9, 0x0A0A * 3.3 / 4096 if name == "pico" else 0x030A / 1000))
        stream = board.stream(2000, 100, seconds=0.1, raw=True)
        assert collect(stream).codes[0] & 0xFF == 0x0A
    assert (stream.lost, stream.bad_frames) == (0, 0)


@pytest.mark.parametrize("name", ["pico", "pico2"])
@pytest.mark.parametrize("stall_ms", [13, 8192 / 500, 17, 3000, 300_000])
def test_a_lapped_ring_loses_a_counted_number_of_values(name, stall_ms):
    with tkp_host.connect("virtual", board=name, signal="am", tone=41_234.5, fast=True) as board:
        stream = board.stream(500_000, 40_000, decimate=50)
        blocks = [next(stream)]
        board.model.stall(stall_ms)
        while blocks[-1].time_s[-1] < stall_ms / 1000 + blocks[0].time_s[-1] + 0.3:
            blocks.append(next(stream))
        for block in blocks:
            first = block.first_index * 50
            codes = board.model.source.codes(first, len(block.envelope) * 50 + 12, 500_000)
            expected = stream.info.reference().feed(codes).counts * stream.info.volts_per_count
            assert np.array_equal(block.envelope, expected)
    assert stream.lost_by_cause.get(OVERRUN, 0) >= (stall_ms - 14.4) * 10


def test_conversions_that_the_fifo_drops_are_a_counted_gap():
    with virtual(dma_starved_after=3000, dma_starved_for=40) as board:
        stream = board.stream(4000, 400, decimate=1, seconds=2)
        got = collect(stream)
        expected = stream.info.reference().feed(adc_codes(board, 8000)).counts
    assert stream.lost_by_cause[OVERRUN] >= 32
    np.testing.assert_array_equal(got.envelope, expected[got.index] * stream.info.volts_per_count)


def test_an_input_that_cannot_start_is_reported_and_the_firmware_goes_on():
    with virtual("esp32", i2s_no_memory=True) as board:
        with pytest.raises(tkp_host.TkpError, match="no memory for the I2S driver's 20 kB"):
            board.stream(16_000, 1000, i2s=(14, 15, 32))
        stream_exactly(board, 2000, 400)


def test_a_shortage_of_memory_says_what_did_not_fit(tmp_path):
    (tmp_path / "main.py").write_text(
        "import tkp.app, tkp.chain.options as options\n"
        "options.BandPass = lambda kernels, coefficients: bytearray(9_000_000)\n"
        "tkp.app.run()\n"
    )
    with tkp_host.connect("virtual", flash=tmp_path, runtime="micropython") as board:
        words = r"no memory for the chain: \d+ kB is free, but not 9000000 bytes in one piece"
        with pytest.raises(ValueError, match=words):
            board.stream(48_000, 2000, band=(1000, 3000))
        assert len(collect(board.stream(48_000, 2000, seconds=0.01)).index)


def test_a_stall_is_counted_when_averaging_down():
    with virtual(samples=10) as board:
        board.model.set_signal("am", tone=7.3)
        stream = board.stream(100, 7.3, seconds=120)
        blocks = [next(stream)]
        board.model.stall(12_345)
        got = collect([*blocks, *stream])
        codes = tkp_host.reference.linearise(board.model.source.codes(0, 120_000, 1000))
        means = (codes.reshape(-1, 10).sum(axis=1) + 5) // 10
        assert_exact(got, stream, means)
    assert stream.lost_by_cause.keys() == {OVERRUN}


@pytest.mark.parametrize("name", ["pico", "pico2"])
def test_sampling_goes_on_past_the_end_of_a_dma_count(name, tmp_path):
    main = (
        "import tkp.app, tkp.samplers.rp2_dma as dma\ndma.TRANSFER_COUNT = 1 << 15\ntkp.app.run()\n"
    )
    (tmp_path / "main.py").write_text(main)
    signal = noise_volts(200_000)
    with tkp_host.connect("virtual", board=name, signal=signal, fast=True, flash=tmp_path) as board:
        assert stream_exactly(board, 200_000, 200_000).lost == 0


@pytest.mark.parametrize("name", ESP32S)
def test_a_paced_sampler_counts_what_a_stall_cost(name):
    with virtual(name, 7500) as board:
        stream = board.stream(POLLED_HZ, 170, decimate=1, seconds=6)
        blocks = [next(stream)]
        board.model.stall(250.1)
        got = collect([*blocks, *stream])
        assert_exact(got, stream, adc_codes(board, 7500))
    assert stream.lost_by_cause.keys() == {OVERRUN}
    assert 312 <= stream.lost < 340


def test_a_late_sample_is_flagged():
    with tkp_host.connect("virtual", board="esp32") as board:
        stream = board.stream(200, 30, decimate=1, seconds=1)
        blocks = []
        for block in stream:
            board.model.stall(3 + len(blocks) % 8 / 2)
            blocks.append(block)
    got = collect(blocks)
    late = got.flags & Flag.LATE > 0
    assert np.abs(got.envelope[late] - 1).max() > 0.06
    np.testing.assert_allclose(got.envelope[~late], 1, atol=0.06)


@pytest.mark.parametrize("stall_ms", [30, 45, 1234])
def test_blocks_that_the_i2s_driver_drops_are_counted(stall_ms):
    volts = noise_volts(480_000)
    with virtual("esp32_s3") as board:
        board.model.set_signal(volts)
        stream = board.stream(48_000, 4000, i2s=(1, 2, 4), decimate=400, seconds=10)
        blocks = [next(stream)]
        board.model.stall(stall_ms)
        got = collect([*blocks, *stream])
        whole = collect(board.stream(48_000, 4000, i2s=(1, 2, 4), decimate=400, seconds=10))
    assert whole.lost == 0
    assert len(got.index) + got.lost == len(whole.index)
    assert np.array_equal(got.envelope, whole.envelope[got.index])
    assert (got.lost > 0) == (stall_ms > 40)


def test_slow_i2s_reads_do_not_let_the_drivers_queue_fill():
    with tkp_host.connect(
        "virtual", board="esp32", fast=True, faults=Faults(i2s_read_us=600)
    ) as board:
        stream = board.stream(48_000, 1111, i2s=(14, 15, 32), decimate=480, seconds=30)
        envelope = collect(stream).envelope
    assert stream.lost == 0
    np.testing.assert_allclose(envelope, 1 / 1.65, rtol=1e-3)  # A splice would dent it.


@pytest.mark.parametrize(
    ("name", "fs", "cause"),
    [
        ("pico", 48_000, HOST_TOO_SLOW),
        ("esp32", 2000, DAMAGED),
        ("esp32_s3", 2000, DAMAGED),
        ("esp32_c3", POLLED_HZ, DAMAGED),
    ],
)
def test_a_host_that_stalls_for_seconds_gets_a_counted_gap(name, fs, cause):
    with virtual(name, 20 * fs) as board:
        stream = stream_exactly(board, fs, 20 * fs, lambda: board.model.stall_host(5000))
    assert stream.lost_by_cause.get(cause, 0) > 0


def test_a_slow_reader_gets_gaps_and_the_right_times():
    with tkp_host.connect("virtual", signal=noise_volts(300_000)) as board:
        stream = stream_exactly(board, 100_000, 300_000, lambda: time.sleep(2), decimate=1)
    assert stream.lost_by_cause.keys() == {HOST_TOO_SLOW}


@pytest.mark.parametrize("name", ["esp32_s3", "esp32_c3"])
def test_a_slow_reader_never_blocks_a_paced_sampler(name):
    with tkp_host.connect("virtual", board=name, signal=noise_volts(5000)) as board:
        stream = stream_exactly(board, POLLED_HZ, 5000, lambda: time.sleep(3.2), decimate=1)
    assert stream.lost_by_cause.keys() == {HOST_TOO_SLOW}


def test_the_host_raises_dtr_and_says_so_when_nothing_comes():
    with tkp_host.connect("virtual", transport="rfc2217") as board:
        assert len(collect(board.stream(8000, 500, seconds=0.05)).index)
    with pytest.raises(NoAnswerError, match="tkp flash"):
        tkp_host.connect("virtual", faults=Faults(dtr_low=True), patience=0.05)


@pytest.mark.parametrize("name", ESP32S)
def test_a_board_that_resets_when_the_port_opens_still_streams(name):
    with virtual(name, reset_on_open=True) as board:
        assert stream_exactly(board, POLLED_HZ, 500).lost == 0
        assert board.model.boots == 2


def test_a_c3_never_holds_a_frame_back():
    with virtual("esp32_c3") as board:
        for length in range(70):  # Replies of every length modulo 64 are answered at the first try.
            board.channel.write(board.channel.new_command("x" * length, {}))
            assert "no command" in board.channel.await_reply(30)["error"]


@pytest.mark.parametrize("name", ESP32S)
def test_the_default_output_fits_the_uart_and_more_raises_the_baud_rate(name):
    def lost(seconds=0.5, **settings):
        stream = board.stream(8000, 700, seconds=seconds, **settings)
        collect(stream)
        return stream.info.link_bytes_per_s, set(stream.lost_by_cause)

    with tkp_host.connect("virtual", board=name, fast=True) as board:
        assert lost() == (11_520, set())
        assert lost(1, decimate=1, baud=115_200) == (11_520, {HOST_TOO_SLOW})
        assert lost(1, decimate=1) == (46_080, set())
        assert lost(1, decimate=1, baud=921_600) == (92_160, set())
        assert board.stream(1000, 100).info.link_bytes_per_s == 11_520


def test_the_link_falls_back_from_a_rate_at_which_the_adapter_fails():
    faults = Faults(adapter_max_baud=230_400)
    with tkp_host.connect("virtual", board="esp32", fast=True, faults=faults, on_text=str) as board:
        stream = board.stream(5000, 400, decimate=1, seconds=0.2)
        np.testing.assert_allclose(collect(stream).envelope, 1, rtol=5e-3)
    assert stream.info.link_bytes_per_s == 23_040
    assert stream.info.notes == (
        "the serial adapter does not work at 460800 baud, so the link runs at 230400",
    )


def test_raw_samples_that_the_adapter_cannot_carry_are_refused_with_that_cause():
    faults = Faults(adapter_max_baud=115_200)
    with tkp_host.connect("virtual", board="esp32", fast=True, faults=faults, on_text=str) as board:
        with pytest.raises(SettingsError, match=r"not work at 230400 baud, .* but raw samples"):
            board.stream(5000, 400, decimate=50, raw=True)
        assert board.stream(1000, 100).info.link_bytes_per_s == 11_520


def test_the_baud_rate_comes_back_when_the_host_dies():
    with VirtualBoard(board="esp32") as model:
        board = tkp_host.connect(model.port)
        next(board.stream(2000, 100, baud=921_600))
        board.channel.close()
        with tkp_host.connect(model.port, on_text=str) as board:
            assert board.stream(2000, 100).info.link_bytes_per_s == 11_520


def test_a_long_command_keeps_the_raised_baud_rate():
    with tkp_host.connect("virtual", board="esp32", fast=True, on_text=pytest.fail) as board:
        assert board.stream(300, baud=921_600).info.link_bytes_per_s == 92_160


def test_long_commands_go_in_pieces_once_the_input_ring_has_overflowed(monkeypatch):
    with virtual("esp32") as board:
        write = board.channel.write
        monkeypatch.setattr(board.channel, "write", lambda data: write(data[:259]))
        codes = np.arange(500) * 37 % 4096
        stream, blocks = board.inject(codes, 1000, 100)
        assert_exact(collect(blocks), stream, codes)


def test_slower_adc_reads_lower_the_rate_that_polling_accepts():
    with virtual("esp32", adc_read_us=35) as board:
        assert stream_exactly(board, 2000, 1000, sampler="polled").lost == 0
    with virtual("esp32", adc_read_us=195) as board:
        with pytest.raises(tkp_host.errors.SettingsError, match=r"at most (\d+) S/s") as refusal:
            board.stream(2000, 170, sampler="polled")
        offered = int(str(refusal.value).split("at most ")[1].split()[0])
        stream = board.stream(offered, 170, seconds=0.5)
        assert not (collect(stream).flags & (Flag.LATE | Flag.GAP)).any()
        assert stream.info.sampler == "polled"


@pytest.mark.parametrize(
    ("name", "slowdown", "settings"),
    [("esp32", 1, {}), ("esp32_c3", 1, {"frequency": True}), ("esp32_s3", 2, {"band": (20, 90)})],
)
def test_no_sample_is_late_at_the_highest_rate_that_polling_accepts(name, slowdown, settings):
    faults = Faults(python_slowdown=slowdown)
    with tkp_host.connect("virtual", board=name, fast=True, faults=faults) as board:
        usual = board.stream(carrier=50, **settings).info
        top_hz = int(0.995 * usual.max_fs_hz)
        stream = board.stream(top_hz, 50, seconds=2, sampler="polled", **settings)
        assert not (collect(stream).flags & (Flag.LATE | Flag.GAP)).any()
        assert board.info.cpu_hz == (160e6 if name == "esp32_c3" else 240e6)
    assert usual.sampler == "polled"
    assert 0.65 * top_hz < usual.fs_hz <= min(2000, 0.91 * top_hz)


@pytest.mark.parametrize("name", ["pico", *ESP32S])
def test_the_ticks_wrap_in_mid_stream(name):
    with virtual(name, 15_000, ticks_wrap_after_s=8) as board:
        assert board.model.time_s < 8
        stream = stream_exactly(board, POLLED_HZ, 15_000)
    assert stream.lost == 0
    assert 0 < stream.cpu_load < (0.6 if name == "pico" else 0.7)


def test_the_value_index_passes_the_small_int_limit():
    with virtual() as board:
        info = board.stream(8000, 500, decimate=1).info
        got = collect(board.start(info, 4000, first_index=2**30 - 2000))
    assert np.array_equal(got.index, 2**30 - 2000 + np.arange(4000))


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_a_signal_with_no_bias_is_flagged_as_clipped(name):
    with tkp_host.connect("virtual", board=name, fast=True, faults=Faults(no_bias=True)) as board:
        assert (collect(board.stream(2000, 100, seconds=0.2)).flags & Flag.CLIPPED).all()


def test_a_repeated_command_is_answered_but_not_run_again(monkeypatch):
    with virtual() as board:
        write = board.channel.write

        def write_twice(line):
            write(line)
            board.channel.await_reply(30)
            time.sleep(0.05)
            write(line)

        monkeypatch.setattr(board.channel, "write", write_twice)
        board.model.set_signal(noise_volts(400_000))
        assert stream_exactly(board, 8000, 400_000).lost == 0


@pytest.mark.parametrize(
    ("fault", "error"), [("power_cycle", RestartedError), ("unplug", UnpluggedError)]
)
def test_a_board_that_goes_away_ends_the_stream_with_the_cause(fault, error):
    with tkp_host.connect("virtual") as board:
        stream = board.stream(8000, 500)
        next(stream)
        getattr(board.model, fault)()
        with pytest.raises(error):
            list(stream)


def test_missing_or_mismatched_firmware_says_to_deploy(tmp_path):
    with pytest.raises(tkp_host.TkpError, match="no tkp firmware: run `tkp deploy`"):
        tkp_host.connect("virtual", firmware=False)
    for change, words in [
        (
            "import tkp.link.identity as i; i.VERSION='0.0.1'",
            "firmware 0.0.1 .* run `tkp deploy`",
        ),
        ("import tkp.link.protocol as p; p.PROTOCOL_VERSION = 9", "protocol 9 .* run `tkp deploy`"),
    ]:
        (tmp_path / "main.py").write_text(f"{change}\nimport tkp.app\ntkp.app.run()\n")
        with pytest.raises(tkp_host.TkpError, match=words):
            tkp_host.connect("virtual", flash=tmp_path)


PAUSES_BEFORE_ONE_DELIVERY = """
import time, tkp.app
from tkp.engine.one_core import Acquisition
deliver, blocks = Acquisition.deliver, []
def late(self):
    if self.samples:
        blocks.append(0)
        if len(blocks) == 5:
            time.sleep_ms(300)
    deliver(self)
Acquisition.deliver = late
tkp.app.run()
"""


def test_raw_samples_that_the_dma_has_overwritten_are_never_sent(tmp_path):
    (tmp_path / "main.py").write_text(PAUSES_BEFORE_ONE_DELIVERY)
    with tkp_host.connect(
        "virtual", signal=noise_volts(40_000), fast=True, flash=tmp_path
    ) as board:
        stream = board.stream(48_000, 2000, seconds=0.8, raw=True)
        runs = [run for block in stream for run in block.raw]
        codes = adc_codes(board, 50_000)
    assert 20_000 < sum(len(run.codes) for run in runs) < 35_000
    for run in runs:
        assert np.array_equal(run.codes, codes[run.first_index :][: len(run.codes)])


BUSY_AFTER_A_STATUS = """
import time, tkp.app
class App(tkp.app.App):
    def handler(self, name):
        if name == "status":
            self.responder.after_reply = self.work
        return super().handler(name)
    def work(self):
        for _ in range(700):
            time.sleep_ms(10)
            self.keep_working()
App().run()
"""


def test_a_command_waits_its_turn_for_longer_than_the_hosts_patience(tmp_path):
    (tmp_path / "main.py").write_text(BUSY_AFTER_A_STATUS)
    with tkp_host.connect("virtual", flash=tmp_path) as board:
        board.channel.command("status")
        assert "free" in board.memory()


def test_tools_and_firmware_of_both_releases_go_together(tmp_path):
    with tkp_host.connect("virtual") as board:
        assert board.channel.command("identify")["firmware"] == "0.1.0"  # Or its tools refuse.
        assert board.info.firmware == tkp_host.__version__
        assert not board.stream(8000, 500).info.notes
    (tmp_path / "main.py").write_text(
        "import tkp.link.identity as i; i.VERSION='0.1.0'\nimport tkp.app\ntkp.app.run()\n"
    )
    with tkp_host.connect("virtual", flash=tmp_path) as board:
        assert "has firmware 0.1.0, and `tkp deploy`" in board.stream(8000, 500).info.notes[0]
        with pytest.raises(tkp_host.TkpError, match=r"has firmware 0\.1\.0, and `tkp deploy`"):
            board.channel.command("configure", fs_uhz=8 * 10**9, cores=3)


def test_a_users_program_is_interrupted_and_its_text_is_shown(tmp_path):
    (tmp_path / "main.py").write_text("import time\nwhile 1: print('mine'); time.sleep_ms(50)\n")
    heard = []
    with tkp_host.connect("virtual", flash=tmp_path, on_text=heard.append) as board:
        assert len(collect(board.stream(8000, 500, seconds=0.05)).index)
    assert "mine" in "".join(heard)
