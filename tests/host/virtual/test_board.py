"""Power, resets, flash, the REPL, and real mpremote."""

import json
import os
import platform
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import serial
from click.testing import CliRunner

from tests.support.cli import TKP
from tkp_host.boards import builtin_boards
from tkp_host.cli.main import cli
from tkp_host.errors import BoardError
from tkp_host.virtual import VirtualBoard


@pytest.mark.parametrize("spec", builtin_boards().values(), ids=lambda spec: spec.name)
def test_each_board_names_itself_and_reads_its_input(bench, spec):
    machine, level = bench(spec, np.full(9, np.mean(spec.input_range_v)), ideal_adc=True).value(
        f"print((sys.implementation._machine, machine.ADC({spec.default_pin}).read_u16()))"
    )
    # An ESP32's codes follow its calibration: (1300 - 142) mV / 0.8056 mV on the classic chip.
    middle = {"esp32": 1437, "esp32s3": 1735, "esp32c3": 1763}.get(spec.chip, 2048)
    assert (machine, level) == (spec.machine, pytest.approx(16 * middle, abs=20))


def test_mpremote_copies_installs_runs_and_resets(tmp_path, runtime):
    (tmp_path / "six.py").write_text("SIX = 6\n")
    (tmp_path / "package.json").write_text(json.dumps({"urls": [["a/six.py", "six.py"]]}))
    (tmp_path / "main.py").write_text("while True: pass\n")
    script = ["mip", "install", "package.json", "+", "cp", "main.py", ":", "+"]
    script += ["exec", "from a.six import SIX; print(SIX * 7)", "+", "reset"]
    with VirtualBoard(firmware=False, runtime=runtime) as board:
        for _ in range(2):  # The second time, main.py is spinning.
            command = [sys.executable, "-m", "mpremote", "connect", board.port, *script]
            boots = board.boots
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert (done.returncode, done.stdout.split()[-1]) == (0, "42"), done.stderr
            while board.boots == boots:
                time.sleep(0.01)
        assert (board.flash / "lib/a/six.py").read_text() == "SIX = 6\n"


def test_the_friendly_repl_and_the_boot_files(bench, runtime, tmp_path):
    (tmp_path / "boot.py").write_text("print('boot'); n = 20")
    (tmp_path / "main.py").write_text("print('main'); n += 1")
    pico = bench(runtime=runtime, flash=tmp_path)
    pico.serial.write(b"\x04")
    assert pico.expect(b"raw REPL").endswith(b"soft reboot\r\nboot\r\n")
    pico.serial.write(b"\x02\x04#a comment\rif n:\r n *= 3\x7f2\r\r(n,\rn)\r1/0\r")
    assert b"boot\r\nmain\r\nMicroPython v1.28.0" in pico.expect(b"(42, 42)\r\n")
    assert b"Error" not in pico.expect(b"ZeroDivisionError")


@pytest.mark.parametrize(
    ("board", "program", "cause"),
    [
        ("pico", "machine.reset()", 3),
        ("esp32", "machine.reset()", 2),
        ("esp32", "machine.WDT(timeout=100)", 3),
        ("pico", "machine.WDT(timeout=100)\nwhile True: pass", 3),
    ],
)
def test_resets_and_their_causes(bench, board, program, cause):
    made = bench(board)
    made.start("time.sleep_ms(5)", program)
    made.expect(b">>> ")
    made.enter_raw_repl()
    assert (made.value("print(machine.reset_cause())"), made.board.boots) == (cause, 2)


def test_the_watchdog_outlives_a_soft_reset_until_its_bit_is_cleared(bench):
    pico = bench()
    pico.run("machine.WDT(timeout=8000)")
    pico.soft_reset()
    assert pico.value("print(machine.mem32[0x40058000] >> 30)") == 1
    pico.run("machine.WDT(timeout=50); machine.mem32[0x4005B000] = 1 << 30; time.sleep_ms(100)")
    assert pico.board.boots == 1


def test_flash_is_a_root_with_a_size_and_slow_writes(bench, runtime, tmp_path):
    pico = bench(runtime=runtime, flash=tmp_path / "flash", flash_bytes=6 * 4096)
    spent_ms = pico.value(
        """
        import json
        start = time.ticks_ms()
        with open("../../a.json", "w") as file:
            json.dump("x" * 5000, file)
        print(time.ticks_diff(time.ticks_ms(), start))
        """
    )
    assert spent_ms == pytest.approx(2 * 45 + 21 * 0.4, abs=4)
    assert json.loads((tmp_path / "flash/a.json").read_text()) == "x" * 5000
    assert pico.value("print((os.listdir('..'), os.statvfs('/')[3]))") == (["a.json"], 2)
    assert "28" in pico.error("open('b', 'wb').write(bytes(9000))")
    assert pico.error("os.stat('/etc')") == "OSError: [Errno 2] ENOENT"


def test_power_and_cable(bench):
    pico = bench()
    pico.run("f = open('kept', 'w'); f.write('1'); f.close()")
    pico.board.power_cycle()
    pico.enter_raw_repl()
    assert pico.value("print((os.listdir(), machine.reset_cause()))") == (["kept"], 1)
    for keep_power, boots in ((True, 2), (False, 3)):
        pico.board.unplug(keep_power=keep_power)
        assert not os.path.lexists(pico.board.port)
        with pytest.raises(serial.SerialException):
            pico.serial.read(1)
        pico.serial.close()
        pico.board.plug()
        pico.open()
        pico.enter_raw_repl()
        assert pico.board.boots == boots
    pico.serial.write(b"import machine; machine.bootloader()\x04")
    pico.wait_for(lambda: pico.board.in_bootloader and not os.path.lexists(pico.board.port))


def test_the_default_route_where_there_is_no_micropython_pty_or_fork(bench, monkeypatch):
    for module in ("micropython_run", "termios", "tty", "fcntl"):
        monkeypatch.setitem(sys.modules, module, None)
    for function in ("openpty", "fork"):
        monkeypatch.delattr(os, function)
    pico = bench()
    assert (pico.board.runtime, pico.board.port[:17]) == ("cpython", "socket://127.0.0.")
    assert pico.error("@micropython.viper\ndef f(): pass").startswith("SyntaxError")


def test_viper_runs_on_the_real_emitter(bench):
    program = "@micropython.viper\ndef f(p: ptr8) -> int: return p[1]\nprint(f(b'ab'))"
    if platform.machine() == "x86_64":
        assert bench().value(program) == 98
    else:
        assert bench().error(program).startswith("SyntaxError")


def test_a_crash_is_reported(bench):
    pico = bench()
    os.kill(pico.board.pid, signal.SIGKILL)
    pico.wait_for(lambda: not os.path.lexists(pico.board.port))
    with pytest.raises(BoardError, match="exit status -9"):
        pico.board.check()


def test_it_says_that_it_is_a_model_but_its_folder_does_not(bench, runtime, tmp_path):
    (tmp_path / "tkp_defaults.json").write_text('{"samples": 1}')
    pico = bench("pico", np.ones(50), fs=12.5, flash=tmp_path, runtime=runtime)
    read = "print(open('/tkp_defaults.json').read())"
    assert pico.value(read) == {"model": "virtual", "fs_uhz": 12_500_000, "samples": 50}
    pico.board.set_signal("am")
    assert pico.value(read) == {"model": "virtual"}
    assert list(tmp_path.iterdir()) == []


def test_a_list_of_names_makes_an_import_give_the_innermost_module(bench, runtime, tmp_path):
    (tmp_path / "outer/inner").mkdir(parents=True)
    (tmp_path / "outer/broken.py").write_text("import absent")
    pico = bench(flash=tmp_path, runtime=runtime)
    assert pico.run("print(__import__('outer.inner', None, None, ['_']).__name__)").split() == [
        b"outer.inner"
    ]
    assert pico.error("from outer import broken") == "ImportError: no module named 'absent'"
    assert pico.error("from outer import nothing").startswith("ImportError")


def test_a_comment_at_the_prompt_is_no_error(bench, runtime):
    pico = bench(runtime=runtime)
    pico.serial.write(b"\x02#tkp identify\rprint(6 * 7)\r")
    assert b"Error" not in pico.expect(b"42")


def test_firmware_is_installed_beside_a_users_main(tmp_path):
    (tmp_path / "main.py").write_text("mine = 1")
    VirtualBoard(flash=tmp_path).start().stop()
    assert (tmp_path / "main.py").read_text() == "mine = 1"
    assert (tmp_path / "lib/tkp/app.py").exists()


def test_real_time_is_never_outrun_and_a_frozen_pc_costs_no_board_time(bench):
    pico = bench(fast=False)
    started_s = time.monotonic()
    pico.start(
        """
        steps, last = [], time.ticks_us()
        for _ in range(400):
            time.sleep_ms(1)
            steps.append(-last + (last := time.ticks_us()))
        print(max(steps))
        """
    )
    os.kill(pico.board.pid, signal.SIGSTOP)
    time.sleep(0.15)
    os.kill(pico.board.pid, signal.SIGCONT)
    assert int(pico.finish()[0]) < 2100
    assert time.monotonic() - started_s > 0.3


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def test_a_spinning_board_dies_with_its_parent(tmp_path, runtime):
    (tmp_path / "main.py").write_text("open('spinning', 'w')\nwhile True: pass")
    script = f"""if True:
        import os, time
        from tkp_host.virtual import VirtualBoard
        board = VirtualBoard(flash=".", firmware=False, runtime={runtime!r}).start()
        while not os.path.exists("spinning"): time.sleep(0.01)
        print(board.pid, flush=True)
        os.kill(os.getpid(), 9)"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
    )
    deadline = time.monotonic() + 20
    while is_running(int(done.stdout)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_prints_its_port_and_stops_cleanly(stop):
    command = [*TKP, "virtual", "--board", "esp32-c3", "--no-firmware"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job ignores it.
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            port = Path(process.stdout.readline().strip())
            with serial.Serial(str(port), timeout=20) as console:
                console.write(b"\x02")
                assert console.read_until(b"with ESP32C3").endswith(b"with ESP32C3")
        finally:
            process.send_signal(stop)
    assert (process.returncode, port.parent.exists()) == (0, False)


@pytest.mark.parametrize("option", ["--signal", "--board"])
def test_the_command_names_a_bad_choice(option):
    result = CliRunner().invoke(cli, ["virtual", option, "nonesuch"])
    assert (result.exit_code, "'nonesuch': use" in result.stderr) == (2, True)
