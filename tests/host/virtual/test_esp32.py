import numpy as np
import pytest

RAMP = 0.2 + np.arange(2000) / 1000
MICROPHONE = """
    import array
    i2s = machine.I2S(0, sck=machine.Pin(5), ws=machine.Pin(6), sd=machine.Pin(7), bits=16,
                      mode=machine.I2S.RX, format=machine.I2S.MONO, rate=8000, ibuf=8192)
    frames = array.array("h", [0] * 256)
"""


def test_punctual_reads_get_consecutive_samples_and_late_ones_skip(bench, runtime):
    millivolts = bench("esp32", RAMP, fs=3000, runtime=runtime).value(
        """
        adc, reads, due = machine.ADC(machine.Pin(34)), [], time.ticks_us()
        for i in range(1001):
            due = time.ticks_add(due, 333 if i < 1000 else 3330)
            while time.ticks_diff(due, time.ticks_us()) > 0:
                pass
            reads.append(adc.read_uv() // 1000)
        print(reads)
        """
    )
    assert millivolts == [*range(200, 1200), 1209]


@pytest.mark.parametrize("read_us", [35, 95])
def test_a_read_takes_its_set_time_across_the_wrap_of_ticks(bench, read_us):
    start, end, spent_us = bench("esp32_s3", adc_read_us=read_us, ticks_wrap_after_s=60).value(
        """
        adc = machine.ADC(machine.Pin(4))
        while time.ticks_us() < (1 << 30) - 30_000:
            adc.read()
            time.sleep_ms(min(1000, ((1 << 30) - time.ticks_us()) // 2000))
        start = time.ticks_us()
        for _ in range(1000):
            adc.read_uv()
        print((start, end := time.ticks_us(), time.ticks_diff(end, start)))
        """
    )
    assert end < start
    assert spent_us == 1000 * read_us + 4


def test_pins_that_cannot_work(bench):
    classic = bench("esp32", wifi_active=True)
    assert classic.value("print(machine.ADC(machine.Pin(4)).read())") == 0
    assert classic.error("machine.ADC(machine.Pin(5))") == "ValueError: invalid pin"
    assert bench("esp32_c3").error("machine.ADC(machine.Pin(5))").startswith("OSError")


def test_i2s_paces_blocks_and_silently_drops_the_oldest(bench, runtime):
    ramp = 1.25 + np.arange(20_000) * 1.65 / 32768
    firsts, spent_ms = bench("esp32_c3", ramp, runtime=runtime).value(
        MICROPHONE,
        """
        start, firsts = time.ticks_ms(), []
        for pause_ms in (0, 0, 0, 320):
            time.sleep_ms(pause_ms)
            i2s.readinto(frames)
            firsts.append((frames[0], frames[255]))
        print((firsts, time.ticks_diff(time.ticks_ms(), start)))
        """,
    )
    assert firsts == [(256 * block, 256 * block + 255) for block in (0, 1, 2, 10)]
    assert spent_ms == pytest.approx(3 * 32 + 320, abs=1)


def test_outputs_are_recorded_on_the_boards_clock(bench):
    esp32 = bench("esp32")
    esp32.run(
        """
        led = machine.Pin(2, machine.Pin.OUT, value=1)
        time.sleep_ms(30)
        led.off()
        machine.DAC(machine.Pin(25)).write(51)
        machine.PWM(machine.Pin(18), freq=20000, duty_u16=13107)
        """
    )
    on, off = esp32.board.outputs("LED")
    assert (on.value, off.value) == (1, 0)
    assert off.time_s - on.time_s == pytest.approx(0.03, abs=1e-4)
    assert [change[3:] for change in esp32.board.outputs()[2:]] == [
        ("dac", 25, 0.2, 0),
        ("pwm", 18, 0.2, 20000),
    ]
    assert bench("esp32_s3").value("print(hasattr(machine, 'DAC'))") is False


def test_i2s_can_find_no_memory(bench):
    assert "ENOMEM" in bench("esp32", i2s_no_memory=True).error(MICROPHONE)
