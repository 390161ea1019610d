"""The emulated chip against the datasheet, driven by small programs and without the firmware."""

import ast
import subprocess
import sys
import time

import numpy as np
import pytest
import serial

from benchmarks.raw_repl import RawRepl
from tkp_host.emulator import EmulatedPico
from tkp_host.virtual import Faults

pytestmark = pytest.mark.emulator

NO_PROGRAM = {"main.py": b""}
RAMP_V = np.arange(4096) * 3.3 / 4096  # Conversion n reads n.

REGISTERS = """
import machine, rp2, time, uctypes
from machine import mem16, mem32
CS, FCS, FIFO, DIV = 0x4004C000, 0x4004C008, 0x4004C00C, 0x4004C010
SET, CLEAR, START_MANY, READY = 0x2000, 0x3000, 8, 256
adc = machine.ADC(machine.Pin(26))
def stop():
    mem32[CS + CLEAR] = START_MANY
    while not mem32[CS] & READY: pass
    while not mem32[FCS] & 256: mem32[FIFO]
    mem32[FCS] = 3 << 10
"""


@pytest.fixture(scope="module")
def pico():
    with EmulatedPico(RAMP_V, files=NO_PROGRAM, faults=Faults(ideal_adc=True)) as board:
        yield board


@pytest.fixture
def repl(pico):
    with RawRepl(pico.port) as repl:
        repl.run(REGISTERS + "stop()")
        yield repl


def result(repl, source):
    return ast.literal_eval(repl.run(source))


def test_chained_channels_fill_one_ring_past_their_counts(repl):
    ring, remaining, overflowed, aborted = result(
        repl,
        """
space = bytearray(256)
base = uctypes.addressof(space) + 127 & ~127
a, b = rp2.DMA(), rp2.DMA()
for this, other in ((b, a), (a, b)):
    ctrl = this.pack_ctrl(size=1, inc_read=False, ring_sel=1, ring_size=7, treq_sel=36,
                          chain_to=other.channel)
    this.config(read=FIFO, write=base, count=128, ctrl=ctrl, trigger=this is a)
mem32[DIV], mem32[FCS] = 479 << 8, 1 | 8 | 1 << 24
mem32[CS + SET] = START_MANY
time.sleep_us(4200)
mem32[CS + CLEAR] = START_MANY
time.sleep_us(50)
seen = [mem16[base + 2 * i] for i in range(64)], (a.count, b.count), mem32[FCS] >> 11 & 1
b.active(0)
print(seen + (b.count,))
a.close(); b.close()
""",
    )
    converted = max(ring) + 1
    assert 420 <= converted < 440
    assert sorted(ring) == list(range(converted - 64, converted))
    assert all(code % 64 == place for place, code in enumerate(ring))
    assert remaining == (0, 4 * 128 - converted)
    assert (overflowed, aborted) == (0, 0)


@pytest.mark.parametrize(("div", "rate_hz"), [(0, 500e3), (999 << 8 | 128, 48e6 / 1000.5)])
def test_rate_follows_the_divider(pico, repl, div, rate_hz):
    repl.run(f"mem32[DIV] = {div}; mem32[CS + SET] = START_MANY")
    before = pico.counters()
    repl.run("time.sleep_ms(50)")
    stretch = pico.counters() - before
    repl.run("stop()")
    assert stretch.conversions == pytest.approx(stretch.time_s * rate_hz, abs=1)
    assert stretch.cpu_load < 0.2


def test_full_fifo_keeps_the_oldest_and_each_start_rewinds_the_signal(repl):
    source = """
mem32[DIV], mem32[FCS] = 0, 1
mem32[CS + SET] = START_MANY
time.sleep_us(100)
mem32[CS + CLEAR] = START_MANY
time.sleep_us(10)
mem32[FCS + SET] = 1
print(([mem32[FIFO] for _ in range(4)], mem32[FCS] >> 11 & 1))
stop()
"""
    assert result(repl, source) == result(repl, source) == ([0, 1, 2, 3], 1)


def test_start_once_converts_once(pico, repl):
    before = pico.counters()
    assert result(repl, "adc.read_u16(); mem32[CS + SET] = 1; print(mem32[CS] & 4)") == 0
    assert (pico.counters() - before).conversions == 1


def test_usb_carries_no_more_than_full_speed(repl):
    printed = repl.run(
        "import sys; t = time.ticks_us(); sys.stdout.buffer.write(b'x' * 8192)\n"
        "print(time.ticks_diff(time.ticks_us(), t))"
    )
    assert printed.count("x") == 8192
    assert 0.4 < (8192 - 256) / int(printed.lstrip("x")) < 19 * 64 / 1000  # bytes a microsecond


def test_board_waits_for_a_stalled_host(pico, repl):
    before = pico.counters()
    pico.stall_host(0.4)
    assert repl.run("print('x' * 1000)").strip() == "x" * 1000
    assert (pico.counters() - before).time_s >= 0.4


def test_pin_changes_carry_emulated_time(pico, repl):
    repl.run("p = machine.Pin(15, machine.Pin.OUT); p.on(); time.sleep_ms(30); p.off()")
    rise, fall = pico.pin_changes(15)
    assert (rise.high, fall.high) == (True, False)
    assert fall.time_s - rise.time_s == pytest.approx(0.030, abs=0.002)


def test_idle_time_does_not_run_ahead(pico, repl):
    started_s = time.monotonic()
    repl.run("time.sleep(0.5)")
    assert time.monotonic() - started_s > 0.3


def test_flash_survives_resets_and_runs(tmp_path):
    with EmulatedPico(flash=tmp_path, files=NO_PROGRAM) as pico:
        with RawRepl(pico.port) as repl:
            source = "import time; t = time.ticks_ms()\nwith open('a', 'w') as f: f.write('x'*999)"
            assert result(repl, source + "\nprint(time.ticks_ms() - t)") >= 45  # One erase.
            assert pico.files()["a"] == b"x" * 999
        pico.power_cycle()
        assert pico.counters().time_s < 0.2
        repl = RawRepl(pico.port)
        assert result(repl, "import machine; print(machine.reset_cause())") == 1
        with pytest.raises(serial.SerialException):
            repl.run("machine.reset()")
        repl.serial.close()
        with RawRepl(pico.port) as repl:
            assert result(repl, "import machine; print(machine.reset_cause())") == 3
            repl.run("with open('a', 'a') as f: f.write('y')")
    assert (tmp_path / "a").read_bytes() == b"x" * 999 + b"y"
    with EmulatedPico(flash=tmp_path) as pico:
        assert pico.files()["a"] == b"x" * 999 + b"y"


def test_mpremote_gets_in(pico):
    command = [sys.executable, "-m", "mpremote", "connect", pico.port, "eval", "6 * 7"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "42"


def test_emulator_dies_with_its_parent():
    script = (
        "import os; from tkp_host.emulator import EmulatedPico\n"
        "pico = EmulatedPico(files={'main.py': b''}).start()\n"
        "print(pico.port, flush=True); os._exit(0)"
    )
    # The emulator shares the parent's standard error, so this returns only when both are gone.
    parent = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert parent.stderr == ""
    with pytest.raises(serial.SerialException, match="refused"):
        serial.serial_for_url(parent.stdout.strip())
