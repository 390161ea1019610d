"""Register-level programs against the datasheets' ADC and DMA."""

import numpy as np
import pytest

from tkp.link.protocol import format_command

RAMP = np.arange(200_000) % 4096 * 3.3 / 4096

CAPTURE = """
    import array, rp2, uctypes
    mem = machine.mem32
    CS, DREQ = (0x400A0000, 48) if "2350" in os.uname().machine else (0x4004C000, 36)
    FCS, FIFO, DIV, SET, CLEAR = CS + 8, CS + 12, CS + 16, 0x2000, 0x3000
    machine.ADC(machine.Pin(26))
    memory = array.array("H", [0] * 2048)
    address = (uctypes.addressof(memory) + 2047) & ~2047
    at = (address - uctypes.addressof(memory)) // 2
    a, b = rp2.DMA(), rp2.DMA()

    def arm(count=1 << 27):
        for dma, other in ((b, a), (a, b)):
            ctrl = dma.pack_ctrl(size=1, inc_read=False, ring_sel=True, ring_size=11,
                                 treq_sel=DREQ, chain_to=other.channel)
            dma.config(read=FIFO, write=address, count=count, ctrl=ctrl, trigger=dma is a)

    def go(div):
        mem[DIV] = div
        mem[FCS] = 1 << 24 | 0b1001
        mem[CS + SET] = 8

    def ring():
        return list(memory[at : at + 1024])
"""


@pytest.mark.parametrize("board", ["pico", "pico2_w"])
def test_chained_channels_fill_one_ring_past_their_counts(bench, board, runtime):
    counts, ring = bench(board, RAMP, runtime=runtime, ideal_adc=True).value(
        CAPTURE,
        """
        arm(4096)
        go(4799 << 8)
        time.sleep_ms(1000)
        mem[CS + CLEAR] = 8
        print(((a.active(), a.count, b.active(), b.count), ring()))
        """,
    )
    assert (counts[0], counts[2], counts[3]) == (True, False, 0)
    made = 3 * 4096 - counts[1]
    assert 10_000 <= made <= 10_020
    newest = np.arange(made - 1024, made)
    assert np.array_equal(np.array(ring)[newest % 1024], newest % 4096)


def test_the_divider_sets_the_rate_each_time(bench):
    rates = bench().value(
        CAPTURE,
        """
        arm()
        rates = []
        for div in (0, 95 << 8, 96 << 8, 479 << 8 | 128, 0xFFFFFF):
            go(div)
            first, start = a.count, time.ticks_us()
            time.sleep_ms(400)
            rates.append((first - a.count) * 1e6 / time.ticks_diff(time.ticks_us(), start))
            mem[CS + CLEAR] = 8
        print(rates)
        """,
    )
    assert rates == pytest.approx([500e3, 250e3, 48e6 / 97, 48e6 / 480.5, 732.4], rel=3e-3, abs=4)


def test_a_full_fifo_keeps_the_oldest_and_sets_over(bench):
    flags, words, after = bench(signal=RAMP).value(
        CAPTURE,
        """
        go(0)
        time.sleep_ms(1)
        mem[CS + CLEAR] = 8
        flags, words = mem[FCS] & 0xF0F00, [mem[FIFO] for _ in range(9)]
        mem[FCS + SET] = 1 << 11
        print((flags, words, mem[FCS] & 0xF0F00))
        """,
    )
    assert (flags, words, after) == (0x80A00, [*range(8), 0], 0x500)


def test_stale_fifo_words_come_first(bench):
    ring = bench(signal=RAMP, stale_fifo=True).value(
        CAPTURE, "arm(); go(47999 << 8); time.sleep_ms(20); print(ring())"
    )
    assert ring[:11] == [4095] * 8 + [0, 1, 2]


@pytest.mark.parametrize(("version", "dma_runs_on"), [((1, 26, 1), True), ((1, 28, 0), False)])
def test_what_survives_a_soft_reset(bench, version, dma_runs_on):
    pico = bench(micropython_version=version)
    pico.run(CAPTURE, "arm(); go(999 << 8)")
    pico.soft_reset()
    state = "m = machine.mem32; print((m[0x4004C000] & 8, m[0x4004C010], rp2.DMA().active()))"
    assert pico.value("import rp2", state) == (8, 999 << 8, dma_runs_on)
    assert "NameError" in pico.error("arm")


@pytest.mark.parametrize(
    ("board", "version", "ctrl"),
    [
        ("pico", (1, 28, 0), 0x3F8839),
        ("pico2", (1, 28, 0), 0xFE2059),
        ("pico2", (1, 25, 0), 0xFE0859),
    ],
)
def test_default_ctrl_of_channel_1(bench, board, version, ctrl):
    assert bench(board, micropython_version=version).value(CAPTURE, "print(b.pack_ctrl())") == ctrl


@pytest.mark.parametrize(("board", "frozen"), [("pico", False), ("pico2", True)])
def test_an_all_ones_count_is_endless_on_rp2350(bench, board, frozen):
    program = "arm(0xFFFFFFFF); go(0); time.sleep_ms(1); print(a.count == 0xFFFFFFFF)"
    assert bench(board).value(CAPTURE, program) == frozen


@pytest.mark.parametrize(("board", "chains"), [("pico", False), ("pico2", True)])
def test_a_bare_abort_triggers_the_chain_on_rp2350(bench, board, chains):
    assert bench(board).value(CAPTURE, "arm(); a.active(0); print(b.active())") == chains


def test_a_stall_lets_the_dma_run_on(bench):
    pico = bench(fast=False)
    pico.start(
        CAPTURE,
        """
        arm(); go(47999 << 8)
        last = step = a.count
        print("running")
        while (step := last - (last := a.count)) < 100:
            time.sleep_ms(1)
        print(step)
        """,
    )
    pico.expect(b"running\r\n")
    pico.board.stall(150)
    assert 150 <= int(pico.finish()[0]) <= 155


def test_the_model_allocates_nothing_while_it_streams(bench):
    pico = bench()
    pico.start(
        CAPTURE,
        """
        def stream(turns, poll=select.poll(), data=bytearray(b"x" * 200)):
            poll.register(sys.stdout, select.POLLIN | select.POLLOUT)
            before = gc.mem_alloc()
            for _ in range(turns):
                a.count
                for _, ready in poll.ipoll(0):
                    out.write(data, 3, 8)
                time.sleep_us(time.ticks_us() & 255)
            return gc.mem_alloc() - before
        arm(4096); go(0); stream(100)
        print("\\n", stream(2000))
        """,
    )
    assert int(pico.finish()[0].split()[-1]) == 0


def capture_volts(pico, set_up=""):
    program = "time.sleep_ms(5); arm(); go(999 << 8); time.sleep_ms(21); print(ring()[:960])"
    return np.array(pico.value(CAPTURE, set_up, program)) * 3.3 / 4096


def test_the_tone_follows_a_command_on_the_console(bench):
    pico = bench(ideal_adc=True)
    command = format_command(1, "start", {"fs_uhz": 48 * 10**9, "carrier_uhz": 10**9})
    volts = capture_volts(pico, "pass\r" + command.decode())
    assert volts == pytest.approx(1.65 + np.sin(2 * np.pi * np.arange(960) / 48), abs=5e-4)


def test_input_faults(bench):
    clean = 1.65 + np.sin(2 * np.pi * np.arange(960) / 20)
    assert capture_volts(bench(no_bias=True, ideal_adc=True)) == pytest.approx(
        np.clip(clean - 1.65, 0, 1), abs=1e-3
    )
    assert np.std(capture_volts(bench(noise_v=0.01)) - clean) == pytest.approx(0.01, rel=0.1)
    for floating in (bench(floating_input=True), bench(pin=27)):
        assert np.abs(np.fft.rfft(capture_volts(floating))[1:]).argmax() == 0  # 50 Hz
    slow = 1.65 + np.sin(2 * np.pi * np.arange(960) / 20 / 1.01)
    fast_crystal = bench(tone=2400, clock_error_ppm=10_000, ideal_adc=True)
    assert capture_volts(fast_crystal) == pytest.approx(slow, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "command"),
    [({"signal": "loopback"}, b""), ({"jumper": 15}, b""), ({}, format_command(1, "stimulus", {}))],
)
def test_pwm_reaches_the_adc_through_the_rc_filter(bench, options, command):
    pwm = f"{command.decode()}machine.PWM(machine.Pin(15), freq=1000, duty_u16=32768)"
    volts = capture_volts(bench(rc_corner_hz=1000, **options), pwm)
    fundamental_v = np.abs(np.fft.rfft(volts)[20]) / 480
    assert fundamental_v == pytest.approx(3.3 * 2 / np.pi / np.sqrt(2), rel=0.005)


def test_a_starved_dma_loses_what_the_fifo_cannot_hold(bench):
    over, ring = bench(
        "pico", RAMP, ideal_adc=True, dma_starved_after=100, dma_starved_for=12
    ).value(
        CAPTURE,
        """
        arm()
        go(47999 << 8)
        over = []
        for _ in range(2):
            time.sleep_ms(80)
            over.append(mem[FCS] >> 11 & 1)
        print((over, ring()))
        """,
    )
    assert over == [0, 1]
    assert ring[:140] == [*range(108), *range(112, 144)]


WHY = """
    base = 0x400D8000 if "2350" in os.uname().machine else 0x40058000
    print((machine.reset_cause(), [machine.mem32[base + at] for at in (8, 0x0C, 0x1C)]))
"""


@pytest.mark.parametrize(
    ("ending", "reason", "mark"),
    [("time.sleep_ms(500)", 1, 0x6AB73121), ("machine.reset()", 2, 0)],
)
def test_only_a_timeout_leaves_the_watchdog_s_mark(bench, ending, reason, mark):
    pico = bench()
    pico.start("machine.mem32[0x4005800C] = 7; machine.WDT(timeout=100)", ending)
    pico.expect(b">>> ")
    pico.enter_raw_repl()
    assert pico.value(WHY) == (3, [reason, 7, mark])
    pico.board.power_cycle()
    pico.enter_raw_repl()
    assert pico.value(WHY) == (1, [0, 0, 0])


@pytest.mark.parametrize(("board", "cause"), [("pico", 3), ("pico2", 1)])
def test_the_uf2_loader_restarts_through_the_watchdog(bench, board, cause):
    assert bench(board, just_flashed=True).value(WHY) == (cause, [1, 0, 0])


@pytest.mark.parametrize(
    ("signal", "faults", "hum_hz", "hum_v"),
    [("sine", {"hum_v": 0.1, "hum_hz": 60}, 60, 0.1), ("sine+hum", {}, 50, 0.005)],
)
def test_hum_is_added_to_the_input(bench, signal, faults, hum_hz, hum_v):
    ring = bench("pico", signal, tone=170, **faults).value(
        CAPTURE, "arm(); go(47999 << 8); time.sleep_ms(1010); print(ring())"
    )
    peaks_v = np.abs(np.fft.rfft(ring[:1000])) / 500 * 3.3 / 4096
    assert peaks_v[[hum_hz, 170]] == pytest.approx([hum_v, 1], rel=0.02)
