"""What only the stock images can show: core 1 beside MicroPython, the Pico W, and time limits."""

import json
import os

import numpy as np
import pytest

import tkp_host
from benchmarks.raw_repl import RawRepl
from tkp_host.emulator import CPU_HZ, RADIO_LED, EmulatedPico
from tkp_host.emulator.image import MPY
from tkp_host.errors import BoardError, NoAnswerError

pytestmark = pytest.mark.emulator

NO_PROGRAM = {"main.py": b""}

# Core 1 toggles GP15 every 100 µs by the timer, and reads the word at `probe` each time.
LAUNCH = """
import machine, time, uctypes
from machine import mem32
@micropython.asm_thumb
def sev():
    data(2, 0xBF40)
@micropython.asm_thumb
def blink():
    mov(r0, r13)
    ldr(r4, [r0, 24])
    ldr(r5, [r0, 28])
    ldr(r6, [r0, 32])
    ldr(r7, [r0, 36])
    ldr(r2, [r4, 0])
    label(NEXT)
    add(r2, 100)
    label(WAIT)
    ldr(r1, [r4, 0])
    cmp(r1, r2)
    bmi(WAIT)
    str(r6, [r5, 0])
    ldr(r1, [r7, 0])
    b(NEXT)
memory = bytearray(1024)
table = uctypes.addressof(memory) + 255 & ~255
def launch(probe):
    machine.Pin(15, machine.Pin.OUT)
    stack = table + 512
    for n, word in enumerate((0x40054028, 0xD000001C, 1 << 15, probe)):
        mem32[stack + 4 * n] = word
    mem32[0xE000E180] = 1 << 15
    for word in (0, 0, 1, table, stack, mem32[id(blink) + 8] | 1):
        while not word and mem32[0xD0000050] & 1:
            mem32[0xD0000058]
        mem32[0xD0000054] = word
        sev()
        while not mem32[0xD0000050] & 1:
            pass
        assert mem32[0xD0000058] == word
"""


def test_core_1_keeps_time_through_flash_writes_until_a_soft_reset():
    with EmulatedPico(files=NO_PROGRAM) as pico, RawRepl(pico.port) as repl:
        for _ in range(2):
            earlier = len(pico.pin_changes(15))
            repl.run(LAUNCH + "launch(table)")
            before = pico.counters()
            repl.run("for name in 'abc':\n with open(name, 'w') as f: f.write('x' * 5000)")
            writing = pico.counters() - before
            times_s = [change.time_s for change in pico.pin_changes(15)[earlier:]]
            assert writing.time_s > 6 * 0.045
            assert writing.core1_awake_cycles == round(writing.time_s * CPU_HZ)
            assert times_s[-1] - times_s[0] > writing.time_s
            np.testing.assert_allclose(np.diff(times_s), 100e-6, atol=0.1e-6)

            repl.serial.write(b"\x04")
            repl.serial.read_until(b"raw REPL; CTRL-B to exit\r\n>")
            before, changes = pico.counters(), pico.pin_changes(15)
            repl.run("import time; time.sleep_ms(20)")
            assert (pico.counters() - before).core1_awake_cycles < 5000
            assert pico.pin_changes(15) == changes


def test_core_1_in_flash_stops_the_emulator_with_the_reason():
    program = {"main.py": f"{LAUNCH}launch(0x10000100)".encode()}
    with (
        pytest.raises(BoardError, match="touched flash at 0x10000100"),
        tkp_host.connect("emulator", files=program),
    ):
        pass


def test_threads_run_when_they_are_allowed():
    source = "import _thread\nout = []\n_thread.start_new_thread(out.append, (42,))\n"
    with EmulatedPico(files=NO_PROGRAM, threads=True) as pico, RawRepl(pico.port) as repl:
        assert repl.run(source + "while not out: pass\nprint(out)").strip() == "[42]"


@pytest.mark.parametrize(("compiled", "name"), [(True, "app.mpy"), (False, "app.py")])
def test_the_board_has_the_firmware_and_says_that_it_is_a_model(tmp_path, compiled, name):
    with EmulatedPico(flash=tmp_path, files=NO_PROGRAM, compiled=compiled) as pico:
        with RawRepl(pico.port) as repl:
            assert int(repl.run("import sys; print(sys.implementation._mpy)")) == MPY
            assert repl.run("import tkp.app; print(tkp.app.__file__)").strip().endswith(name)
            repl.run("open('note', 'w').close()")
        assert json.loads(pico.files()["tkp_defaults.json"]) == {"model": "emulator"}
    assert (tmp_path / "note").exists()
    assert not (tmp_path / "tkp_defaults.json").exists()


def test_the_host_gives_up_after_five_emulated_seconds():
    slow = b"import time, tkp.app, gc\nfrom tkp.link import identity\n"
    slow += b"class Gc:\n collect = lambda: time.sleep(60)\nidentity.gc = Gc\ntkp.app.run()"
    with tkp_host.connect("emulator", files={"main.py": slow}) as board:
        began_s = board.model.clock_s()
        with pytest.raises(NoAnswerError):
            board.memory()
        assert 4.9 < board.model.clock_s() - began_s < 8


@pytest.mark.skipif(not os.environ.get("TKP_PICO_W_UF2"), reason="set TKP_PICO_W_UF2")
def test_a_pico_w_pays_for_its_radio_at_the_first_use_of_the_led():
    source = """
import machine, time
for level in (1, 0, 1):
    began = time.ticks_us()
    machine.Pin("LED", machine.Pin.OUT, value=level)
    print(time.ticks_diff(time.ticks_us(), began))
"""
    with EmulatedPico(board="pico_w", files=NO_PROGRAM) as pico, RawRepl(pico.port) as repl:
        first_us, *later_us = map(int, repl.run(source).split())
        assert first_us > 340_000 + 55_000  # The driver's own waits, and 220 kB on the wire.
        assert max(later_us) < 5000
        assert [change.high for change in pico.pin_changes(RADIO_LED)] == [True, False, True]
        assert "main.py" in repl.run("import os; print(os.listdir())")
