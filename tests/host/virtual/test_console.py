import time

import pytest
import serial

from tkp.link.protocol import HEARTBEAT, format_command
from tkp_host.virtual import Faults, VirtualBoard

# pyserial's RFC 2217 client still calls Thread.setName and setDaemon.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")

TIMED_WRITE = """
    def timed_write(size):
        start = time.ticks_us()
        count = out.write(b"x" * size)
        return count, time.ticks_diff(time.ticks_us(), start) / 1000
"""
RAISE_BAUD = """
    try:
        machine.UART(0, baudrate=921600)
    except OSError:
        pass
"""


def test_only_the_text_side_changes_line_ends(bench, runtime):
    pico = bench(runtime=runtime)
    pico.start(
        """
        print(sys.stdin.read(1) == "\\n", sys.stdin.buffer.read(1) == b"\\r")
        out.write(b"-a\\nb-", 1, 3)
        sys.stdout.write("\\n")
        """
    )
    pico.serial.write(b"\r\r")
    assert pico.finish() == (b"True True\r\na\nb\r\n", "")


@pytest.mark.parametrize("loop", ["pass", "x = [0] * 50", "time.sleep(9)", "sys.stdin.read(1)"])
def test_ctrl_c_interrupts_anything(bench, runtime, loop):
    pico = bench(runtime=runtime)
    pico.start(f"print('in')\nwhile True: {loop}")
    pico.expect(b"in\r\n")
    pico.serial.write(b"\x03")
    assert "KeyboardInterrupt" in pico.finish()[1]
    assert pico.value("print(6 * 7)") == 42


def test_kbd_intr_lets_0x03_through_for_one_program(bench):
    pico = bench()
    pico.start("micropython.kbd_intr(-1); print('in'); print(sys.stdin.buffer.read(1))")
    pico.expect(b"in\r\n")
    pico.serial.write(b"\x03")
    assert pico.finish() == (b"b'\\x03'\r\n", "")
    pico.start("print('in'); sys.stdin.buffer.read(1)")
    pico.expect(b"in\r\n")
    pico.serial.write(b"\x03")
    assert "KeyboardInterrupt" in pico.finish()[1]


def stalled(bench, program):
    """Run a program once the host has stopped taking data, and return what it prints later."""
    bench.start(TIMED_WRITE, "print('in'); sys.stdin.read(1)", program, "time.sleep(0.5); print()")
    bench.expect(b"in\r\n")
    bench.board.stall_host(1500)
    bench.serial.write(b"g")
    return bench.finish()[0]


@pytest.mark.parametrize(("board", "reported"), [("pico", 256), ("esp32_s3", 300)])
def test_cdc_gives_up_on_a_stalled_host(bench, board, reported):
    made = bench(board, uart_copy=False)
    assert stalled(made, "result = timed_write(300); time.sleep(0.3)").count(b"x") == 256
    assert made.value("print(result)") == (reported, pytest.approx(1000, abs=5))


def test_a_host_that_really_stops_reading_stalls_the_console(bench):
    pico = bench(fast=False)
    pico.start(
        """
        poll = select.poll()
        poll.register(sys.stdout, select.POLLOUT)
        while poll.poll(50):
            out.write(b"x")
            if poll.poll(0):
                out.write(b"x" * 63)
        machine.Pin(2, value=1)
        """
    )
    pico.wait_for(pico.board.outputs)
    assert pico.board.outputs()[0].time_s < 10


def test_a_slow_host_holds_a_fast_board_back(bench):
    pico = bench("esp32_s3", uart_copy=False)
    pico.start(
        """
        adc = machine.ADC(machine.Pin(4))
        for _ in range(400):
            adc.read()
            out.write(b"x" * 1000)
        """
    )
    time.sleep(0.7)
    assert pico.serial.read(400_001) == b"x" * 400_000 + b"\x04"


def test_a_fast_board_waits_for_a_heartbeat_that_is_due(bench):
    esp32 = bench("esp32")
    esp32.start(
        """
        adc = machine.ADC(machine.Pin(34))
        sys.stdin.readline()
        sys.stdin.read(1)
        for _ in range(30):
            adc.read()
            time.sleep_ms(50)
        machine.Pin(2, value=1)
        print()
        """
    )
    esp32.serial.write(format_command(1, "start", {}) + HEARTBEAT)
    time.sleep(0.3)
    assert not esp32.board.outputs()
    esp32.wait_for(lambda: esp32.serial.write(HEARTBEAT) and esp32.board.outputs())


def test_jtag_spins_once_then_discards(bench):
    c3 = bench("esp32_c3", uart_copy=False)
    assert stalled(c3, "result = timed_write(300), timed_write(9); time.sleep(1)").count(b"x") == 64
    first, second = c3.value("print(result)")
    assert (first, second) == ((300, pytest.approx(200, abs=3)), (9, pytest.approx(0, abs=0.1)))


@pytest.mark.parametrize(("holds", "early"), [(True, 0), (False, 64)])
def test_a_c3_holds_a_write_of_64_bytes(bench, holds, early):
    c3 = bench("esp32_c3", hold_64_bytes=holds)
    c3.start("out.write(b'x' * 64); time.sleep_ms(60); machine.Pin(2, value=1); sys.stdin.read(1)")
    c3.wait_for(lambda: c3.board.outputs() and c3.serial.in_waiting >= early)
    assert c3.serial.in_waiting == early
    c3.serial.write(b"g")
    assert c3.finish()[0] == b"x" * 64


@pytest.mark.parametrize("board", ["esp32", "esp32_s3", "esp32_c3"])
def test_uart0_throttles_every_esp32(bench, board):
    _, spent_ms = bench(board).value(TIMED_WRITE, "print('\\n' + repr(timed_write(5000)))")
    assert 5000 / spent_ms == pytest.approx(11.52, rel=0.05)


def test_a_higher_baud_helps_only_small_writes(bench):
    large_ms, small_ms = bench("esp32_s3").value(
        TIMED_WRITE,
        RAISE_BAUD,
        """
        large, small = timed_write(5000)[1], 0
        for _ in range(50):
            time.sleep_us(1500)
            small += timed_write(100)[1]
        print("\\n" + repr((large, small)))
        """,
    )
    assert 5000 / large_ms == pytest.approx(12.8, rel=0.05)
    assert small_ms < 1


def test_the_classic_uart_cannot_go_fast_on_its_1_mhz_clock(bench):
    esp32 = bench("esp32")
    esp32.start("time.sleep_ms(20)", RAISE_BAUD)
    esp32.serial.read(40)
    esp32.serial.baudrate = 921_600
    esp32.serial.write(b"\r\x01")
    esp32.serial.timeout = 0.3
    assert b"raw REPL" not in esp32.serial.read(1000)


def test_a_baud_mismatch_garbles_until_the_host_follows(bench):
    esp32 = bench("esp32")
    esp32.start("time.sleep_ms(20); machine.mem32[0x3FF40020] |= 1 << 27", RAISE_BAUD)
    assert min(esp32.serial.read(40)) >= 0x80
    esp32.serial.baudrate = 921_600
    esp32.enter_raw_repl()
    esp32.soft_reset()
    assert esp32.value("print(1)") == 1


def test_a_uart_drops_input_that_usb_makes_wait(bench):
    program = """
        print("in")
        sys.stdin.read(1)
        time.sleep_ms(300)
        poll, count = select.poll(), 0
        poll.register(sys.stdin, select.POLLIN)
        while poll.poll(0):
            count += len(sys.stdin.read(1))
        print(count)
    """
    for board, kept in (("esp32", 259), ("pico", 1000)):
        made = bench(board)
        made.start(program)
        made.expect(b"in\r\n")
        made.serial.write(b"x" * 1001)
        assert int(made.finish()[0]) == kept


def test_with_dtr_low_only_the_newest_bytes_wait(bench):
    pico = bench(transport="rfc2217")
    pico.serial.dtr = False
    pico.serial.write(b"out = __import__('sys').stdout.buffer; out.write(b'a' * 900 + b'b' * 253)")
    pico.serial.write(b"; __import__('machine').Pin(2, value=1)\x04")
    pico.wait_for(pico.board.outputs)
    time.sleep(0.05)
    assert not pico.serial.in_waiting
    pico.serial.dtr = True
    assert pico.expect(b"\x04\x04>").lstrip(b"a") == b"b" * 253


def test_the_dtr_low_fault_keeps_a_listening_board_silent():
    with (
        VirtualBoard(firmware=False, faults=Faults(dtr_low=True)) as board,
        serial.Serial(board.port, timeout=0.3) as port,
    ):
        port.write(b"\r")
        assert port.read(1) == b""


def test_rts_alone_resets_an_esp32(bench):
    esp32 = bench("esp32", transport="rfc2217")
    boots = esp32.board.boots
    esp32.serial.dtr = False
    time.sleep(0.1)
    esp32.serial.rts = False
    esp32.expect(b">>> ")
    assert esp32.board.boots == boots + 1


def test_reset_on_open():
    with (
        VirtualBoard(board="esp32", firmware=False, faults=Faults(reset_on_open=True)) as board,
        serial.Serial(board.port, 115_200, timeout=20) as port,
    ):
        while board.boots < 2:
            time.sleep(0.01)
        assert b"SPI_FAST_FLASH_BOOT" in port.read_until(b"FLASH_BOOT")
