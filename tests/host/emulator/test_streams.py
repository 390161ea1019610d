"""The firmware as users get it, on the emulated Pico."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

import tkp_host
from benchmarks.engine import FULL_RATE, NO_DECIMATION, WITH_BAND, measure
from benchmarks.raw_repl import RawRepl
from tests.support.streams import assert_exact, collect
from tkp_host.cli.main import cli
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board
from tkp_host.reference import IntegerChain
from tkp_host.virtual.signals import open_signal, to_codes

pytestmark = pytest.mark.emulator


@pytest.fixture(scope="module")
def board():
    with tkp_host.connect("emulator", signal="am") as board:
        yield board


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("settings", [FULL_RATE, WITH_BAND], ids=["plain", "band"])
def test_the_full_rate_is_exact_and_the_board_knows_its_load(board, settings, cores):
    outcome = measure(board, 0.3, cores=cores, **settings | {"decimate": 100})
    assert (outcome.lost, outcome.exact) == (0, True)
    assert (outcome.engine_cycles > 20) == (cores == 2)
    assert outcome.board_load == pytest.approx(outcome.steady.cpu_load, abs=0.08)


def test_every_value_of_100_thousand_a_second_arrives(board):
    assert measure(board, 0.5, **NO_DECIMATION).holds


def test_raw_samples_come_with_the_second_cores_values(board):
    with board.stream(fs=150_000, carrier=8000, decimate=50, seconds=1, raw=True) as stream:
        got = collect(stream)
    assert stream.info.cores == 2
    assert np.array_equal(got.codes, board.model.source.codes(0, len(got.codes), 150_000))
    assert_exact(got, stream, got.codes[:150_000])


def test_options_that_the_second_core_lacks_run_on_one(board):
    settings = {"fs": 100_000, "carrier": 8000, "decimate": 50, "frequency": True}
    outcome = measure(board, 0.2, **settings)
    assert outcome.holds
    assert outcome.engine_cycles < 1


def test_float_arithmetic_fits_the_default_rate_in_32_bit_floats(board):
    with board.stream(carrier=170, math="float", seconds=0.3) as stream:
        got = collect(stream)
    expected = stream.info.reference().feed(board.model.source.codes(0, 600, 2000)).counts
    np.testing.assert_allclose(got.envelope, expected * stream.info.volts_per_count, rtol=1e-3)
    assert not stream.lost


def test_the_carrier_is_measured_in_32_bit_arithmetic(board):
    assert board.stream(fs=200_000).info.carrier_hz == pytest.approx(10_000, rel=1e-3)


def test_a_stalled_host_gives_a_counted_gap(board):
    with board.stream(fs=50_000, carrier=4000, decimate=1, seconds=0.8) as stream:
        board.model.stall_host(0.4)
        got = collect(stream)
    assert list(stream.lost_by_cause) == ["host too slow"]
    assert_exact(got, stream, board.model.source.codes(0, 40_000, 50_000))


def test_a_chain_that_is_too_slow_is_lapped_and_counts_it(board):
    with board.stream(**FULL_RATE, cull=True, seconds=0.1) as stream:
        got = collect(stream)
    assert stream.lost > 0
    assert stream.values > 100
    assert_exact(got, stream, board.model.source.codes(0, 50_000, 500_000))


# Any allocation that the firmware needs raises MemoryError while the heap is locked.
LOCKED_HEAP = """
import micropython, tkp.app
class App(tkp.app.App):
    locked = False
    def _start_sampling(self):
        super()._start_sampling()
        self.locked = True
        micropython.heap_lock()
    def _stop_sampling(self):
        if self.locked:
            micropython.heap_unlock()
            self.locked = False
        super()._stop_sampling()
App().run()
"""


def test_streaming_allocates_nothing():
    every_option = {"band": (1000, 3000), "cull": True, "frequency": True, "raw": True}
    with EmulatedPico(files={"main.py": LOCKED_HEAP.encode()}) as pico:
        # A MemoryError is printed, and fails the test at once.
        board = Board(pico.port, pico.spec, patience=100, on_text=pytest.fail)
        for settings in (
            {**FULL_RATE, "seconds": 0.03},
            {**WITH_BAND, "seconds": 0.6},
            {"fs": 10_000, "carrier": 2000, "decimate": 10, "seconds": 0.3, **every_option},
        ):
            stream = board.stream(**settings)
            assert len(collect(stream).index)
            assert not stream.lost
        board.close()


def test_the_command_writes_the_reference_values(tmp_path):
    arguments = "stream --port emulator --signal sine --fs 500k --carrier 40k --decimate 50"
    output = tmp_path / "out.csv"
    result = CliRunner().invoke(cli, [*arguments.split(), "--seconds=0.05", "--json", "-o", output])
    assert result.exit_code == 0, result.output
    report = json.loads(result.stdout)
    assert (report["kernel"], report["lost"], report["bad_frames"]) == ("thumb", 0, 0)
    codes = to_codes(open_signal("sine", tone=40_000).volts(0, 25_000, 500_000), True)
    expected = IntegerChain(500_000, 40_000, decimate=50, linearise=True).feed(codes).counts
    with output.open() as file:
        volts = [float(row["envelope"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(np.array(volts) * 4096 / 3.3, expected, atol=1 / 512)


def test_ctrl_c_in_mid_stream_stops_the_adc(board):
    next(board.stream(**FULL_RATE))
    board.channel.close()  # as a host that dies does
    with RawRepl(board.model.port) as repl:
        before = board.model.counters()
        assert repl.run("import time; time.sleep_ms(5); print(6 * 7)").strip() == "42"
        since = board.model.counters() - before
    assert since.conversions == 0
    assert since.core1_awake_cycles < 2000  # The boot ROM looks up whenever core 0 signals.


BUSY_THREAD = b"""
import _thread, time, tkp.app
def count():
    while True:
        time.sleep_ms(10)
_thread.start_new_thread(count, ())
tkp.app.run()
"""
WRONG_ANSWER = b"""
import tkp.app, tkp.plan.tables
for entry in range(150):
    tkp.plan.tables.ROOT[entry] += 9
tkp.app.run()
"""


@pytest.mark.parametrize(
    ("main", "cause"), [(BUSY_THREAD, "in use"), (WRONG_ANSWER, "failed its self-test")]
)
def test_one_core_takes_over_and_says_why(main, cause):
    with tkp_host.connect("emulator", files={"main.py": main}, threads=True) as board:
        with board.stream(**FULL_RATE, seconds=0.05) as stream:
            assert len(collect(stream).index) == 499
        assert stream.info.cores == 1
        assert cause in stream.info.description["notes"][0]
