"""Text from virtual boards, as the plotters read it."""

import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import serial
from hypothesis import example, given
from hypothesis import strategies as st

import tkp_host
from tests.support import plotters
from tests.support.streams import noise_volts
from tkp.link.text_lines import scale
from tkp_host.emulator import EmulatedPico
from tkp_host.reference.integer_chain import IntegerChain
from tkp_host.virtual import Faults, VirtualBoard
from tkp_host.virtual.signals import to_codes

EXAMPLE = Path(__file__).parents[2] / "firmware" / "examples" / "plotter.py"
READERS = {
    "arduino": [plotters.arduino_1, plotters.arduino_2, plotters.thonny],
    "teleplot": [plotters.teleplot],
    "csv": [plotters.serial_studio, plotters.serialplot],
}


class Terminal:
    def __init__(self, board, port):
        self.board, self.port = board, port

    def until(self, ending):
        data = self.port.read_until(ending.encode())
        assert data.endswith(ending.encode()), data[-300:]
        return data.decode()

    def lines(self, count):
        return "".join(self.until("\n") for _ in range(count))

    def start(self, arguments):
        self.port.write(f"from tkp import text; text.run({arguments})\r".encode())
        self.until(f"({arguments})\r\n")

    def interrupt(self):
        self.port.write(b"\r\x03")
        return self.until(">>> ")


@contextmanager
def terminal(name="pico", signal="sine", **options):
    with (
        VirtualBoard(signal, board=name, tone=100, **{"fast": True} | options) as board,
        serial.serial_for_url(board.port, 115_200, timeout=30) as port,
    ):
        opened = Terminal(board, port)
        opened.interrupt()
        yield opened


@pytest.mark.parametrize(("name", "count_v"), [("pico", 3.3 / 4096), ("esp32", 0.001)])
def test_every_plotter_reads_the_references_values(name, count_v):
    volts = noise_volts(2000)
    codes = to_codes(volts, True) if name == "pico" else np.rint(volts / count_v).astype(int)
    expected = IntegerChain(2000, 100, decimate=20, linearise=name == "pico").feed(codes)
    with terminal(name, volts) as board:
        for style, readers in READERS.items():
            board.start(f"2000, 100, style={style!r}, rate=100")
            text = board.lines(61 if style == "csv" else 60)
            assert "KeyboardInterrupt" in board.interrupt()
            for read in readers:
                got = read(text)["envelope"]
                assert len(got) >= 59
                np.testing.assert_allclose(
                    got, expected.counts[60 - len(got) : 60] * count_v, atol=6e-7
                )
            if style != "csv":
                assert re.fullmatch(r"(>?envelope:\d\.\d{6}\r\n)+", text)
    times = plotters.serial_studio(text)["time_s"]
    np.testing.assert_allclose(times, 0.01475 + np.arange(60) / 100 - 0.005, atol=1e-4)


@pytest.mark.parametrize("runtime", ["micropython", "cpython"])
def test_the_example_runs_as_main_py_and_the_tools_still_get_in(tmp_path, runtime):
    (tmp_path / "main.py").write_bytes(EXAMPLE.read_bytes())
    with VirtualBoard(board="esp32", tone=100, flash=tmp_path, runtime=runtime) as board:
        with serial.serial_for_url(board.port, 115_200, timeout=30) as port:
            screen = Terminal(board, port)
            screen.until("envelope:")
            np.testing.assert_allclose(
                plotters.arduino_2(screen.lines(5))["envelope"], 1, atol=2e-3
            )
        if runtime == "micropython":
            with tkp_host.connect(board.port, on_text=str) as connected:
                assert list(connected.stream(2000, 100, seconds=0.1))


def test_values_have_the_sensors_unit_and_the_stored_gain():
    with terminal("pico2") as board:
        entry = "{'gain_ppm': 1500000, 'frequency_uhz': 100, 'date': '2026-01-01'}"
        store = f"from tkp.node import documents as d; d.store('calibration', {{'26': {entry}}})\r"
        board.port.write(store.encode())
        board.until(">>> ")
        for style, readers in READERS.items():
            board.start(f"2000, 100, style={style!r}, sensor='4mV/m/s^2'")
            text = board.lines(4)
            board.interrupt()
            assert "envelope_m_per_s_sq" in text
            for series in (read(text) for read in readers):
                values = series.get("envelope_m_per_s_sq") or series["envelope"]  # Or by position.
                np.testing.assert_allclose(values, 375, rtol=2e-3)


def test_a_tiny_value_has_no_exponent():
    faint = 1.65 + np.where(np.arange(40_000) % 4000 == 0, 0.001, 0)
    with terminal(signal=faint) as board:
        board.start("2000, 100, style='thonny', rate=0.5")
        assert all(0 < value < 1e-4 for value in plotters.thonny(board.lines(3))["envelope"])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("pico", "500_000"), ("pico2", "400.0"), ("esp32_s3", "8000, i2s=(1, 2, 3)")],
)
def test_it_measures_the_carrier_and_prints_the_frequency(name, arguments):
    with terminal(name) as board:
        for style, readers in READERS.items():
            band = ", 100, lag=1250" if arguments == "500_000" else ""
            board.start(f"{arguments}{band}, style={style!r}, frequency=True")
            series = readers[0](board.lines(6))
            board.interrupt()
            hertz = series.get("frequency") or series["frequency_hz"]
            np.testing.assert_allclose(hertz, 100, atol=0.2)


@pytest.mark.parametrize("name", ["pico", "esp32_c3"])
def test_the_rate_is_held_to_what_the_link_carries(name):
    with terminal(name) as board:
        board.start("2000, 100, style='csv', rate=5000, frequency=True")
        series = plotters.serial_studio(text := board.lines(400))
    assert 150 < 1 / np.diff(series["time_s"]).mean() <= 200
    assert len(text) / series["time_s"][-1] <= 11_520 / 2
    assert not any(series["flags"])


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_a_loss_is_marked_and_breaks_no_parser(name):
    with terminal(name, fast=False) as board:
        texts = {}
        for style, mark in (("arduino", "gap:1\r\n"), ("teleplot", ">lost:"), ("csv", ",16\r\n")):
            board.start(f"{2000 if name == 'esp32' else 200_000}, 1e2, style={style!r}, rate=100")
            text = board.lines(3)
            board.board.stall(300)
            texts[style] = text + board.until(mark) + board.lines(3)
            board.interrupt()
    for read in (plotters.arduino_1, plotters.arduino_2):
        assert read(texts["arduino"])["gap"] == [1]
    assert len(plotters.thonny_curves(texts["arduino"])) == 3
    assert 15 < plotters.teleplot(texts["teleplot"])["lost"][0] < 40
    table = plotters.serial_studio(texts["csv"])
    assert np.array_equal(np.diff(table["time_s"]) > 0.015, np.array(table["flags"][1:]) == 16)
    assert plotters.serialplot(texts["csv"])["envelope"] == table["envelope"]


LONGEST_ROUND = """\
from tkp import text
import time
printer = text.Printer(2000, 100, style='csv', rate=200)
printer.start()
longest = 0
while not printer.lines.lost or printer.console.outbox.waiting():
    began = time.ticks_ms()
    printer.loop.run_once()
    longest = max(longest, time.ticks_diff(time.ticks_ms(), began))

printer.stop()
print('longest', longest)
"""


def test_a_plotter_that_does_not_read_never_holds_up_a_pico():
    with terminal(fast=False) as board:
        (board.board.flash / "rounds.py").write_text(LONGEST_ROUND)
        board.port.write(b"import rounds\r")
        board.until("flags\r\n")
        board.board.stall_host(900)
        text = board.until("longest ")
        assert int(board.until("\n")) < 100
    assert re.fullmatch(r"(\d\.\d{4},\d\.\d{6},(0|16)\r\n)+longest ", text)


@pytest.mark.parametrize("name", ["esp32_s3", "esp32_c3"])
def test_a_usb_port_that_nobody_reads_costs_lines_and_never_holds_up_the_loop(name):
    program = (
        "import time, tkp.text; p = tkp.text.Printer(1250, 100, style='csv', rate=125); p.start()\n"
        "began = last = time.ticks_ms(); longest = 0\n"
        "while last - began < 1600:\n"
        " p.loop.run_once(); now = time.ticks_ms()\n"
        " longest = max(longest, now - last); last = now\n"
        "p.stop(); print('\\nlongest', longest)"
    )
    with terminal(name, fast=False) as board:
        board.port.write(f"exec({program!r})\r".encode())
        board.until("time_s,envelope,flags\r\n")
        text = "time_s,envelope,flags\r\n" + board.lines(3)
        board.board.stall_host(900)
        text += board.until("longest ").rsplit("\r\n", 2)[0] + "\r\n"
        assert int(board.lines(1)) < 20
    rows = [row.split(",") for row in text.splitlines()[1:] if row.count(",") == 2]
    time_s, _, flags = np.array([row for row in rows if row[2]], float).T
    assert np.diff(time_s).max() == pytest.approx(0.9, abs=0.15)
    assert np.array_equal(np.diff(time_s) > 0.01, flags[1:] == 16)


def test_clipping_is_marked_and_typing_does_not_lock_out_ctrl_c():
    with terminal(faults=Faults(no_bias=True)) as board:
        board.start("2000, 100")
        assert plotters.arduino_2(board.lines(4))["clipped"] == [1, 1, 1]
        board.port.write(b"x" * 2000)
        board.interrupt()
        board.start("2000, 100, style='teleplot'")
        assert plotters.teleplot(board.lines(6))["clipped"] == [1]


def test_bad_arguments_are_named():
    with terminal() as board:
        for arguments, message in {
            "2000, 100, style='excel'": "style is 'excel': use one of arduino, csv",
            "2000, 100, rate=0": "rate is 0: give at least 0.002",
            "2000, 1000": "1000",
            "'fast'": "'fast'",
            "2000, 100, pin=5": "pin 5",
        }.items():
            board.start(arguments)
            error = board.until(">>> ").splitlines()[-2]
            assert error.startswith("SettingsError")
            assert message in error


@given(st.integers(0, 2**26 - 1), st.integers(0, 2**22 - 1))
@example(2**26 - 1, 2**22 - 1)
def test_scale_rounds_the_product(value, factor):
    assert abs(scale(value, factor) - value * factor / 2**20) <= 0.502


LOCKED_HEAP = """\
import micropython, sys
from tkp import text
def print_some(style):
    printer = text.Printer(8000, 500, style=style, rate=200, frequency=True)
    printer.start()
    printer.lines.count_lost(1)
    micropython.heap_lock()
    try:
        for _ in range(15):
            printer.loop.run_once()
    finally:
        micropython.heap_unlock()
        printer.stop()
sys.stdin.read(1)
for style in ("arduino", "teleplot", "csv"):
    print_some(style)
"""


@pytest.mark.emulator
def test_printing_allocates_nothing_on_a_32_bit_board():
    with (
        EmulatedPico(tone=500, files={"main.py": LOCKED_HEAP.encode()}) as pico,
        serial.serial_for_url(pico.port, 115_200, timeout=150) as port,
    ):
        port.write(b"g")
        text = Terminal(pico, port).until(">>> ")
    assert "Error" not in text
    for label in ("\nenvelope:", ">envelope:", r"\n\d\.\d{4},"):
        assert float(re.search(label + r"(\d\.\d{6})", text)[1]) == pytest.approx(1, abs=2e-3)
