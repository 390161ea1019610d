"""The firmware as users get it, on the emulated Pico."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

import tkp_host
from benchmarks.pico import (
    FULL_RATE,
    MOST_CYCLES,
    MOST_HEAP_BYTES,
    NO_DECIMATION,
    OPTIONS,
    bare_heap_bytes,
    measure,
)
from benchmarks.raw_repl import RawRepl
from tests.support.streams import assert_exact, collect
from tkp_host.cli.main import cli
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board
from tkp_host.reference import IntegerChain
from tkp_host.virtual.signals import open_signal

pytestmark = pytest.mark.emulator


@pytest.fixture(scope="module")
def board():
    with tkp_host.connect("emulator", signal="am") as board:
        yield board


def test_full_rate_is_exact_and_within_its_cycles_and_heap(board):
    outcome = measure(board, 0.2, **FULL_RATE)
    assert (outcome.values, outcome.lost, outcome.exact) == (1999, 0, True)
    assert outcome.steady.cycles_per_sample <= MOST_CYCLES
    assert outcome.board_load == pytest.approx(outcome.steady.cpu_load, abs=0.06)
    assert board.memory()["used"] - bare_heap_bytes() <= MOST_HEAP_BYTES


@pytest.mark.parametrize("settings", [NO_DECIMATION, *OPTIONS.values()], ids=["plain", *OPTIONS])
def test_rate_is_held(board, settings):
    outcome = measure(board, 0.15, **settings)
    assert (outcome.lost, outcome.exact) == (0, True)
    if settings is not NO_DECIMATION:  # With cycles to spare, the backlog cannot be growing.
        assert outcome.steady.cpu_load < 0.95


def test_float_arithmetic_fits_the_default_rate_in_32_bit_floats(board):
    with board.stream(carrier=170, math="float", seconds=0.3) as stream:
        got = collect(stream)
    expected = stream.info.reference().feed(board.model.source.codes(0, 600, 2000)).counts
    np.testing.assert_allclose(got.envelope, expected * stream.info.volts_per_count, rtol=1e-3)
    assert stream.cpu_load < 0.8


def test_the_carrier_is_measured_in_32_bit_arithmetic(board):
    assert board.stream(fs=200_000).info.carrier_hz == pytest.approx(10_000, rel=1e-3)


def test_a_stalled_host_gives_a_counted_gap(board):
    with board.stream(fs=50_000, carrier=4000, decimate=1, seconds=0.15) as stream:
        board.model.stall_host(0.1)
        got = collect(stream)
    assert stream.lost > 0
    assert_exact(got, stream, board.model.source.codes(0, 7500, 50_000))


def test_a_chain_that_is_too_slow_is_lapped_and_counts_it(board):
    with board.stream(**FULL_RATE, cull=True, seconds=0.06) as stream:
        got = collect(stream)
    assert stream.lost > 0
    assert stream.values > 100
    assert_exact(got, stream, board.model.source.codes(0, 30_000, 500_000))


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
    codes = open_signal("sine", tone=40_000).codes(0, 25_000, 500_000)
    expected = IntegerChain(500_000, 40_000, decimate=50).feed(codes).counts
    with output.open() as file:
        volts = [float(row["envelope"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(np.array(volts) * 4096 / 3.3, expected, atol=1 / 512)


def test_ctrl_c_in_mid_stream_stops_the_adc(board):
    next(board.stream(**FULL_RATE))
    board.channel.close()  # as a host that dies does
    with RawRepl(board.model.port) as repl:
        before = board.model.counters()
        assert repl.run("import time; time.sleep_ms(5); print(6 * 7)").strip() == "42"
        assert (board.model.counters() - before).conversions == 0
